"""How large must relative changes of the inputs and outputs be, to explain a change of the outputs?

The changes δ of the inputs and ε of the outputs explain Δ if Sδ + sizes·ε = Δ, where S = J·diag(x). For any weights w,

    max(|δ|, |ε|) ≥ |w·Δ| / (‖Sᵀw‖₁ + ‖sizes·w‖₁),

and the best w gives equality. So each figure here is a lower bound, from the best weights that a few sweeps find.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays.tape.values import Floats
from .outputs import Outputs, quotient

CANDIDATES = 6  # outputs that are looked at one by one, where probes have estimated all
_FEW = 64  # Up to so many outputs, all are looked at.
_PROBES = 32  # They estimate a row's 1-norm with a standard deviation of 28%.
_MOST_STEPS, _MOST_ENTRIES = 24, 2**22  # of the Krylov space, and of its images
_WHOLE = 128  # Up to so many outputs, the Krylov space is the whole space. For a short run it is so for more.
_MOST_WORK = 2**25
_ROUNDOFF = 2.0**-48  # of a sweep, relative to the 1-norms of the rows


class Jacobian(NamedTuple):
    """S, by its products with a vector. Each takes about so many steps as its `length` says."""

    inputs: int
    times: Callable[[Floats], Floats]
    transposed: Callable[[Floats], Floats]
    length: int = 1


class Bound(NamedTuple):
    """If the weighted sum of the outputs hardly depends on the inputs, it `is_identity`, like the sum of a softmax."""

    value: float
    weights: Floats
    is_identity: bool = False


class Allowance:
    """`reach` has the 1-norms of the rows of S. They are estimates, until `settle` has been called for them."""

    def __init__(self, S: Jacobian, outputs: Outputs, reach: Floats | None = None) -> None:
        self.S, self.outputs, m = S, outputs, len(outputs)
        self._settled = np.full(m, reach is not None)
        self.reach = np.zeros(m) if reach is None else reach
        if reach is None and m > _FEW:
            self.reach = self._probed()
        elif reach is None:
            self.settle(np.arange(m))
        self.sizes = outputs.sizes(self.reach)
        is_whole = m <= _WHOLE or (m <= 4 * _WHOLE and m * S.length <= _MOST_WORK)
        self._steps = min(m if is_whole else _MOST_STEPS, max(4, _MOST_ENTRIES // (S.inputs + m)))

    def _probed(self) -> Floats:
        """With Cauchy's distribution for δ, each (Sδ)ᵢ has it too, and its geometric mean is the row's 1-norm."""
        random, logarithms = np.random.default_rng(0), np.zeros(len(self.outputs))
        for _ in range(_PROBES):
            with np.errstate(divide="ignore"):
                logarithms += np.log(np.abs(self.S.times(np.tan(np.pi * random.random(self.S.inputs)))))
        return np.exp(np.nan_to_num(logarithms / _PROBES, nan=-np.inf))

    def unit(self, i: int) -> Floats:
        return np.eye(1, len(self.outputs), i).ravel()

    def settle(self, outputs: NDArray[np.intp]) -> None:
        for i in outputs[~self._settled[outputs]].tolist():
            self.reach[i], self._settled[i] = np.abs(self.S.transposed(self.unit(i))).sum(), True

    def worst(self, measure: Callable[[], Floats]) -> list[int]:
        """The few outputs with the largest of a measure that depends on `reach`, which is settled for them."""
        for _ in range(2):
            chosen = np.argsort(-measure(), kind="stable")[:CANDIDATES]
            self.settle(chosen)
        return [int(i) for i in chosen[np.argsort(-measure()[chosen], kind="stable")]]

    def conditions(self) -> Floats:
        return quotient(self.reach, self.sizes)

    def condition(self) -> float:
        i = self.worst(self.conditions)[0]
        return float(self.conditions()[i])

    def cost(self, weights: Floats, sizes: Floats) -> tuple[float, float]:
        """‖Sᵀw‖₁, with room for its roundoff, and ‖sizes·w‖₁."""
        of_inputs = np.abs(self.S.transposed(weights)).sum() + _ROUNDOFF * (np.abs(weights) @ self.reach)
        return float(of_inputs), float(np.abs(weights) @ sizes)

    def alone(self, change: Floats, sizes: Floats) -> Bound:
        """The bound from the worst output alone."""

        def by_row() -> Floats:
            return quotient(change, self.reach + sizes)

        i = self.worst(by_row)[0]
        return Bound(float(by_row()[i]), self.unit(i))

    def least_change(self, change: Floats, sizes: Floats, enough: float | None = None) -> Bound:
        """The better of two bounds: from the worst output alone, and from all outputs together.

        The second is not sought if the first is `enough`, or if it could not come near that.
        """
        alone = self.alone(change, sizes)
        upper = quotient(change, sizes).max()  # with no change of the inputs
        if (
            len(change) == 1
            or alone.value >= (enough or math.inf)
            or upper <= max(1.2 * alone.value, (enough or 0) / 4)
        ):
            return alone
        weights = self._together(change, sizes)
        of_inputs, of_outputs = self.cost(weights, sizes)
        value = float(quotient(weights @ change, of_inputs + of_outputs))
        is_identity = self.breaks_identity(of_inputs + of_outputs, of_inputs)
        return Bound(value, weights, is_identity) if alone.value < value < math.inf else alone

    def breaks_identity(self, backward: float, amplification: float) -> bool:
        """Must the inputs alone change far more than inputs and outputs together? With many outputs it is assumed.

        For the solution of a linear system the factor is at most 2.
        """
        return backward > 3 * amplification or len(self.outputs) > self._steps

    @np.errstate(all="ignore")
    def _together(self, change: Floats, sizes: Floats) -> Floats:
        """The weights that are best in the 2-norm, within a Krylov space of SSᵀ + sizes², with rows scaled alike."""
        m, n = len(change), self.S.inputs
        scale = np.where(self.reach + sizes > 0, 1 / (self.reach + sizes), 0)
        basis, images = np.zeros((self._steps, m)), np.zeros((self._steps, n + m))
        v = change * scale / np.abs(change * scale).max()
        for k in range(self._steps):
            length = np.linalg.norm(v)
            for _ in range(2):
                v = v - (basis[:k] @ v) @ basis[:k]
            if not np.linalg.norm(v) > 1e-15 * length:
                basis, images = basis[:k], images[:k]
                break
            basis[k] = v / np.linalg.norm(v)
            images[k] = np.concatenate([self.S.transposed(basis[k] * scale), basis[k] * scale * sizes])
            v = scale * (self.S.times(images[k, :n]) + images[k, n:] * sizes)
        if not (len(basis) and np.isfinite(images).all()):
            return np.zeros(m)
        _, singular, directions = np.linalg.svd(np.linalg.qr(images.T, "r"))
        coordinates = directions.T @ (directions[:, 0] / (singular + _ROUNDOFF) ** 2)
        weights = coordinates @ basis
        return np.asarray(weights / np.abs(weights).max() * scale)
