"""An exact domain as a machine, so that exact and traced arrays run the kernels' own LU, Cholesky and QR."""

from typing import Any

import numpy as np

from fpmodel_kernels.status import EQUAL, LARGER, SMALLER

from ..arithmetic.machine import Work
from ..linalg.scaling import level, shifted
from ..support.conversion import Data, as_data
from ..support.magnitudes import Magnitudes
from .domain import Domain


class DomainMachine:
    """A matrix has one plane, of the domain's numbers. It is its own operator, with the primitives of the kernels.

    Householder's method skips a reflection if only zeros lie below the diagonal, and a derivative would then miss what
    a change of those zeros does. So an unrounded run reflects all the same. That negates a row of R and a column of Q,
    and `unskipped` has the length of each such reflector.
    """

    compiled = False

    def __init__(self, domain: Domain) -> None:
        self._domain, self.unskipped = domain, list[int]()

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
        if not C[i, j].size:
            return
        if sign > 0 and ks[1] - ks[0] > 1:  # The same operations as below, but a long sum is not a loop in Python.
            terms = apply("mul", A[i, slice(*ks), None].swapaxes(0, 1), B[slice(*ks), None, j])
            table = np.concatenate([C[None, i, j], terms]).reshape(len(terms) + 1, -1)
            C[i, j] = self._domain.scan("add", table)[-1].reshape(terms.shape[1:])
            return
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

    def signed_scale(self, a: Work, s: Work) -> bool:
        """Only a run that rounds has a range to keep to. The scale is a constant, so that it counts as no rounding."""
        domain, column, zero = self._domain, a[:, 0, 0], self._domain.unrounded(0)
        [sign] = domain.order(column[:1], zero)
        exponent = int(level(Magnitudes.of(as_data(domain.values(column))))) - 1 if domain.rounds else 0
        s[0, 0] = domain.unrounded(shifted(np.array([-1.0 if sign < 0 else 1.0]), exponent))
        if len(column) == 1 or domain.order(column[1:], zero).any():
            return len(column) > 1
        if reflects := bool(sign) and not domain.rounds:
            self.unskipped.append(len(column))
        return reflects

    def negate(self, W: Work) -> None:
        W[...] = self._domain.apply("neg", W)

    def order(self, A: Work, a: tuple[int, int], b: tuple[int, int]) -> int:
        [sign] = self._domain.order_of_sizes(A[a], A[b])
        return LARGER if sign > 0 else EQUAL if sign == 0 else SMALLER

    def is_zero(self, A: Work, i: int, j: int) -> bool:
        return bool(self._domain.order(A[i, j], self._domain.unrounded(0))[0] == 0)
