"""Each benchmark sets our time beside a yardstick's from the same run. Ratios are reported, and never asserted."""

import time

import numpy as np
import pytest
import scipy.linalg
import threadpoolctl

_ROWS = []


def fastest(function, rounds, warm=True):
    if warm:
        function()
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture
def timed(benchmark):
    """The least time of so many rounds, after one to warm up."""

    def run(function, rounds):
        benchmark.pedantic(function, rounds=rounds, warmup_rounds=1)
        return benchmark.stats.stats.min

    return run


@pytest.fixture
def yardstick():
    return fastest


@pytest.fixture
def report(request, benchmark):
    def record(ratio, of, most=None, least=None):
        benchmark.extra_info[of] = ratio
        target = f"≤ {most}" if most else f"≥ {least}"
        verdict = "met" if (ratio <= most if most else ratio >= least) else "MISSED"
        _ROWS.append(f"{request.node.name.removeprefix('test_'):<52}{ratio:>8.2f}  {of:<42}{target:<8}{verdict}")

    return record


@pytest.fixture(scope="session")
def dense():
    return np.random.default_rng(0).standard_normal((1000, 1000))


@pytest.fixture
def dgetrf(dense):
    columns = np.asfortranarray(dense)
    seconds = fastest(lambda: scipy.linalg.lapack.dgetrf(columns), 15)
    time.sleep(0.3)  # OpenBLAS's idle threads spin for a while.
    return seconds


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for library in threadpoolctl.threadpool_info():
        if library["user_api"] == "blas":
            terminalreporter.line(f"BLAS: {library.get('architecture')} kernel, {library['num_threads']} threads")
    for row in _ROWS:
        terminalreporter.line(row)
