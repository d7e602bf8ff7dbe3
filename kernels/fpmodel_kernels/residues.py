"""The residues of binary64 numbers, with which they enter checked arithmetic."""

from .checked import Checked, residue_of
from .jit import Given, Operator, Vector, emitted, kernel
from .lanes import Lanes, where
from .rounding import EXPONENT, FRACTION


@emitted(int)
def _biased_exponent(x: Lanes) -> Lanes:
    return (x.bits() & EXPONENT) >> 52


@emitted(float)
def _residue(fl: Checked, x: Lanes, power: Lanes) -> Lanes:
    fraction = x.bits() & FRACTION
    significand = where((x.bits() & EXPONENT) == 0, fraction * 2, fraction | (1 << 52)).to_float()
    return residue_of(fl, where(x < 0, -significand, significand), power)


@kernel
def residues(fl: Operator, x: Given, powers: Given, out: Vector) -> None:
    """out[i] is the residue of x[i], where powers[e] is that of 2^(e - 1075)."""
    for i in range(len(x)):
        out[i] = _residue(fl, x[i], powers[_biased_exponent(x[i])])
