"""How many functions of other packages run unchanged? Usage: count.py [first|second] [part of a name]

A function passes if its fp64 run agrees with plain NumPy, if it runs in fp32, and if `diagnose` gives a result.
To see whether a number has left the arithmetic on the way, the inputs of a run in 160 bits are moved by 2^-80. A step
in float64 would lose that change, and the result would not move as it does for a change of 2^-40.
"""

import importlib
import re
import sys
import warnings
from collections import Counter
from fractions import Fraction

import numpy as np

import fpmodel as fp


def flat(result):
    if isinstance(result, tuple | list):
        return np.concatenate([flat(part) for part in result])
    return np.ravel(np.asarray(result, object))


def moved(x, size):
    random = np.random.default_rng(0)
    change = np.frompyfunc(
        lambda v: Fraction(v) * (1 + int(random.integers(1, 100)) * (size + Fraction(1, 2**36))), 1, 1
    )
    return tuple(map(change, x)) if isinstance(x, tuple) else change(x)


def response(function, x, size):
    a, b = (flat(fp.run(function, moved(x, k * size), 160)) for k in (1, 2))
    return np.array([complex((q - p) / float(size)) for p, q in zip(a, b, strict=True)])


def agrees(result, plain):
    return np.abs(flat(result).astype(complex) - plain).max() <= 1e-8 * np.abs(plain).max()


def advised(function, x, plain):
    """Does it help to name in `in_float64` what the refusals say?"""
    names = []
    while len(names) < 5:
        try:
            result = fp.run(function, x, "fp64", in_float64=names)
            fp.diagnose(function, x, "fp32", in_float64=names)
            return "runs with in_float64" if agrees(result, plain) else "wrong with in_float64"
        except Exception as error:
            names.append(getattr(error, "function", ""))
    return "and in_float64 does not help"


def outcome(function, x):
    copy = tuple(np.copy(part)[()] for part in x) if isinstance(x, tuple) else np.copy(x)[()]
    plain = flat(function(*copy) if isinstance(x, tuple) else function(copy)).astype(complex)
    try:
        if not agrees(fp.run(function, x, "fp64"), plain):
            return "wrong", ""
        fp.run(function, x, "fp32")
        fp.diagnose(function, x, "fp32")
        small, large = (response(function, x, Fraction(1, 2**k)) for k in (80, 40))
    except Exception as error:
        is_by_line = isinstance(error, fp.InputError) and re.search(r", line \d+: ", str(error))
        if not is_by_line:
            return "failed", f"{type(error).__name__}: {error}"
        return "refused, " + advised(function, x, plain), str(error)
    return "runs" if np.abs(small - large).max() <= 1e-4 * np.abs(large).max() else "silent", ""


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:2] or ["first", "second"]:
        counts = Counter()
        for label, case in importlib.import_module(name).CASES.items():
            if "".join(sys.argv[2:3]) in label:
                kind, reason = outcome(*case)
                counts[kind] += 1
                if kind != "runs":
                    print(f"{kind}: {label}\n    {reason}".rstrip(), flush=True)
        print(f"{name}: {dict(counts)}")
