"""The matrix units of real GPUs, as data. `MatrixUnit` explains the parameters, and the manual their evidence."""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from ..support.errors import InputError, InputTypeError
from .formats import NAMED, Format

SumRounding: TypeAlias = Literal["zero", "nearest"]


class Parameters(NamedTuple):
    terms: int
    fraction_bits: int
    precision: int
    floor: int | None
    rounding: SumRounding


def _units(
    inputs: str, terms: int, fraction_bits: int, precision: int, floor: int | None, floor_of_fp16: int | None = None
) -> dict[tuple[str, str], Parameters]:
    """By the formats of the inputs and the output. Only inputs in fp16 can have an output in fp16."""
    units = {(name, "fp32"): Parameters(terms, fraction_bits, precision, floor, "zero") for name in inputs.split()}
    if floor_of_fp16 is not None:
        units["fp16", "fp16"] = Parameters(terms, fraction_bits, 11, floor_of_fp16, "nearest")
    return units


_VOLTA = _units("fp16", 4, 23, 24, None, -19)
_AMPERE = _units("fp16 bf16", 8, 24, 24, -132, -20) | _units("tf32", 4, 24, 24, -132)
_ADA = _AMPERE | _units("e4m3 e5m2", 16, 13, 14, -132)
_BLACKWELL = _units("fp16 bf16", 16, 25, 24, -133, -21) | _units("tf32", 8, 25, 24, -133)
_HOPPER = _BLACKWELL | _units("e4m3 e5m2", 32, 13, 14, -133)

GPUS = {
    "V100": _VOLTA,
    "A100": _AMPERE,
    "A2": _AMPERE,
    "Ada": _ADA,
    "L40S": _ADA,
    "H100": _HOPPER,
    "H200": _HOPPER,
    "B200": _BLACKWELL,
}
_BY_NAME = {name.lower(): name for name in GPUS}


def gpu_named(given: object) -> str:
    if not isinstance(given, str):
        raise InputTypeError(f"Expected the name of a GPU, or None for a unit of your own, not {given!r}.")
    if given.strip().lower() not in _BY_NAME:
        raise InputError(
            f"Unknown GPU {given!r}. Choose from {', '.join(GPUS)}; or give MatrixUnit the parameters of a unit of "
            "your own."
        )
    return _BY_NAME[given.strip().lower()]


def parameters_of(gpu: str, inputs: Format, output: Format) -> Parameters:
    """What becomes of an operand that overflows is the business of the conversion, and not of the unit."""
    for (first, second), parameters in GPUS[gpu].items():
        if replace(inputs, overflow=NAMED[first].overflow) == NAMED[first] and output == NAMED[second]:
            return parameters
    to_fp32 = ", ".join(first for first, second in GPUS[gpu] if second == "fp32")
    raise InputError(
        f"No unit of the {gpu} is known with inputs in {inputs.name} and output in {output.name}. Choose inputs in "
        f"{to_fp32} with output in fp32, or inputs in fp16 with output in fp16."
    )
