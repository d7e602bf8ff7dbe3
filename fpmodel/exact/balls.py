"""Exact arithmetic beyond quad-double: FLINT's balls, of any precision and range, with proven errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flint
import numpy as np
from flint import arb, arb_mat, fmpz, nmod_mat
from numpy.typing import NDArray

from fpmodel_kernels.status import EQUAL, LARGER, SMALLER, UNSURE

from ..arithmetic.machine import Work, allocate, copy
from ..support import ratio
from ..support.conversion import Data, each
from ..support.forks import Lock
from ..support.magnitudes import Magnitudes
from ..support.notices import notify
from ..support.ratio import ExactNumber, Ratio
from .checked import CheckedMachine, Measured, Undecided

_log = logging.getLogger(__name__)

_QUICK = 400  # the largest order that is not worth a warning
_PRECISION_LOCK = Lock()  # FLINT's precision is global.


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    with _PRECISION_LOCK.current, flint.ctx.workprec(bits):
        yield


class Balls(CheckedMachine):
    """Plane 0 holds a ball, or the integer 0 for an exact zero, and plane 1 the residue. It is its own operator."""

    compiled = False

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.prime = 0x2B7E151628AED2A7 + 2000 * bits  # Each precision has its own prime, which is 3 modulo 4.
        while not fmpz(self.prime).is_prime():
            self.prime += 4

    def operator(self) -> Any:
        return self

    def load(self, data: Data) -> Work:
        if min(data.shape) > _QUICK:
            notify(_log, logging.WARNING, "Exact arithmetic with so many bits may take many minutes for this matrix.")
        W = allocate(len(data), data.shape[1], 2, object)
        W[...] = 0
        nonzero = data != 0
        with working_precision(self.bits):
            W[nonzero, 0] = each(to_ball, data[nonzero])
        W[nonzero, 1] = each(self.residue, data[nonzero])
        return W

    def measure(self, W: Work) -> Measured:
        nonzero = W[..., 0].astype(bool)
        parts = []
        for part in (arb.mid, arb.rad):
            found = Magnitudes.of(each(lambda x, part=part: to_scalar(part(x)), W[nonzero, 0]))
            parts.append(Magnitudes(np.zeros(nonzero.shape), np.zeros(nonzero.shape, np.int64)))
            parts[-1].values[nonzero], parts[-1].exponents[nonzero] = found.values, found.exponents
        return Measured(*parts)

    def enclosure(self, entry: Work) -> tuple[ExactNumber, ExactNumber, int]:
        ball, residue = entry
        return (to_scalar(ball.mid()), to_scalar(ball.rad()), residue) if ball else (0.0, 0.0, 0)

    def signs(self, W: Work) -> NDArray[np.int8]:
        return each(lambda x: 0 if not x else 1 if x.mid() > 0 else -1, W[..., 0]).astype(np.int8)

    def perturbed(self, W: Work, K: NDArray[Any], exponent: int) -> Work:
        result, nonzero = copy(W), W[:, :, 0].astype(bool)
        factors, residue = K[nonzero].astype(object) + 2**-exponent, pow(2, exponent, self.prime)
        with working_precision(self.bits):
            result[nonzero, 0] = each(lambda x, factor: x * arb((factor, exponent)), W[nonzero, 0], factors)
        result[nonzero, 1] = W[nonzero, 1] * factors * residue % self.prime
        return result

    def roots(self, W: Work) -> Work:
        result = copy(W)
        with working_precision(self.bits):
            result[:, :, 0] = each(arb.sqrt, W[:, :, 0])
        result[:, :, 1] = each(self.root_residue, W[:, :, 1])
        return result

    # The primitives of the kernels. Exact arithmetic may skip zeros and take its terms in any order.

    def update(self, C: Work, A: Work, B: Work, rows: Any, columns: Any, ks: Any, sign: float, labels: Any) -> None:
        inner = slice(*ks) if ks[0] <= ks[1] else slice(ks[1] + 1, ks[0] + 1)
        C, A, B = C[slice(*rows), slice(*columns)], A[slice(*rows), inner], B[inner, slice(*columns)]
        in_B = B[:, :, 0].astype(bool)
        used = in_B.any(axis=1)
        A, B, in_B = A[:, used], B[used], in_B[used]
        in_A = A[:, :, 0].astype(bool)
        i, j = np.flatnonzero(in_A.any(axis=1)), np.flatnonzero(in_B.any(axis=0))
        products = int(in_A.sum(axis=0) @ in_B.sum(axis=1))
        with working_precision(self.bits):
            if products > 4 * (len(i) * len(j) + (len(i) + len(j)) * len(B)):
                self._add(C, np.ix_(i, j), *self._dense_product(A[i], B[:, j]), sign)
                return
            for k in np.flatnonzero(in_A.any(axis=0)):
                i, j = np.flatnonzero(in_A[:, k]), np.flatnonzero(in_B[k])
                balls, residues = (np.multiply.outer(A[i, k, plane], B[k, j, plane]) for plane in (0, 1))
                self._add(C, np.ix_(i, j), balls, residues, sign)

    update_block = update

    def _dense_product(self, A: Work, B: Work) -> tuple[Work, Work]:
        balls = arb_mat(A[:, :, 0].tolist()) * arb_mat(B[:, :, 0].tolist())
        residues = nmod_mat(A[:, :, 1].tolist(), self.prime) * nmod_mat(B[:, :, 1].tolist(), self.prime)
        entries = balls.entries(), [int(x) for x in residues.entries()]
        first, second = (np.fromiter(x, object, len(x)).reshape(len(A), -1) for x in entries)
        return first, second

    def _add(self, C: Work, index: Any, balls: Work, residues: Work, sign: float) -> None:
        combine = np.add if sign > 0 else np.subtract
        balls, residues = combine(C[*index, 0], balls), combine(C[*index, 1], residues) % self.prime
        vanish = ~residues.astype(bool)
        balls[vanish] = each(lambda x: 0 if x.contains(0) else x, balls[vanish])
        C[*index, 0], C[*index, 1] = balls, residues

    def divide(self, X: Work, rows: Any, columns: Any, T: Work, k: int, labels: Any) -> None:
        ball, residue = T[k, k]
        if residue == 0 or ball.contains(0):
            raise Undecided
        X = X[slice(*rows), slice(*columns)]
        nonzero = X[:, :, 0].astype(bool)
        with working_precision(self.bits):
            X[nonzero, 0] = each(lambda x: x / ball, X[nonzero, 0])
        X[nonzero, 1] = X[nonzero, 1] * pow(residue, -1, self.prime) % self.prime

    def order(self, A: Work, a: tuple[int, int], b: tuple[int, int]) -> int:
        x, y = A[*a, 0], A[*b, 0]
        if not x:
            return EQUAL if not y else SMALLER + UNSURE * y.contains(0)
        with working_precision(self.bits):
            difference = abs(x) - abs(y)
        if difference.contains(0):
            return EQUAL if A[*a, 1] in (A[*b, 1], self.prime - A[*b, 1]) else SMALLER + UNSURE
        return LARGER if difference > 0 else SMALLER

    def is_zero(self, A: Work, i: int, j: int) -> bool:
        return not A[i, j, 0]


def to_ball(x: ExactNumber) -> Any:
    x = ratio.regular(x)
    assert isinstance(x, Ratio)
    return arb((x.n, x.e)) / x.d


def to_scalar(point: Any) -> ExactNumber:
    if not point.is_finite():
        raise Undecided
    n, e = point.man_exp()
    return Ratio(int(n), 1, int(e)) if n else 0.0
