"""Formats drawn at random from the edges of what is allowed. Every quick path must give the bits of the general one."""

import numpy as np
import pytest

import fpmodel as fp
import samples
from fpmodel.arithmetic.machine import labels_of
from fpmodel.arithmetic.modes import MODES
from fpmodel.arithmetic.rounding import Rounding
from fpmodel.linalg.rounded_machine import RoundedMachine
from fpmodel.linalg.small_systems import solve_small
from fpmodel.solvers.solve import solve_quietly
from fpmodel_kernels.rounding import rounders
from fpmodel_kernels.update import primitives
from reference import DETERMINISTIC, operation, same_bits

SEEDS = range(2)
SUBNORMALS = [True, False, "flush"]
OPERANDS = {"convert": 1, "add": 2, "sub": 2, "mul": 2, "div": 2, "sqrt": 1, "fma": 3}


def odd_format(random):
    """Each field lies at or beside a limit at which other code takes over."""
    while True:
        p = int(random.choice([1, 2, 3, 4, 5, 8, 10, 11, 12, 16, 24, 25, 26, 27, 40, 51, 52, 53]))
        emin = int(random.choice([0, 0, 0, -1, -1, -2, -5, -14, -60, -126, -127, -500, -1021, -1022, p - 1075, 1, 200]))
        emax = int(random.choice([0, 0, 0, 1, 1, 2, 5, 30, 31, 100, 127, 128, 900, 961, 1023, -1, emin, emin + 1]))
        if emin <= emax:
            subnormals, overflow = (
                SUBNORMALS[random.integers(len(SUBNORMALS))],
                random.choice(["inf", "saturate", "nan"]),
            )
            traits = {"top_is_nan": p > 1 and random.random() < 0.2, "negative_zero": random.random() < 0.75}
            return fp.Format(p, emin, emax, subnormals, str(overflow), **traits)


def odd_rounding(random, modes=tuple(MODES)):
    mode = "nearest" if random.random() < 0.5 else str(random.choice(modes))
    random_bits = [None, None, 1, 3, 20][random.integers(5)] if mode == "stochastic" else None
    fused, trap = random.random() < 0.1, random.random() < 0.3
    return Rounding(odd_format(random), mode, fused, trap, int(random.integers(99)), random_bits)


def numbers(random, format, shape, centre):
    """Finite numbers of the format, about 2^centre, with both zeros."""
    p = format.precision
    gaps = random.choice([0, 0, 0, 0, 1, -1, -1, -2, -p, 1 - p], shape).ravel()
    x = samples.patterns(random, len(gaps), p, np.clip(gaps + centre, -1074, format.emax))
    return fp.fl(x * (random.random(len(x)) < 0.95), format, "zero").reshape(shape)


def centres(random, format):
    """Exponents for the two factors and for the sum, which comes near each end of the range."""
    for total in (format.emin, format.emin + format.precision, format.emax - 2, 0):
        left = random.choice([total // 2, 0, format.emin, format.emax])
        yield left, total - left, total


def general(rounding):
    stochastic, fused = MODES[rounding.mode].stochastic, rounding.fused
    kinds = [[rounders.Rounder, rounders.Fused], [rounders.Stochastic, rounders.FusedStochastic]]
    return kinds[stochastic][fused](*rounding.operator())


def updated(kernel, fl, C, A, B):
    C, A, B = map(RoundedMachine(fp.Arithmetic("fp64"), trap=False).load, (C, A, B))
    C = C if isinstance(fl, tuple) else C.astype(object)
    kernel(fl, C, A, B, (0, len(C)), (0, C.shape[1]), (0, len(B)), -1.0, labels_of(C))
    return C[:, :, 0].astype(float)


def test_a_range_of_one_binade():
    assert fp.matmul([[1.0]], [[1.0]], fp.Format(5, 0, 0, subnormals=False)) == 1
    assert fp.lu([[1, 2**-15], [0.5, 0.25]], fp.Format(16, 0, 0)).U[1, 1] == 0.25


@pytest.mark.parametrize("seed", SEEDS)
def test_steps(seed):
    """One tile that cannot be vouched for is done again by slower code, so few steps and calm tiles test most."""
    random = np.random.default_rng(seed)
    for _ in range(250):
        rounding = odd_rounding(random)
        for left, right, total in centres(random, rounding.format):
            k, calm = random.integers(1, 3), random.choice([0, 2])
            A = numbers(random, rounding.format, (34, k), left - calm)
            B = numbers(random, rounding.format, (k, 9), right)
            C = numbers(random, rounding.format, (34, 9), total - calm)
            expected = updated(primitives.update, general(rounding), C, A, B)
            for kernel in (primitives.update, primitives.update_block):
                assert same_bits(updated(kernel, rounding.operator(), C, A, B), expected).all(), rounding
            in_integers = updated(primitives.update, rounding.interpreted(), C[:8, :2], A[:8], B[:, :2])
            assert same_bits(in_integers, expected[:8, :2]).all(), rounding
            for i in range(4):  # Alone, an entry has no neighbour that sends its tile to the slower code.
                alone = C[i : i + 1, :1], A[i : i + 1], B[:, :1]
                found, wanted = (
                    updated(primitives.update, fl, *alone) for fl in (rounding.operator(), general(rounding))
                )
                assert same_bits(found, wanted).all(), rounding


@pytest.mark.parametrize("seed", SEEDS)
def test_operations(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        rounding = odd_rounding(random)
        for exponents in centres(random, rounding.format):
            closed = [numbers(random, rounding.format, 16, centre) for centre in exponents]
            for name, count in OPERANDS.items():
                operands = closed[:count]
                if name == "convert":
                    operands = [samples.patterns(random, 16, 53, exponents[2] + random.integers(-2, 2, 16))]
                expected = rounding.apply(name, *(x.astype(object) for x in operands))
                for is_closed in (False, True):
                    assert same_bits(rounding.apply(name, *operands, closed=is_closed), expected).all(), (
                        rounding,
                        name,
                    )


@pytest.mark.parametrize("seed", SEEDS)
def test_scalars_against_rationals(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        format, mode = odd_rounding(random, DETERMINISTIC)[:2]
        fl = fp.Arithmetic(format, mode)
        for left, right, _ in centres(random, format):
            a, b = (numbers(random, format, 3, centre) for centre in (left, right))
            for x, y in zip(fp.array(a, fl), fp.array(b, fl), strict=True):
                for name, found in {"add": x + y, "mul": x * y, "div": x / y}.items():
                    expected = operation(name, (float(x), float(y)), format, mode)
                    assert same_bits(float(found), expected), (format, mode, name)


def test_small_solves():
    random, solved = np.random.default_rng(0), 0
    for _ in range(400):
        fl = fp.Arithmetic(odd_format(random))
        size = 2.0 ** min(max(0, fl.format.emin + 1), fl.format.emax - 1)
        A, b = (np.eye(3) * 2 + random.uniform(-1, 1, (3, 3))) * size, random.uniform(-1, 1, 3) * size
        if found := solve_small(A, b, fl):
            x, pivot = solve_quietly(A.tolist(), b, fl)
            assert same_bits(found[0], x).all() and found[1] == pivot, fl
            solved += 1
    assert solved > 200
