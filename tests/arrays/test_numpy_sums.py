"""Sums in NumPy's order against NumPy itself, bit for bit."""

import itertools
import math

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import fpmodel as fp
from fpmodel.arrays.library.numpy_sums import sum_as_numpy
from reference import same_bits

FORMATS = {np.float32: "fp32", np.float64: "fp64"}


def noise(shape, dtype=np.float32):
    return np.asarray(np.random.default_rng(0).standard_normal(shape), dtype)


def check(x, held_as=np.float64):
    """Over every set of axes. The data lies in C order whatever the layout of x is."""
    a = fp.array(np.array(x, np.float64, order="C"), FORMATS[x.dtype.type])
    strides = tuple(s // x.itemsize for s in x.strides)
    for count in range(x.ndim + 1):
        for axes in itertools.combinations(range(x.ndim), count):
            got, expected = sum_as_numpy(a._domain, a._data.astype(held_as), axes, strides), np.sum(x, axes)
            assert isinstance(got, np.ndarray) and got.shape == expected.shape
            assert same_bits(got, expected).all(), (x.shape, strides, axes)


def random_layout(random, most):
    """Sliced, reversed, broadcast and transposed."""
    shape = [most + 1]
    while math.prod(shape) > most:
        shape = random.choice([1, 2, 3, 7, 9, 20, 64, 131, 700, 4096, 4100, 9000], random.integers(1, 5)).tolist()
    steps = random.choice([1, 1, 1, -1, 2, -2], len(shape))
    x = noise([n * abs(step) + (random.random() < 0.3) for n, step in zip(shape, steps, strict=True)])
    x = x[tuple(slice(None, None, step) for step in steps)]
    x = x[tuple(slice(1 if random.random() < 0.15 else n) for n in shape)]
    return np.broadcast_to(x, shape).transpose(random.permutation(len(shape)))


@pytest.mark.parametrize("dtype", FORMATS)
def test_vectors(dtype):
    for n in [*range(20), 127, 128, 129, 143, 144, 257, 1000, 8191, 8192, 8193, 20_001, 10**6]:
        check(noise(n, dtype))
        check(noise(n, dtype)[::-3])


@pytest.mark.parametrize("dtype", FORMATS)
@pytest.mark.parametrize(
    "shape", [(), (0, 3), (1, 1), (300, 1), (300, 200), (5, 4096), (5, 4097), (3, 9001), (9001, 3), (3, 150, 70)]
)
def test_usual_layouts(shape, dtype):
    x = noise(shape, dtype)
    check(x)
    if shape:
        for view in (np.asfortranarray(x), x.T, x[::-1], x[..., 1:], x[::2, 1:], np.broadcast_to(x[:1], shape)):
            check(view)


@pytest.mark.parametrize("seed", range(4))
def test_random_layouts(seed):
    random = np.random.default_rng(seed)
    for _ in range(30):
        check(random_layout(random, 60_000))


def test_overlapping_windows():
    check(sliding_window_view(noise(400), 150))


def test_a_buffer_of_another_size():
    random = np.random.default_rng(0)
    with np.errstate():  # It restores the size.
        np.setbufsize(160)
        for _ in range(40):
            check(random_layout(random, 5000))


@pytest.mark.parametrize("n", [1, 3, 8, 200])
def test_signed_zeros(n):
    check(np.full((n, 2), -0.0, np.float32))
    check(np.full((2, n), -0.0, np.float32))


def test_objects():
    check(noise((3, 301))[:, 1:], held_as=object)


def test_calls_are_few(monkeypatch):
    a, calls = fp.array(noise((1000, 1000)), "fp32"), []
    for name in ("apply", "scan"):
        method = getattr(a._domain, name)
        monkeypatch.setattr(a._domain, name, lambda *xs, method=method: calls.append(1) or method(*xs))
    for axes in [(0,), (1,), (0, 1)]:
        sum_as_numpy(a._domain, a._data, axes, (1000, 1))
    assert len(calls) < 100


@pytest.mark.parametrize("n", [3, 7, 64, 65, 1000, 20_001])
def test_complex_sums(n):
    z = noise(2 * n).view(np.complex64)
    assert fp.run(np.sum, z, "fp32", summation="numpy") == np.sum(z)


def test_a_new_array_lies_in_memory_as_its_model_does():
    def f(A):
        B = np.zeros_like(A.T)
        B += A.T
        return B.sum(0)

    assert same_bits(fp.run(f, noise((20, 50)), "fp32", summation="numpy"), f(noise((20, 50)))).all()
