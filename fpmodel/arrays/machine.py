"""An exact domain as a machine, so that exact and traced arrays run the kernels' own LU and Cholesky's method."""

from typing import Any

import numpy as np

from fpmodel_kernels.status import EQUAL, LARGER, SMALLER

from ..arithmetic.machine import Work
from ..support.conversion import Data
from .domain import Domain


class DomainMachine:
    """A matrix has one plane, of the domain's numbers. It is its own operator, with the primitives of the kernels."""

    compiled = False

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def operator(self) -> Any:
        return self

    def load(self, data: Data) -> Work:
        return self._domain.enter(data)[:, :, None]

    def zeros(self, rows: int, columns: int) -> Work:
        return self.load(np.zeros((rows, columns)))

    def add(self, X: Work, W: Work) -> None:
        X[...] = self._domain.apply("add", X, W)

    def overflowed(self, W: Work) -> bool:
        return False

    def update(self, C: Work, A: Work, B: Work, rows: Any, columns: Any, ks: Any, sign: float, labels: Any) -> None:
        i, j, apply = slice(*rows), slice(*columns), self._domain.apply
        for k in range(ks[0], ks[1], 1 if ks[0] <= ks[1] else -1):
            C[i, j] = apply("add" if sign > 0 else "sub", C[i, j], apply("mul", A[i, k, None], B[k, j]))

    update_block = update

    def divide(self, X: Work, rows: Any, columns: Any, T: Work, k: int, labels: Any) -> None:
        block = X[slice(*rows), slice(*columns)]
        block[...] = self._domain.apply("div", block, T[k, k])

    def root(self, A: Work, k: int, labels: Any) -> bool:
        is_positive = bool(self._domain.order(A[k, k], self._domain.unrounded(0))[0] > 0)
        if is_positive:
            A[k, k] = self._domain.apply("sqrt", A[k, k])
        return is_positive

    def order(self, A: Work, a: tuple[int, int], b: tuple[int, int]) -> int:
        [sign] = self._domain.order_of_sizes(A[a], A[b])
        return LARGER if sign > 0 else EQUAL if sign == 0 else SMALLER

    def is_zero(self, A: Work, i: int, j: int) -> bool:
        return bool(self._domain.order(A[i, j], self._domain.unrounded(0))[0] == 0)
