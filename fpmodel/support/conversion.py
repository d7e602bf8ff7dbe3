"""Data is taken as given: whatever a caller passes becomes an array of exactly the same numbers."""

import contextlib
import math
import os
from collections.abc import Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import ratio
from .errors import InputError, InputTypeError, written
from .limits import check_limit

# Of float64, or of exact scalars (dtype object) if some entry is not a float64.
Data: TypeAlias = NDArray[Any]


class SparseMatrix(Protocol):
    """Any of SciPy's sparse matrices."""

    def toarray(self) -> Any: ...


RealLike: TypeAlias = SupportsFloat
# NumPy's ArrayLike lacks Fractions, mpmath's numbers, lists of those, and sparse matrices.
NumbersLike: TypeAlias = ArrayLike | RealLike | Sequence[object] | SparseMatrix
FilePath: TypeAlias = str | os.PathLike[str]


def check_dense(what: str, shape: Sequence[int]) -> None:
    """A matrix of any shape may have as many entries as a square one of the largest order."""
    order = math.isqrt(math.prod(max(int(size), 1) for size in shape) - 1) + 1
    room = "" if set(shape) == {order} else f" with the entries of one of order {written(order)},"
    check_limit("order", order, f"{what}, which is {' × '.join(map(written, shape))} and would be stored dense,{room}")


def as_array(x: Any) -> NDArray[Any]:
    """x as an array, of any dtype, with no entry changed on the way."""
    if type(x) is np.ndarray:
        return x
    if isinstance(x, np.ndarray) and np.ma.is_masked(x):
        raise InputTypeError("A masked array has entries without a value. Fill them first, with .filled().")
    if hasattr(x, "toarray"):  # SciPy's sparse matrices
        check_dense("A sparse matrix", x.shape)
        x = x.toarray()
    elif (
        hasattr(x, "dtypes") and hasattr(x, "columns") and len(set(x.dtypes)) > 1
    ):  # pandas would round large integers.
        x = x.astype(object)
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise InputError("The rows of the input have different lengths.") from error
    # To put a large integer beside a float, NumPy rounds it.
    if isinstance(x, list | tuple) and array.dtype.kind in "fc" and (np.abs(array) >= np.float64(2**53)).any():
        return np.array(x, dtype=object)
    return array


def is_complex(array: NDArray[Any]) -> bool:
    if array.dtype == object:
        return any(isinstance(x, complex | np.complexfloating) or hasattr(x, "_mpc_") for x in array.flat)
    return array.dtype.kind == "c"


def parts(array: NDArray[Any]) -> NDArray[Any]:
    """The real and the imaginary parts, along a new last axis."""
    if array.dtype == object:
        return np.stack([each(lambda x: x.real, array), each(lambda x: x.imag, array)], axis=-1)
    return np.stack([array.real, array.imag], axis=-1)


def as_data(x: Any, name: str = "The input") -> Data:
    """Real numbers of any type as `Data`. The result may be the caller's own array, so it must not be written to."""
    array = as_array(x)
    if array.dtype == np.float64:
        return array
    if is_complex(array):
        raise InputTypeError(f"{name} is complex, and only real numbers are supported here.")
    if array.dtype.kind in "SUMm" or array.dtype.names:
        raise InputTypeError(f"{name} must hold real numbers, not values of dtype {array.dtype}.")
    if array.dtype.kind in "iu":
        safe = array.size == 0 or (int(array.min()) >= -(2**53) and int(array.max()) <= 2**53)
    else:
        safe = np.can_cast(array.dtype, np.float64)
    if not safe:
        array = each(lambda entry: ratio.simplest(ratio.exact(entry)), array)
        if any(type(entry) is not float for entry in array.flat):
            return array
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return array.astype(np.float64)


def as_stacks(a: Data, b: Data) -> tuple[Data, Data, tuple[int, ...], tuple[int, ...]]:
    """The operands of `a @ b` with vectors as matrices, the shape of their common stack, and that of the product."""
    A, B = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b
    if a.ndim and b.ndim and A.shape[-1] == B.shape[-2]:
        with contextlib.suppress(ValueError):
            stack = np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
            return A, B, stack, stack + a.shape[-2:-1] + b.shape[-1:] * (b.ndim > 1)
    raise InputError(f"The shapes {a.shape} and {b.shape} do not fit in a matrix product.")


def each(function: Any, *arrays: NDArray[Any]) -> NDArray[Any]:
    """The function applied to the entries of arrays that broadcast together, as an array of objects."""
    out = np.empty(np.broadcast_shapes(*(array.shape for array in arrays)), dtype=object)
    with np.errstate(all="ignore"):  # NumPy would report the flags that the function's own floats raise.
        np.frompyfunc(function, len(arrays), 1)(*arrays, out=out)
    return out


def finite(data: Data) -> NDArray[np.bool_]:
    return each(ratio.is_finite, data).astype(bool) if data.dtype == object else np.isfinite(data)


def published(data: Data) -> NDArray[Any]:
    """Rounded data as users get it: float64, or mpmath numbers for a wide format."""
    return each(ratio.to_mpf, data) if data.dtype == object else data


def signs(data: Data) -> NDArray[np.int8]:
    negative = each(ratio.is_negative, data).astype(bool) if data.dtype == object else data < 0
    return np.where(data == 0, 0, np.where(negative, -1, 1)).astype(np.int8)
