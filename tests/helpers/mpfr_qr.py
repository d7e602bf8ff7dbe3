"""QR and least squares as plain loops on MPFR's numbers. They share no code with the product.

A matrix is a list of columns. In a context of many bits, with a `cut` that rounds, the same loops give the model.
"""

import gmpy2
import mpmath
import numpy as np
from gmpy2 import mpfr

from reference import rational, rationals

ROUNDINGS = {"nearest": gmpy2.RoundToNearest, "up": gmpy2.RoundUp, "down": gmpy2.RoundDown, "zero": gmpy2.RoundToZero}


def context(format, rounding="nearest"):
    """MPFR's significands lie in [1/2, 1), and its emin is that of the least subnormal."""
    limits = {"emax": format.emax + 1, "emin": format.emin - format.precision + 2, "subnormalize": True}
    return gmpy2.context(precision=format.precision, round=ROUNDINGS[rounding], **limits)


def columns(A):
    return [[mpfr(rational(x)) for x in column] for column in np.asarray(A, object).reshape(len(A), -1).T]


def as_matrix(columns):
    return np.array([[gmpy2.mpq(x) for x in column] for column in columns], object).T


def dot(x, y):
    total = mpfr(0)
    for a, b in zip(x, y, strict=True):
        total += a * b
    return total


def minus(x, c, y):
    return [a - c * b for a, b in zip(x, y, strict=True)]


def back(R, y):
    x = list(y)
    for j in reversed(range(len(x))):
        x[j] /= R[j][j]
        x[:j] = minus(x[:j], x[j], R[j][:j])
    return x


def forward(R, y):
    """With Rᵀ."""
    x = list(y)
    for j in range(len(x)):
        x[j] /= R[j][j]
        x[j + 1 :] = minus(x[j + 1 :], x[j], [R[i][j] for i in range(j + 1, len(x))])
    return x


def zeros(n):
    return [[mpfr(0)] * n for _ in range(n)]


def unchanged(x):
    return x


def householder(A, b, cut=unchanged):
    m, n, reflectors = len(b), len(A), []

    def reflected(k, x):
        tau, v = reflectors[k]
        return x[:k] + minus(x[k:], tau * dot(v, x[k:]), v)

    for k in range(n):
        a = A[k][k:]
        if any(a[1:]):
            s = gmpy2.mul_2exp(mpfr(-1 if a[0] < 0 else 1), gmpy2.get_exp(max(map(abs, a))) - 1)
            a = [x / s for x in a]
            norm = gmpy2.sqrt(dot(a, a))
            d = a[0] + norm
            reflectors.append((d / norm, [mpfr(1), *(x / d for x in a[1:])]))
            A[k][k] = -(norm * s)
        else:
            reflectors.append((mpfr(0), [mpfr(1), *a[1:]]))
        A[k + 1 :] = [reflected(k, x) for x in A[k + 1 :]]
    R = [[cut(A[j][i]) if i <= j else mpfr(0) for i in range(n)] for j in range(n)]
    reflectors[:] = [(cut(tau), [cut(x) for x in v]) for tau, v in reflectors]
    Q = [[mpfr(i == j) for i in range(m)] for j in range(n)]
    for k in range(n):
        b = reflected(k, b)
        for step in reversed(range(k + 1)):
            Q[k] = reflected(step, Q[k])
    x, signs = back(R, b[:n]), [-1 if R[k][k] < 0 else 1 for k in range(n)]
    return [[s * t for t in q] for s, q in zip(signs, Q, strict=True)], [np.multiply(signs, r) for r in R], x


def mgs(A, b, cut=unchanged):
    n, A = len(A), [*A, b]
    R = [[mpfr(0)] * n for _ in A]
    for k in range(n):
        R[k][k] = gmpy2.sqrt(dot(A[k], A[k]))
        A[k] = [cut(x / R[k][k]) for x in A[k]]
        for j in range(k + 1, n + 1):
            R[j][k] = dot(A[k], A[j])
            A[j] = minus(A[j], R[j][k], A[k])
    return A[:n], R[:n], back(R, R[n])


def cgs(A, b, cut=unchanged, passes=1):
    R = zeros(len(A))
    for j in range(len(A)):
        for _ in range(passes):
            for k, r in enumerate([dot(q, A[j]) for q in A[:j]]):
                A[j] = minus(A[j], r, A[k])
                R[j][k] += r
        R[j][j] = gmpy2.sqrt(dot(A[j], A[j]))
        A[j] = [cut(x / R[j][j]) for x in A[j]]
    return A, R, back(R, [dot(q, b) for q in A])


def cgs2(A, b, cut=unchanged):
    return cgs(A, b, cut, passes=2)


def cholesky(A, b, cut=unchanged):
    R = zeros(len(A))
    for j in range(len(A)):
        for i in range(j + 1):
            entry = cut(dot(A[i], A[j]))
            for k in range(i):
                entry -= R[j][k] * R[i][k]
            R[j][i] = entry / R[i][i] if i < j else gmpy2.sqrt(entry)
    Q = [list(q) for q in zip(*(forward(R, row) for row in zip(*A, strict=True)), strict=True)]
    return Q, R, back(R, forward(R, [cut(dot(a, b)) for a in A]))


def cholesky2(A, b, cut=unchanged):
    Q, first, _ = cholesky(A, b, cut)
    Q, second, _ = cholesky(Q, b, cut)
    R = [[dot(row, column) for row in zip(*second, strict=True)] for column in first]
    return Q, R, back(R, [dot(q, b) for q in Q])


METHODS = {f.__name__: f for f in (householder, mgs, cgs, cgs2, cholesky, cholesky2)}


def full(method, A, b, format, rounding="nearest"):
    """Q, R and x, as rationals."""
    with context(format, rounding):
        Q, R, x = METHODS[method](columns(A), columns(b)[0])
    return as_matrix(Q), as_matrix(R), as_matrix([x])[:, 0]


def model(method, A, b, format, rounding="nearest"):
    """The same to 1500 bits. Values are first cut to 1200, so that a rational one is rounded as what it is."""

    def cut(x):
        x = mpfr(x, 1200) if abs(x) > 2.0**-1000 else mpfr(0)
        with context(format, rounding):
            return +x

    with gmpy2.context(precision=1500):
        Q, R, x = METHODS[method](columns(A), columns(b)[0], cut if format else unchanged)
    return as_matrix(Q), as_matrix(R), as_matrix([x])[:, 0]


def _matrix(A):
    return mpmath.matrix(
        [[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in rationals(A).reshape(len(A), -1)]
    )


def backward_error(A, x, b):
    """Waldén, Karlson and Sun's formula as they state it, with an SVD of m rows."""
    with mpmath.workprec(600):
        A, x, b = map(_matrix, (A, x, b))
        r = b - A * x
        phi, m = mpmath.norm(r) / mpmath.norm(x), A.rows
        if not phi:
            return 0.0
        C = phi * (mpmath.eye(m) - r * r.T / mpmath.norm(r) ** 2)
        both = mpmath.matrix([A.tolist()[i] + C.tolist()[i] for i in range(m)])
        return float(min(phi, *mpmath.svd_r(both, compute_uv=False)) / mpmath.mnorm(A, "f"))


def loss(Q):
    Q = rationals(Q)
    return np.linalg.norm((Q.T @ Q - np.eye(Q.shape[1], dtype=int)).astype(float), 2)


def forward_error(A, x, b):
    exact = model("householder", A, b, None)[2]
    return float(abs(rationals(x) - exact).max() / abs(exact).max())
