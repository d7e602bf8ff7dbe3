"""Files that hold several named arrays: which is the matrix, and which its right-hand side."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from ...support.errors import InputError, unknown

# A matrix, and its right-hand side if it has one.
MatrixAndRhs: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None]


class Hints(NamedTuple):
    """What the user says of a file. None leaves it to the file."""

    variable: str | None = None
    header: bool | None = None
    labels: bool | None = None
    decimal: str | None = None
    triplets: bool | None = None


class Variable(NamedTuple):
    """It is read only if it is chosen, so the others may be of any kind."""

    shape: tuple[int, ...]
    read: Callable[[], MatrixAndRhs]

    @classmethod
    def of(cls, system: MatrixAndRhs) -> "Variable":
        return cls(system[0].shape, lambda: system)


Variables: TypeAlias = dict[str, Variable]


def system_of(variables: Variables, wanted: str | None, is_vector: bool) -> MatrixAndRhs:
    """The chosen array, and beside a matrix named A, the vector named b; or y, beside a tall X."""
    name = _choose(variables, wanted, is_vector)
    partner = name.removesuffix("A") + "b" if name.rpartition(".")[2] == "A" else None
    A, b = variables[name].read()
    if name == "X" and b is None and "y" in variables and A.ndim == 2 and len(A) > A.shape[1]:
        partner = "y" if variables["y"].shape in ((len(A),), (len(A), 1), (1, len(A))) else None
    if partner in variables:
        if b is not None:
            raise InputError(f"{name} has a right-hand side behind its bar, and {partner} is another.")
        b = variables[partner].read()[0]
    return A, b.ravel() if b is not None and b.size == len(A) == max(b.shape, default=1) else b


def _choose(variables: Variables, wanted: str | None, is_vector: bool) -> str:
    if not variables:
        raise InputError("It holds no numeric array.")
    if wanted is not None:
        if wanted not in variables:
            raise unknown("variable", wanted, list(variables))
        return wanted
    ranks = {name: sum(size > 1 for size in variable.shape) for name, variable in variables.items()}
    fitting = [name for name, rank in ranks.items() if rank == (1 if is_vector else 2)] or list(variables)
    for name in ("Problem.b", "b") if is_vector else ("Problem.A",):
        if name in variables:
            return name
    if len(fitting) > 1 and sorted(fitting) != ["A", "b"]:
        raise several(fitting, is_vector)
    return min(fitting)


def several(names: list[str], is_vector: bool) -> InputError:
    way = "as FILE:NAME" if is_vector else "by --variable, or as FILE:NAME"
    return InputError(
        f"It holds several arrays: {', '.join(name or '(one without a name)' for name in names)}. Choose one {way}."
    )
