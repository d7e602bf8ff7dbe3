"""Complex arrays against the formulas on real types, and against the bound of Brent, Percival and Zimmermann."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
from reference import same_bits
from tolerance import close

PARTS = np.random.default_rng(0).standard_normal((4, 3000))
Z = (PARTS[0, :12] + 1j * PARTS[1, :12]).reshape(3, 4)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_the_textbook_formulas_bit_for_bit(dtype):
    a, b, c, d = PARTS.astype(dtype)
    x, y = fp.array(a + 1j * b.astype(float), dtype), fp.array(c + 1j * d.astype(float), dtype)
    with np.errstate(all="ignore"):
        quotient = (a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d)
        cases = [(x + y, (a + c, b + d)), (x * y, (a * c - b * d, a * d + b * c)), (x / y, quotient)]
        cases += [(x / y.real, (a / c, b / c)), (y.real * x, (a * c, b * c))]
    for got, (re, im) in cases:
        assert same_bits(got.real, re).all() and same_bits(got.imag, im).all()
    assert complex(x[7] * y[7]) == complex(np.asarray(x * y)[7])


@pytest.mark.parametrize("precision", [5, 11, 24, 53])
def test_the_error_of_a_product_is_below_root_five_u(precision):
    a, b, c, d = fp.fl(PARTS, precision)
    products, worst = np.asarray(fp.array(a + 1j * b, precision) * fp.array(c + 1j * d, precision)), 0
    for z, *parts in zip(products, a, b, c, d, strict=True):
        p, q, r, s = map(Fraction, parts)
        re, im = p * r - q * s, p * s + q * r
        worst = max(worst, ((Fraction(z.real) - re) ** 2 + (Fraction(z.imag) - im) ** 2) / (re**2 + im**2))
    assert 1 < math.sqrt(worst * 4**precision) < math.sqrt(5)


def test_the_bound_is_nearly_reached():
    """The worst case that they give for fp32."""
    u, (a, b), (c, d) = 2.0**-24, (3 / 4, 3 / 4 * (1 - 4 * 2.0**-24)), (2 / 3 * (1 + k * 2.0**-24) for k in (11, 5))
    x, y = fp.array(complex(a, b), "fp32"), fp.array(complex(c, d), "fp32")
    exact = complex(x) * complex(y)
    assert abs(complex(x * y) - exact) / abs(exact) / u == close(math.sqrt(5), rel=1e-5)


def assigned(z):
    w = np.zeros_like(z)
    w[0], w[1, 1] = z[1], 2
    w.imag[2] += z.real[0]
    w *= 1 - 2j
    return np.tril(w) + np.where(abs(z) > 1, z, 1j)


CALLS = [
    assigned,
    lambda z: z @ z.conj().T + np.vdot(z, z) + z.sum() + z.prod(1) + z.mean(1) + z.var() + np.linalg.norm(z),
    lambda z: np.sqrt(z) + np.exp(z) + np.log(z) + np.sin(z) + np.cos(z) + np.tanh(z) + np.angle(z) + np.sign(z),
    lambda z: z**2 + z**-3 + z**0.3 + 2**z + z ** np.arange(4) + 1 / z + z.real**1j.real,
    lambda z: np.polyval(z[0], z) + np.cumsum(z, 0) + np.einsum("ij,ij", z, z) + (z == z[0, 0]) + (z != 0),
    lambda z: np.concatenate([z.real[0] * 1j, [1 + 2j], np.convolve(z[0], z[1])]) + (z[0, 0].real + 1j) / z[1, 1],
]


@pytest.mark.parametrize("call", CALLS)
def test_functions_mean_what_they_mean_in_numpy(call):
    expected = call(Z.copy())
    for format in ("fp64", 80):
        assert np.abs(np.asarray(call(fp.array(Z, format)), complex) / expected - 1).max() < 1e-12
    narrow = np.asarray(call(fp.array(Z, "bf16")))
    assert np.array_equal(narrow, fp.fl(narrow, "bf16"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda z: z < 1, "Ordering"),
        (lambda z: np.linalg.solve(z[:, :3], z[:, 0]), "linear system"),
        (np.arcsin, "arcsin.*complex fp16"),
        (lambda z: z.real.__setitem__(0, z[0]), "real part"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(TypeError, match=message):
        call(fp.array(Z, "fp16"))


def test_pickling():
    z = fp.array(Z, "fp16")
    assert np.array_equal(np.asarray(pickle.loads(pickle.dumps(z)) + z), 2 * fp.fl(Z, "fp16"))


def test_tangents_do_not_overflow_on_their_way_to_one():
    assert fp.run(np.tanh, 12 + 1j, "fp16") == 1 and fp.run(np.tan, 1 - 800j, "fp64") == -1j
