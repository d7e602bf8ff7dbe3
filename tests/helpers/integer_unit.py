"""A matrix unit in Python's integers, straight from its rule. Of the product it takes only `Format`, as a record.

A format is (precision, emin, emax).
"""

import math
from typing import NamedTuple

import numpy as np

import fpmodel as fp
from reference import Textbook, rationals

FORMATS = {
    "fp32": (24, -126, 127),
    "tf32": (11, -126, 127),
    "bf16": (8, -126, 127),
    "fp16": (11, -14, 15),
    "e5m2": (3, -14, 15),
    "e4m3": (4, -6, 8),
}


class Unit(NamedTuple):
    inputs: tuple
    output: tuple
    B: int
    F: int
    P: int
    L: int | None
    nearest: bool


def _table():
    rows = [
        ("V100", "fp16", 4, 23, 24, None, -19),
        ("A100 A2 Ada L40S", "fp16 bf16", 8, 24, 24, -132, -20),
        ("A100 A2 Ada L40S", "tf32", 4, 24, 24, -132, None),
        ("Ada L40S", "e4m3 e5m2", 16, 13, 14, -132, None),
        ("H100 H200 B200", "fp16 bf16", 16, 25, 24, -133, -21),
        ("H100 H200 B200", "tf32", 8, 25, 24, -133, None),
        ("H100 H200", "e4m3 e5m2", 32, 13, 14, -133, None),
    ]
    for gpus, formats, B, F, P, L, L16 in rows:
        for gpu in gpus.split():
            for name in formats.split():
                yield f"{gpu}:{name}:fp32", Unit(FORMATS[name], FORMATS["fp32"], B, F, P, L, False)
                if name == "fp16":
                    yield f"{gpu}:fp16:fp16", Unit(FORMATS[name], FORMATS["fp16"], B, F, 11, L16, True)


UNITS = dict(_table())


def _decoded(x, format):
    """The integer m and the exponent e of x = m·2^(e - p + 1)."""
    p, emin, _ = format
    e = max(math.frexp(x)[1] - 1, emin)
    m = math.ldexp(x, p - 1 - e)
    assert m.is_integer(), f"{x} is not in the format"
    return int(m), e


def _shifted(m, places):
    """m·2^places, cut toward zero."""
    return m << places if places >= 0 else (abs(m) >> -places) * (1 if m > 0 else -1)


def step(unit, c, a, b):
    special = [x * y for x, y in zip([c, *a], [1.0, *b], strict=True) if not (math.isfinite(x) and math.isfinite(y))]
    if special:
        return sum(special)
    terms = []  # the integer, the exponent, and the bits after the point
    for x, y in zip(a, b, strict=True):
        (m, e), (n, f) = _decoded(x, unit.inputs), _decoded(y, unit.inputs)
        terms.append((m * n, e + f, 2 * unit.inputs[0] - 2))
    terms.append((*_decoded(c, unit.output), unit.output[0] - 1))
    terms = [term for term in terms if term[0]]
    if not terms:
        return 0.0
    E = max([e for _, e, _ in terms] + [unit.L] * (unit.L is not None))
    total = sum(_shifted(m, e - point - E + unit.F) for m, e, point in terms)
    last = max(abs(total).bit_length() - 1 + E - unit.F, unit.output[1]) - unit.P + 1
    dropped = last - E + unit.F
    count = _shifted(abs(total), -dropped)
    if unit.nearest and dropped > 0:
        twice = 2 * (abs(total) - (count << dropped))
        count += twice > 1 << dropped or (twice == 1 << dropped and count % 2)
    size = math.inf if count and count.bit_length() - 1 + last > unit.output[2] else math.ldexp(count, last)
    return -size if total < 0 and count else size


def dot(unit, c, a, b):
    c, a, b = float(c), [float(x) for x in a], [float(x) for x in b]
    for k in range(0, len(a), unit.B):
        c = step(unit, c, a[k : k + unit.B], b[k : k + unit.B])
    return c


def matmul(unit, A, B, C):
    """C + AB, for operands that are in their formats."""
    return np.array([[dot(unit, c, a, b) for c, b in zip(row, B.T, strict=True)] for row, a in zip(C, A, strict=True)])


def lu(A, stored, block, update, pivoting="partial"):
    """By panels, in the arithmetic of a `reference.Textbook`. `update(L21, U12, A22)` gives the new A22."""
    A, n = stored.enter(A), len(A)
    rows = np.arange(n)
    for start in range(0, n, block):
        end = min(start + block, n)
        for k in range(start, end):
            i = k + int(np.argmax(abs(A[k:, k]))) * (pivoting == "partial")
            A[[k, i]], rows[[k, i]] = A[[i, k]], rows[[i, k]]
            A[k + 1 :, k] = stored.fl(A[k + 1 :, k] / A[k, k])
            A[k + 1 :, k + 1 : end] = stored.minus(A[k + 1 :, k + 1 : end], np.outer(A[k + 1 :, k], A[k, k + 1 : end]))
        if end < n:
            for k in range(start, end - 1):
                A[k + 1 : end, end:] = stored.minus(A[k + 1 : end, end:], np.outer(A[k + 1 : end, k], A[k, end:]))
            A[end:, end:] = stored.enter(update(A[end:, start:end], A[start:end, end:], A[end:, end:]))
    return rationals(np.tril(A, -1) + np.eye(n, dtype=int)), rationals(np.triu(A)), rows, np.arange(n)


def lu_on(name, A, stored, block, pivoting="partial"):
    inputs, output = (Textbook(fp.Format(*format)) for format in UNITS[name][:2])

    def update(L, U, C):
        return matmul(UNITS[name], -inputs.fl(L), inputs.fl(U), output.fl(C))

    return lu(A, stored, block, update, pivoting)
