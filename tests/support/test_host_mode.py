"""The caller's floating-point mode changes no result, and is left as it was."""

import inspect
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import fpmodel as fp
import processor
from processor import FLUSH_OPERANDS, FLUSH_RESULTS, ROUNDINGS
from snapshot import contents

pytestmark = processor.needs_x86

MODES = {
    "flush results": FLUSH_RESULTS,
    "flush operands": FLUSH_OPERANDS,
    "up": ROUNDINGS["up"],
    "down and flush": ROUNDINGS["down"] | FLUSH_RESULTS | FLUSH_OPERANDS,
    "zero": ROUNDINGS["zero"],
}
each_mode = pytest.mark.parametrize("bits", MODES.values(), ids=MODES)

A = np.random.default_rng(0).standard_normal((130, 130))
SMALL, TINY, DEFINITE, SINGLE = A[:5, :5], A * 1e-20, A @ A.T + A.T @ A, np.float32([1e-40, 0.1])
SUBNORMAL, LONG = A[0] * 1e-310, np.tile(A.ravel(), 20)
F = fp.Algorithm(lambda x: 0.1 * 3 + x / 3, np.log)

CALLS = {
    "fl": lambda: [fp.fl(x, name) for x in (0.1, SINGLE, SUBNORMAL, LONG, Fraction(1, 3)) for name in ("fp16", 40, 53)],
    "Arithmetic": lambda: [fp.Arithmetic(p).div(SUBNORMAL, 3) for p in (30, 53, 80)],
    "Format": lambda: (fp.Format(53).smallest, fp.Format.from_u(5e-324), fp.Format(1060).u),
    "quantize": lambda: [fp.quantize(x, "nvfp4", rounding="up") for x in (A, SINGLE[:1], SUBNORMAL, LONG)],
    "matmul": lambda: [fp.matmul(TINY, TINY, "fp32"), fp.matmul(A, A, fp.Arithmetic("fp16", "up")), fp.fl(0.1, 11)],
    "lu": lambda: (fp.lu(A, "fp16").U, fp.lu(A, "fp64").solve(SUBNORMAL), fp.lu(np.diag(SUBNORMAL[:3]), 60).U),
    "cholesky": lambda: fp.cholesky(DEFINITE, "fp64"),
    "inv": lambda: fp.inv(SMALL, "fp32"),
    "solve": lambda: fp.solve(SMALL, SUBNORMAL[:5], "fp64"),
    "solve_triangular": lambda: fp.solve_triangular(SMALL, A[0, :5], 30),
    "backward_error": lambda: fp.backward_error(SMALL, A[0, :5], A[1, :5]),
    "array": lambda: [
        (np.asarray(np.exp(a * a / 3).sum()), float(a[0] / 7 + a[1]), str(a), np.asarray(a > 0), bool(a[0]))
        for a in (fp.array(A[0], "fp16"), fp.array(SUBNORMAL, "fp64"))
    ],
    "compare": lambda: (c := fp.compare(SMALL, None, "fp16"), str(c), c._repr_html_()),
    "refine": lambda: fp.refine(SMALL, None).history,
    "Algorithm": lambda: (F.exact(0.7), F.full(0.7, 53), F.model(0.7, 20), F.kappa(0.7), F.estimate(0.7, 20).bound),
    "diagnose": lambda: fp.diagnose(F.stages[0], 0.7, "fp32"),
    "search": lambda: fp.search(np.log1p, 1.0, 24, budget=5),
    "load": lambda: fp.load("skeel3:0.3"),
    "gallery": lambda: (fp.gallery.randsvd(6), fp.gallery.kahan(4)),
    "sweep": lambda: (t := fp.sweep("randn:5", [8, 12, 16])).rows + t.slopes() + t.ratios(),
}


@each_mode
@pytest.mark.parametrize("name", CALLS)
def test_the_same_results(name, bits):
    with processor.mode(bits):
        found = CALLS[name]()
        assert processor.get_mode() == bits
    assert contents(found) == contents(CALLS[name]())


def test_every_public_function_and_method_is_guarded():
    def is_guarded(function):
        return function.__code__.co_name == "in_default_mode"

    a = fp.array([1.0], 8)
    kinds = [fp.Format, fp.Arithmetic, fp.Algorithm, *map(type, (a, a[0], fp.lu([[1]], 8), fp.sweep("randn:2", 8)))]
    members = [member for kind in kinds for name, member in inspect.getmembers(kind) if not name.startswith("_")]
    members += [getattr(module, name) for module in (fp, fp.gallery) for name in module.__all__]
    functions = [getattr(member, "fget", None) or getattr(member, "func", member) for member in members]
    functions = [function for function in functions if inspect.isroutine(function)]
    assert len(functions) > 100 and [function for function in functions if not is_guarded(function)] == []


@each_mode
def test_files_and_errors(bits, tmp_path):
    (tmp_path / "a.txt").write_text("0.1 0.3\n0.7 1e-310")
    with processor.mode(bits):
        found = fp.load(tmp_path / "a.txt").A
        with pytest.raises(fp.SingularMatrix):
            fp.lu([[1, 1], [1, 1]], "fp16")
        assert processor.get_mode() == bits
    assert found.tolist() == [[0.1, 0.3], [0.7, 1e-310]]


@each_mode
def test_on_the_threads_of_an_executor(bits):
    with ThreadPoolExecutor(1, initializer=processor.set_mode, initargs=(bits,)) as pool:
        rows = fp.sweep("randn:5", [8, 53], executor=pool).rows
        assert pool.submit(processor.get_mode).result() == bits
    assert contents(rows) == contents(fp.sweep("randn:5", [8, 53]).rows)


def test_a_callback_that_changes_the_mode():
    def careless(x, *_):
        processor.set_mode(MODES["down and flush"])
        return x

    with processor.mode(0):
        found = fp.Algorithm(careless, np.exp).exact(-720.0), fp.sweep("randn:5", [8, 53], progress=careless).slopes()
        assert processor.get_mode() == 0
    assert found == (fp.Algorithm(np.positive, np.exp).exact(-720.0), fp.sweep("randn:5", [8, 53]).slopes())


FROM_THE_START = """
import sys, hashlib, numpy as np, processor
A, tenth, tiny = np.random.default_rng(0).standard_normal((300, 300)), 0.1, 1e-20
B = A * tiny
processor.set_mode(int(sys.argv[1]))
import fpmodel as fp
found = [fp.matmul(B, B, "fp32"), fp.fl(tenth, "fp16"), fp.gallery.skeel3().b, fp.compare(A[:9, :9], None, 9).threshold]
assert processor.get_mode() == int(sys.argv[1])
processor.set_mode(0)
print([hashlib.sha256(np.array(x, float).tobytes()).hexdigest() for x in (*found, fp.lu(A, "fp32").U)])
"""


def test_a_mode_that_was_set_before_the_import_and_before_the_threads(python, tmp_path):
    def run(bits):
        # With no bytecode to read, constants are parsed in that mode.
        fresh = {"FPMODEL_NUM_THREADS": "2", "PYTHONDONTWRITEBYTECODE": "1", "PYTHONPYCACHEPREFIX": str(tmp_path)}
        return python("-c", FROM_THE_START, bits, cwd=Path(processor.__file__).parent, **fresh).stdout

    assert run(ROUNDINGS["up"] | FLUSH_RESULTS | FLUSH_OPERANDS) == run(0) != ""
