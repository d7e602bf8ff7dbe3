"""What Octave's `save` writes by default: text, in which each variable follows comments that describe it."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputError
from ..problem import IS_COMPLEX, check_order
from .coordinates import Coordinates, from_triplets
from .numbers import of_type, whole_number
from .tables import table
from .text import Fault
from .variables import MatrixAndRhs, Variable, Variables

_NAME = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ )?(sparse |diagonal )?(bool |complex )?(matrix|scalar|bool)")


class _Saved(NamedTuple):
    """`sizes` has the comments such as "# rows: 2", and `lines` the rest, each with its number."""

    line: int
    name: str
    type: str
    sizes: dict[str, str]
    lines: list[tuple[int, str]]


def has_variables(text: str) -> bool:
    return text[:100].lstrip().startswith(("#", "%")) and bool(_NAME.search(text[:10_000]))


def variables(text: str) -> Variables:
    found: Variables = {}
    saved = _saved(text)
    for first in saved:
        for name, item in _with_fields(first, saved, ""):
            if name in found:
                raise Fault(item.line, f"{name} is saved twice.")
            # What is named b is kept whatever it is, so that it is refused and not passed over.
            if _NUMERIC.fullmatch(item.type) or name.rpartition(".")[2] == "b":
                found[name] = Variable(_shape(item) or (len(item.lines), 2), partial(_read, item))
    return found


def _saved(text: str) -> Iterator[_Saved]:
    before, *parts = _NAME.split(text)
    line = before.count("\n") + 1
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        lines = list(enumerate(body.split("\n"), line + 1))
        sizes = dict(re.findall(r"^[#%] (\w+): *(\S+)", body, re.MULTILINE))
        yield _Saved(
            line, name.strip(), kind.strip(), sizes, [x for x in lines if x[1].strip() and x[1][0] not in "#%"]
        )
        line += len(lines)


def _with_fields(item: _Saved, rest: Iterator[_Saved], prefix: str) -> Iterator[tuple[str, _Saved]]:
    """The fields of a struct and the elements of a cell follow it as if they were variables. Only fields have names."""
    yield prefix + item.name, item
    if item.type == "cell" or item.type.endswith("struct") or item.type == "class":
        count = math.prod(_shape(item)) if item.type == "cell" else _size(item, item.sizes.get("length", "0"))
        for _, member in zip(range(count), rest, strict=False):
            inside = list(_with_fields(member, rest, f"{prefix}{item.name}."))
            yield from inside if item.type == "scalar struct" else ()


def _size(item: _Saved, word: str) -> int:
    try:
        return max(0, whole_number(word))
    except InputError as error:
        raise Fault(item.line, error) from None


def _shape(item: _Saved) -> tuple[int, ...]:
    if "ndims" in item.sizes and item.lines:
        return tuple(_size(item, word) for word in item.lines[0][1].split())
    if "rows" in item.sizes and "columns" in item.sizes:
        return _size(item, item.sizes["rows"]), _size(item, item.sizes["columns"])
    return () if item.type.endswith("matrix") else (1, 1)


def _read(item: _Saved) -> MatrixAndRhs:
    if "complex" in item.type:
        raise Fault(item.line, IS_COMPLEX)
    shape = _shape(item)
    if not _NUMERIC.fullmatch(item.type) or len(shape) not in (0, 2):
        raise Fault(item.line, f"{item.name} is no plain matrix, but of the type {item.type}. Save full({item.name}).")
    if not shape and item.type != "matrix":
        raise Fault(item.line, f"The rows and columns of {item.name}, a {item.type}, are not declared.")
    check_order("The matrix", *shape)
    lines = item.lines["ndims" in item.sizes :]
    values = table.without_margins(lines) if lines else np.zeros((0, 3))
    values = of_type(values, "single") if item.type.startswith("float") else values
    return _arranged(item, values, shape) if shape else values, None


def _arranged(item: _Saved, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    is_sparse, is_diagonal = "sparse" in item.type, "diagonal" in item.type
    expected = (math.prod(shape), 1) if "ndims" in item.sizes else (min(shape), 1) if is_diagonal else shape
    if is_sparse:
        expected = _size(item, item.sizes.get("nnz", str(len(values)))), 3
    if values.shape != expected:
        sizes = (" × ".join(map(str, x)) for x in (values.shape, expected))
        raise Fault(item.line, "{} has {} numbers, where {} are declared.".format(item.name, *sizes))
    if is_sparse:
        return from_triplets(values, 1, shape) if len(values) else np.zeros(shape)
    if is_diagonal:
        return Coordinates(np.arange(len(values)), np.arange(len(values)), values[:, 0]).dense(*shape)
    return values.reshape(shape, order="F") if "ndims" in item.sizes else values
