"""Comparisons, sweeps, diagnoses and the command line."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fpmodel as fp

WEST = Path(__file__).parents[2] / "shared/matrices/west0067.mtx"
ONE_LINE = "import numba\nprint(numba.njit(cache=True)(lambda x: x + 1)(1))\n"


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("format", ["fp32", "fp64"])
def test_compare(timed, report, dense, dgetrf, format):
    report(timed(lambda: fp.compare(dense, None, format), 3) / dgetrf, "× dgetrf", 100)
    report(peak_bytes(lambda: fp.compare(dense, None, format)) / dense.nbytes, "copies of A", 16)


def test_compare_with_a_step(timed, yardstick, report, dense):
    A = dense[:500, :500].copy()
    ours = timed(lambda: fp.compare(A, None, "fp64", steps=1), 2)
    report(ours / yardstick(lambda: fp.compare(A, None, "fp64"), 3), "× the comparison without it", 5)


def test_sweep(timed, yardstick, report, dense):
    A, precisions = dense[:500, :500].copy(), range(8, 54)
    parts = yardstick(lambda: [*(fp.solve(A, None, p) for p in precisions), fp.compare(A, None, 53)], 1)
    report(timed(lambda: fp.sweep(A, precisions), 1) / parts, "× its full runs and one comparison", 3)


def test_two_jobs(benchmark, yardstick, report, monkeypatch):
    monkeypatch.setenv("FPMODEL_NUM_THREADS", "1")
    problems = [f"randn:300:{seed}" for seed in range(4)]
    fp.sweep(problems[0], [8, 40, 53])
    benchmark.pedantic(lambda: fp.sweep(problems, range(8, 54), jobs=2))
    one = yardstick(lambda: fp.sweep(problems, range(8, 54)), 1, warm=False)
    report(one / benchmark.stats.stats.min, "times as fast as one job", least=1.6)


def test_memory_of_a_long_sweep(benchmark, report, tmp_path):
    """What is held while case 300 is written, over that at case 30."""
    held = {}

    def note(done, _):
        held[done] = tracemalloc.get_traced_memory()[0] if done in (30, 300) else 0

    fp.sweep("randn:100", 20)
    benchmark.pedantic(
        lambda: peak_bytes(lambda: fp.sweep("randn:100", 20, seed=range(300), out=tmp_path / "a.jsonl", progress=note))
    )
    report(held[300] / held[30], "× the memory at a tenth of the cases", 1.1)


def series(count):
    def function(x):
        total = x
        for k in range(count // 2):
            total = total * 0.999 + (k + 3)
        return total

    return function


def test_diagnose(timed, yardstick, report):
    short, long = series(10**4), series(10**5)
    seconds = timed(lambda: fp.diagnose(long, 1.0), 1)
    report(
        seconds / yardstick(lambda: fp.Algorithm(long, np.positive).exact(1.0), 1),
        "× the exact run, at 10⁵ operations",
        20,
    )
    report(seconds / 10 / yardstick(lambda: fp.diagnose(short, 1.0), 2), "× the time per operation at 10⁴", 1.3)
    sizes = [peak_bytes(lambda function=function: fp.diagnose(function, 1.0)) for function in (long, short)]
    report(sizes[0] / 10 / sizes[1], "× the memory per operation at 10⁴", 1.3)


@pytest.mark.skipif(not WEST.exists(), reason="the shared matrices are not beside the checkout")
def test_command_line(benchmark, yardstick, report, tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True)

    (tmp_path / "one.py").write_text(ONE_LINE)
    base, command = (
        yardstick(lambda: run(tmp_path / "one.py"), 5),
        ["-m", "fpmodel", "compare", WEST, "--format", "fp16"],
    )
    assert "Compiling" in benchmark.pedantic(lambda: run(*command)).stderr
    report(benchmark.stats.stats.min / base, "× a one-line numba program, first ever", 30)
    report(yardstick(lambda: run(*command), 5) / base, "× a one-line numba program, warm", 2)
