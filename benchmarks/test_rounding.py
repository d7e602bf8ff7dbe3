"""`fl`, and operations on rounded arrays."""

import importlib.util
import timeit

import numpy as np
import pytest

import fpmodel as fp


@pytest.mark.parametrize("size", [10**6, 10**7])
@pytest.mark.parametrize(
    ("format", "rounding", "most"),
    [
        *((format, "nearest", 1.3) for format in ("fp16", "bf16", "e4m3", 40)),
        ("fp16", "up", 2),
        ("fp16", "stochastic", 5),
    ],
)
def test_fl(timed, yardstick, report, format, rounding, most, size):
    x, out, fl = np.random.default_rng(0).standard_normal(size), np.zeros(size), fp.Arithmetic(format, rounding)
    rounds = 2 * 10**8 // size
    report(timed(lambda: fl(x, out=out), rounds) / yardstick(lambda: np.copyto(out, x), rounds), "× np.copyto", most)


def peers(format):
    """Those that are installed, as functions from float64 to float64."""
    import ml_dtypes

    dtype, exponent, fraction = (np.float16, 5, 10) if format == "fp16" else (ml_dtypes.bfloat16, 8, 7)
    yield dtype.__name__, lambda x: x.astype(dtype).astype(np.float64)
    if importlib.util.find_spec("apytypes"):
        import apytypes

        yield "APyTypes", lambda x: apytypes.APyFloatArray.from_float(x, exponent, fraction).to_numpy()
    if importlib.util.find_spec("gfloat"):
        import gfloat.formats

        info = gfloat.formats.format_info_binary16 if format == "fp16" else gfloat.formats.format_info_bfloat16
        yield "gfloat", lambda x: gfloat.round_ndarray(info, x)
    if importlib.util.find_spec("pychop"):
        import pychop

        yield "pychop", pychop.Chop(exp_bits=exponent, sig_bits=fraction, rmode=1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", ["fp16", "bf16"])
def test_fl_against_peers(timed, yardstick, report, format):
    # ml_dtypes goes through float32, so only numbers of float32 give the same values.
    x, out, fl = fp.fl(np.random.default_rng(0).standard_normal(10**6), "fp32"), np.zeros(10**6), fp.Arithmetic(format)
    times = {}
    for name, peer in peers(format):
        assert np.array_equal(peer(x), fl(x)), name
        times[name] = yardstick(lambda peer=peer: peer(x), 1 if name == "pychop" else 10)
    best = min(times, key=times.get)
    report(times[best] / timed(lambda: fl(x, out=out), 200), f"times as fast as {best}", least=5)


def test_array_operation(timed, yardstick, report):
    x, y = np.random.default_rng(0).standard_normal((2, 10**6))
    a, b = fp.array(x, "fp16"), fp.array(y, "fp16")
    report(timed(lambda: a * b, 100) / yardstick(lambda: x * y, 100), "× NumPy's float64", 2)


@pytest.mark.parametrize(("format", "rounding"), [("fp16", "nearest"), (40, "nearest"), ("fp16", "up")])
def test_scalar_operation(timed, yardstick, report, format, rounding):
    def loop(x):
        return lambda: timeit.timeit("a * b", number=10_000, globals={"a": x[0], "b": x[1]})

    x = np.array([0.3, 1.7])
    report(
        timed(loop(fp.array(x, fp.Arithmetic(format, rounding))), 10) / yardstick(loop(x), 30), "× NumPy's scalar", 100
    )
