"""The roundings at one place of a full run, taken together: how they add up, and where a sum absorbs its terms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.fl import Arithmetic
from ...arithmetic.matrix_unit import MatrixUnit
from ...arrays.domain import Sums
from ...arrays.rounded import RoundedDomain
from ...arrays.tape.secants import Secants
from ...arrays.tape.tape import Handles, Product, Tape
from ...arrays.tape.values import Floats, shifted
from ...support.threads import spans
from .outputs import quotient

_FEW = 4  # So many roundings at one place are steps, and more are an accumulation.
_WINDOW = 16  # Absorption begins where most of the next so many terms are absorbed.


@dataclass(frozen=True)
class Roundings:
    """`row` is the one that adds most, and `total` is what all of them add. `errors` has one for each term or pass.

    `growth` is the error of the loop itself, or that of the sum relative to its terms, in units of u. `absorbed` is
    None unless they are those of a sum.
    """

    row: int
    total: float
    errors: Floats
    growth: float
    absorbed: NDArray[np.bool_] | None = None
    unit: float = 1.0  # u times the sum of the magnitudes of the terms

    @property
    def is_sum(self) -> bool:
        return self.absorbed is not None

    @property
    def loss(self) -> float:
        """`growth`, or for a sum that stagnates the magnitudes of the absorbed terms, which may be of either sign."""
        return (
            max(self.growth, float(quotient(np.abs(self.errors[self.absorbed]).sum(), self.unit)))
            if self.stagnates
            else self.growth
        )

    @property
    def is_accumulation(self) -> bool:
        return len(self.errors) > _FEW and bool(np.abs(self.errors).max() < abs(self.errors.sum()) / 2)

    @property
    def stagnates(self) -> bool:
        """Do most of the errors come from terms that are absorbed?"""
        return self.absorbed is not None and bool(abs(self.errors[self.absorbed].sum()) > abs(self.errors.sum()) / 2)

    def described(self, place: str, harmless: float) -> str:
        """`harmless` is the fraction of their sum that could be borne."""
        errors, absorbed = self.errors, self.absorbed
        onset = np.argmax(np.abs(np.cumsum(errors)) >= min(max(harmless, 0.01), 0.999) * abs(errors.sum())) + 1
        if absorbed is None:
            return f"the errors of {len(errors)} roundings of {place} add up, and are too large from number {onset} on."
        text = f"many small errors add up in {place}, a sum of {len(errors)} terms."
        if not self.stagnates:
            return f"{text} From term {onset} on, they are too large."
        begins = absorbed & (np.convolve(absorbed, np.ones(_WINDOW))[_WINDOW - 1 :] > _WINDOW / 2)
        first = int(np.argmax(begins if begins.any() else absorbed))
        amount = "all" if absorbed[first:].all() else f"{min(absorbed[first:].mean(), 0.99):.0%}"
        return f"{text} From term {first + 1} on, {amount} are absorbed: they no longer change the sum."


def most_harmful(secants: Secants, contributions: Floats, fl: Arithmetic) -> Roundings | None:
    """The roundings of the operation that adds most."""
    tape, sources = secants.tape, secants.tape.rows[: secants.tape.size, 3]
    totals = np.bincount(sources, contributions)
    rows = np.flatnonzero((sources == np.argmax(np.abs(totals))) & (contributions != 0))
    if not rows.size:
        return None
    row = int(rows[np.argmax(np.abs(contributions[rows]))])
    source, total = tape.source_of(row), float(totals[sources[row]])
    u = max(float(source.format.u), 2.0**-1000)
    if isinstance(record := tape.record_of(row), Product) and record.summation == "recursive":
        own = Arithmetic(source.format, fl.rounding, seed=0, random_bits=fl.random_bits)
        terms, steps = _terms_on_unit(tape, row, record.unit) if record.unit else _terms_of_product(tape, row, own)
        errors, unit = steps - terms, np.abs(terms).sum() * u
        return Roundings(row, total, errors, float(quotient(errors.sum(), unit)), (steps == 0) & (terms != 0), unit)
    if source.operation in ("add", "sub") and len(chain := _worst_sum(tape, rows, contributions)) > _FEW:
        return _of_sum(secants, chain, total, u)
    relative = np.nan_to_num(quotient(secants.errors[rows], np.abs(secants.values[rows])), posinf=0)
    growth = float(relative.max() * abs(total / contributions[row]) / u)
    return Roundings(row, total, contributions[[row] if source.operation == "input" else rows], growth)


def _of_sum(secants: Secants, chain: Handles, total: float, u: float) -> Roundings:
    tape, top = secants.tape, secants.exponents[chain].max()
    a, b = tape.rows[chain, 1:3].T
    is_first = np.append(a[1] == chain[0], a[1:] == chain[:-1])
    before, terms = np.where(is_first, a, b), np.where(is_first, b, a)
    errors = shifted(secants.errors[chain], secants.exponents[chain] - top)
    absorbed = (tape.computed[chain] == tape.computed[before]) & (tape.computed[terms] != 0)
    added = np.append(before[0], terms)
    sizes = np.abs(shifted(secants.values[added], secants.exponents[added] - top))
    growth = float(quotient(errors.sum(), sizes.sum() * u))
    row = int(chain[np.argmax(np.abs(errors))])
    if tape.rows[before[0], 0] not in (codes.EXACT, codes.CONSTANT) or tape.computed[before[0]] != 0:
        errors, absorbed = np.append(0, errors), np.append(False, absorbed)  # The sum has begun with its first term.
    return Roundings(row, total, errors, growth, absorbed, sizes.sum() * u)


def _worst_sum(tape: Tape, rows: Handles, contributions: Floats) -> Handles:
    """The partial sums of the sum that adds most, among all that the operation of these rows forms."""
    table, source = tape.rows[: tape.size], tape.rows[rows[0], 3]
    own, first = np.flatnonzero(table[:, 3] == source), np.arange(len(table))
    a, b = table[own, 1], table[own, 2]
    first[own] = np.where(table[a, 3] == source, a, np.where(table[b, 3] == source, b, own))
    while not np.array_equal(first[own], further := first[first[own]]):
        first[own] = further
    return np.asarray(own[first[own] == np.argmax(np.abs(np.bincount(first[own], contributions[own])))])


def _terms_on_unit(tape: Tape, row: int, unit: MatrixUnit) -> tuple[Floats, Floats]:
    """The same on a unit, where the terms of a step share its error. If it leaves the sum as it was, so do they."""
    a, b = np.split(tape.computed[tape.operands_of(row)].astype(float), 2)
    terms, steps, total = a * b, np.zeros(len(a)), 0.0
    for part in (slice(*span) for span in spans(0, len(a), unit.terms)):
        before, total = total, unit.matmul(a[part], b[part], total)
        if total != before:
            steps[part] = terms[part] + (total - before - terms[part].sum()) / len(terms[part])
    return terms, steps


def _terms_of_product(tape: Tape, row: int, fl: Arithmetic) -> tuple[Floats, Floats]:
    """One entry of a product again: its terms, and by how much each changes the sum."""
    domain = RoundedDomain(fl, Sums())
    terms = domain.apply(
        "mul", *np.split(tape.computed[tape.operands_of(row)].astype(float if domain.compiled else object), 2)
    )
    steps = np.diff(domain.scan("add", terms[:, None])[:, 0].astype(float), prepend=0)
    return terms.astype(float), steps
