"""Where the error of a recorded run comes from. It is a sum of exact parts, one for each row, and not first order."""

import numpy as np

from fpmodel_kernels import tape as codes
from fpmodel_kernels.tape.secants import secants

from ...arithmetic.formats import Format, least_exponent
from .derivatives import Derivatives
from .tape import Operand, Product
from .values import Floats, Values, shifted


def _described(format: Format) -> list[float]:
    least = least_exponent(format) if format.subnormals is True else format.emin
    return [2.0 ** (1 - format.precision), format.emin, format.emax, least]


class Secants(Derivatives):
    """`numbers` are what the run would have computed without roundings, on the branches that it took.

    `deviations` lead from those to what it did compute. They are NaN where it is `broken`: only one of the two is
    finite. `errors` are the rows' own, each of one of the `kinds` of `fpmodel_kernels.tape`. With the slopes of
    secants, `forward(errors)` gives the deviations.
    """

    def __init__(self, numbers: Values, bits: int) -> None:
        super().__init__(numbers, bits)
        tape, n = self.tape, self.tape.size
        self.deviations = numbers.deviations(np.arange(n), tape.computed[:n], self.exponents)
        self.broken, self.errors, kinds = np.isnan(self.deviations), np.zeros(n), np.zeros(n)
        formats = np.array([_described(source.format) for source in tape.sources])
        secants(tape.rows, numbers.table, self.deviations, formats, self.slopes, self.errors, kinds)
        self.kinds, self._formats = kinds.astype(np.int8), formats
        if self.blocks:
            self._split_blocks()

    @np.errstate(all="ignore")
    def _split_blocks(self) -> None:
        deviations, known = np.nan_to_num(self.deviations), dict[Operand, Floats]()
        for operand, scaled in self.scaled.items():  # Halfway, the slopes of a product are those of its secant.
            scaled.values[...] += deviations[operand.handles] * scaled.factors / 2
        for block in self.blocks:
            rows = slice(block.start, block.stop)
            errors = deviations[rows] - self.handed_on(block, deviations, known)
            self.errors[rows] = np.where(self.broken[rows], 0, errors)
            if block.stop > block.start:
                _, emin, emax, _ = self._formats[self.tape.rows[block.start, 3]]
                own = np.abs(self.values[rows])
                term, total = self.numbers.sizes[block][:2] if isinstance(block, Product) else (own, own)
                is_tiny = (term > 0) & (shifted(term, self.exponents[rows] - emin) < 1) & (errors != 0)
                is_huge = shifted(np.maximum(term, total), self.exponents[rows] - emax) >= 2
                self.kinds[rows] = np.select([is_tiny, is_huge], [codes.UNDERFLOW, codes.OVERFLOW])

    def contributions(self, adjoints: Floats) -> Floats:
        """What each row's own error adds to the weighted sum of deviations that has these adjoints."""
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(adjoints * self.errors, posinf=0, neginf=0))

    def origin(self, row: int) -> int:
        """The row in which an infinity or NaN arose that this row has, or has been given."""
        while len(operands := (found := self.tape.operands_of(row))[self.broken[found]]):
            row = int(operands.min())
        return row

    def largest(self, row: int) -> float:
        """The largest number that is rounded in a row, in its units."""
        if isinstance(record := self.tape.record_of(row), Product):
            return float(self.numbers.sizes[record][:2, row - record.start].max())
        return abs(float(self.values[row]))

    def overflows(self, row: int) -> bool:
        """Would the row reach the end of the range even without the errors before it?"""
        emax = self.tape.source_of(row).format.emax
        if not np.isfinite(self.values[row]):
            return bool(self.tape.rows[row, 0] <= codes.CONSTANT)
        return bool(shifted(self.largest(row), self.exponents[row] - emax) >= 1)
