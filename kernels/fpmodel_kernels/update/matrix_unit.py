"""C ± AB as the matrix unit of a GPU adds it: a few exact products at a time, each cut to a common last place.

binary64 holds every number on the way exactly, so the only roundings are the two that the unit makes.
"""

from typing import Any, NamedTuple

from ..jit import Matrix, Operator, Span, emitted, kernel, register_width
from ..rounding.operations import ONE, binade, power_of_two
from ..simd.lanes import Lanes, fma, maximum, minimum, where
from ..simd.memory import Buffer, Memory
from ..simd.statements import Variables, loop
from ..status import MOST_TERMS

_Span = tuple[Lanes, Lanes]

_BREADTH = 60  # So many columns are packed at once, which is a multiple of those of a tile
_REGISTERS, _COLUMNS = 2, 3  # of a tile


class _Fields(NamedTuple):
    # Python numbers in a call, and `Lanes` while it is compiled.
    terms: Any  # the products that are added at once
    fraction_bits: Any  # the bits of a term that are kept below 2^E
    floor: Any  # the least E
    input_emin: Any
    input_emax: Any
    precision: Any  # of a sum
    emin: Any
    emax: Any


class TowardZero(_Fields):
    """A unit as data. The class says how it rounds a sum."""

    to_integer = "trunc"


class ToNearest(_Fields):
    to_integer = "rint"


def _over(exponent: Lanes, power: Lanes) -> Lanes:
    """2^exponent / power. If that is infinite, the result is tiny and not zero, so an infinite term stays as it is."""
    return (2 * ONE + (exponent << 52) - power.bits()).as_float()


def _weight(x: Lanes, emin: Lanes) -> Lanes:
    """2^e(x), where a subnormal has the exponent emin. A zero gives 0, and so takes no part in E."""
    return where(x == 0, 0.0, maximum(binade(x), power_of_two(emin)))


def _factor(unit: Any, x: Lanes) -> list[Lanes]:
    return [x, minimum(_weight(x, unit.input_emin), power_of_two(unit.input_emax))]


def _rounded(unit: Any, total: Lanes) -> Lanes:
    """The sum in the unit's precision. It is scaled so that binary64 overflows where the output does, and 0 is +0."""
    power = maximum(binade(total), power_of_two(unit.emin))
    places = (total * _over(unit.precision - 1, power)).call(unit.to_integer)
    return fma(places * (power * power_of_two(1024 - unit.emax - unit.precision)), power_of_two(unit.emax - 1023), 0.0)


def _add_terms(unit: Any, cs: list[Lanes], steps: _Span, a: Any, b: Any) -> list[Lanes]:
    """One step of the unit on a tile. `a(k)` and `b(k, column)` give a factor and its weight."""
    width = cs[0].width
    largest = Variables([power_of_two(unit.floor)] * len(cs), width)
    with loop(*steps) as k:
        largest.set([maximum(a(k)[1] * b(k, j)[1], x) for j, x in enumerate(largest.get())])
    powers = [maximum(_weight(c, unit.emin), x) for c, x in zip(cs, largest.get(), strict=True)]  # 2^E

    # The terms are counted in multiples of 2^(E - F).
    scales = [_over(unit.fraction_bits, power) for power in powers]
    counts = Variables([(c * scale).call("trunc") for c, scale in zip(cs, scales, strict=True)], width)
    with loop(*steps) as k:
        counts.set([x + (a(k)[0] * b(k, j)[0] * scales[j]).call("trunc") for j, x in enumerate(counts.get())])
    place = power_of_two(-unit.fraction_bits)
    return [_rounded(unit, count * (power * place)) for count, power in zip(counts.get(), powers, strict=True)]


@emitted()
def _add_packed(
    unit: Any, C: Memory, A: Memory, B: Memory, rows: _Span, columns: _Span, ks: _Span, sign: Lanes
) -> None:
    """B, and each strip of A, are first packed with their weights so that they stay in cache."""
    width, zero, depth = _REGISTERS * register_width(), rows[0].constant(0), ks[1] - ks[0]
    strip, block = Buffer(MOST_TERMS), Buffer(MOST_TERMS * _BREADTH)

    def tile_columns(first: Lanes) -> list[Lanes]:
        return [minimum(first + column, columns[1] - 1) for column in range(_COLUMNS)]  # The last may come twice.

    def place(first: Lanes, k: Lanes, column: int) -> Lanes:
        return (first - columns[0]) * MOST_TERMS + k * _COLUMNS + column

    with loop(*columns, _COLUMNS) as first, loop(zero, depth) as k:
        for column, j in enumerate(tile_columns(first)):
            block[place(first, k, column)] = _factor(unit, sign * B[ks[0] + k, j, 0])

    with loop(*rows, width) as i:
        with loop(zero, depth) as k:
            A.prefetch((i + width, ks[0] + k, 0), width)
            strip[k] = _factor(unit, A.load((i, ks[0] + k, 0), width, rows[1] - i))
        with loop(*columns, _COLUMNS) as first:
            js = tile_columns(first)
            cs = Variables([C.load((i, j, 0), width, rows[1] - i) for j in js], width)
            for j in js:
                C.prefetch((i + width, j, 0), width)
            with loop(zero, depth, unit.terms) as k:
                steps = k, minimum(k + unit.terms, depth)
                cs.set(_add_terms(unit, cs.get(), steps, strip.__getitem__, lambda k, j: block[place(first, k, j)]))
            for j, c in zip(js, cs.get(), strict=True):
                C.store((i, j, 0), c, rows[1] - i)


@kernel
def add_products(
    unit: Operator, C: Matrix, A: Matrix, B: Matrix, rows: Span, columns: Span, ks: Span, sign: float
) -> None:
    """c_ij ← c_ij ± Σ a_ik·b_kj over ks, whose start is a multiple of the unit's terms.

    A and B hold numbers of the input format, and C of the output format. B may lie in memory in any way.
    """
    depth = MOST_TERMS // unit.terms * unit.terms
    for k in range(ks[0], ks[1], depth):
        for j in range(columns[0], columns[1], _BREADTH):
            _add_packed(unit, C, A, B, rows, (j, min(j + _BREADTH, columns[1])), (k, min(k + depth, ks[1])), sign)
