"""Matrices and right-hand sides from callers, checked and made exact."""

from typing import Any

import numpy as np

from ..support.conversion import Data, as_data, finite
from ..support.errors import InputError


class NotFinite(InputError):
    """A matrix or a vector has an infinity or a NaN."""


def finite_data(x: Any, name: str) -> Data:
    data = as_data(x, name)
    good = finite(data)
    if not good.all():
        index = tuple(np.argwhere(~good)[0].tolist()) if data.ndim else ()
        place = ", ".join(f"{axis} {i + 1}" for axis, i in zip(("row", "column"), index, strict=False))
        raise NotFinite(f"{name} must be finite, but has the non-finite entry {data[index]} in {place or 'it'}.")
    return data


def square_matrix(A: Any, name: str = "A") -> Data:
    data = _matrix(A, name, "a square matrix")
    if data.shape[0] != data.shape[1]:
        way_out = " Least squares problems go to lstsq, compare, sweep and check." * (data.shape[0] > data.shape[1])
        raise InputError(f"{name} is not square: it has {data.shape[0]} rows and {data.shape[1]} columns.{way_out}")
    return finite_data(data, name)


def square_or_tall_matrix(A: Any) -> Data:
    data = _matrix(A, "A", "a square or tall matrix")
    if data.shape[0] < data.shape[1]:
        raise InputError(
            f"A is wide, and not square or tall: it has {data.shape[0]} rows and {data.shape[1]} columns, so its "
            "columns cannot be independent. Was it meant to be transposed?"
        )
    return finite_data(data, "A")


def _matrix(A: Any, name: str, kind: str) -> Data:
    if hasattr(A, "parameters") and hasattr(A, "b"):
        raise InputError(f"{name} is a whole problem. Pass its matrix and its right-hand side, as p.A and p.b.")
    data = as_data(A, name)
    if data.size == 0:
        raise InputError(f"{name} is empty: its shape is {data.shape}.")
    if data.ndim != 2:
        raise InputError(f"{name} must be {kind} with 2 dimensions, but its shape is {data.shape}.")
    return data


def right_hand_sides(b: Any, n: int, name: str = "b") -> Data:
    """A vector, a row, or a matrix of columns, of length n. None stands for the default right-hand side."""
    data = np.random.default_rng(0).random(n) if b is None else as_data(b, name)
    if data.ndim not in (1, 2):
        raise InputError(f"{name} must be a vector of length {n}, but its shape is {data.shape}.")
    if data.shape == (1, n) and n > 1:
        data = data[0]
    if len(data) != n:
        raise InputError(f"{name} has the wrong length: {len(data)}, where the matrix needs {n}.")
    return finite_data(data, name)


def vector(b: Any, n: int, name: str = "b") -> Data:
    """One vector of length n, which may be given as a row or a column."""
    if b is not None:
        b = as_data(b, name)
        if b.ndim == 2 and min(b.shape) > 1:
            raise InputError(f"{name} must be one vector of length {n}, but its shape is {b.shape}.")
        b = b.ravel() if b.ndim == 2 else b
    return right_hand_sides(b, n, name)


def columns(data: Data) -> Data:
    return data[:, None] if data.ndim == 1 else data
