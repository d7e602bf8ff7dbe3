"""Slow and plain definitions in rational numbers. They share no code with the product."""

import math

import gmpy2
import numpy as np
from gmpy2 import mpq

DETERMINISTIC = ["nearest", "nearest_away", "nearest_zero", "up", "down", "zero", "odd"]
TWO = mpq(2)


def rational(x):
    if hasattr(x, "_mpf_"):
        sign, mantissa, exponent, _ = x._mpf_
        return (-1) ** sign * mpq(int(mantissa)) * TWO ** int(exponent)
    return mpq(x.item() if isinstance(x, np.generic) else x)


def rationals(x):
    return np.frompyfunc(rational, 1, 1)(np.asarray(x, object))


def largest(format):
    return (2**format.precision - 1 - format.top_is_nan) * TWO ** (format.emax - format.precision + 1)


def infinity(format):
    return {"inf": math.inf, "nan": math.nan, "saturate": largest(format)}[format.overflow]


def neighbours(size, format):
    """The number of the format below a positive number, as a count and a spacing, with no top to the range."""
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    exponent -= size < TWO**exponent
    if exponent >= format.emin or format.subnormals == "flush":
        spacing = TWO ** (exponent - format.precision + 1)
    else:
        spacing = TWO ** (format.emin - format.precision + 1 if format.subnormals else format.emin)
    return int(size // spacing), spacing


def round_rational(x, format, mode="nearest"):
    """A rational, or a float for an infinity or NaN. Zero has no sign."""
    if x == 0:
        return mpq(0)
    sign, size = (1 if x > 0 else -1), abs(x)
    count, spacing = neighbours(size, format)
    rest, half = size / spacing - count, mpq(1, 2)
    is_odd = count % 2 == 1
    if format.precision == 1:  # The codes 1, 3, 5 and so on stand for 2^emin times 1, 4, 16 and so on.
        steps = spacing / TWO**format.emin
        is_odd = is_odd and gmpy2.is_square(steps.numerator * steps.denominator)
    outward = {"up": sign > 0, "down": sign < 0, "zero": False, "odd": not is_odd}
    tie = {"nearest": is_odd, "nearest_away": True, "nearest_zero": False}
    if rest:
        count += outward[mode] if mode in outward else rest > half or (rest == half and tie[mode])
    if format.subnormals == "flush" and count * spacing < TWO**format.emin:
        return mpq(0)
    if count * spacing <= largest(format):
        return sign * count * spacing
    clamps = mode in ("zero", "odd") or (mode in outward and not outward[mode])
    return sign * (largest(format) if clamps else infinity(format))


def operation(name, operands, format, mode):
    """IEEE 754's result for float operands, with infinities, NaN, and the sign of zero if the format has that."""
    if format.negative_zero:
        return _with_signed_zeros(name, operands, format, mode)
    return _with_signed_zeros(name, [x or 0.0 for x in operands], format, mode) or 0.0


def _with_signed_zeros(name, operands, format, mode):
    a, b, c = (*operands, 0.0, 0.0)[:3]
    finite = all(map(math.isfinite, operands))
    if not finite or (name == "div" and b == 0) or (name == "sqrt" and a <= 0):
        a, b, c = (np.float64(x if x == 0 or not math.isfinite(x) else math.copysign(1, x)) for x in (a, b, c))
        with np.errstate(all="ignore"):
            results = {"round": a, "add": a + b, "sub": a - b, "mul": a * b, "div": a / b, "fma": a * b + c}
            special = float(np.sqrt(a) if name == "sqrt" else results[name])
        return math.copysign(float(infinity(format)), special) if math.isinf(special) else special
    x, y, z = mpq(a), mpq(b), mpq(c)
    exact = {
        "round": lambda: x,
        "add": lambda: x + y,
        "sub": lambda: x - y,
        "mul": lambda: x * y,
        "div": lambda: x / y,
        "fma": lambda: x * y + z,
        "sqrt": lambda: root(x),
    }[name]()
    if exact:
        return math.copysign(float(round_rational(exact, format, mode)), 1 if exact > 0 else -1)
    sa, sb, sc = (math.copysign(1, t) for t in (a, b, c))
    terms = {"round": [sa], "mul": [sa * sb], "div": [sa * sb], "add": [sa, sb], "sub": [sa, -sb], "fma": [sa * sb, sc]}
    return math.copysign(0, min(terms[name]) if mode == "down" else max(terms[name]))


def root(x, bits=1300):
    """The square root if it is a multiple of 2^-bits, and else a number that rounds as it does."""
    whole = gmpy2.isqrt(x.numerator * 4**bits // x.denominator)
    low = whole / TWO**bits
    return low if low * low == x else low + TWO ** (-bits - 1)


def same_bits(a, b):
    a, b = np.asarray(a, np.float64), np.asarray(b, np.float64)
    return (a.view(np.int64) == b.view(np.int64)) | (np.isnan(a) & np.isnan(b))


class Textbook:
    """The algorithms in rationals, with every operation rounded to a format, or with none if that is None."""

    def __init__(self, format=None, mode="nearest", fused=False):
        self.fused = fused
        self.fl = np.frompyfunc(lambda x: x if format is None else round_rational(x, format, mode), 1, 1)

    def enter(self, x):
        return self.fl(rationals(x))

    def minus(self, c, product):
        return self.fl(c - (product if self.fused else self.fl(product)))

    def lu(self, A, pivoting="partial"):
        A, n = self.enter(A), len(A)
        rows, cols = np.arange(n), np.arange(n)
        for k in range(n):
            i, j = (k + t for t in pivot(abs(A[k:, k:]), pivoting))
            A[[k, i]], rows[[k, i]] = A[[i, k]], rows[[i, k]]
            A[:, [k, j]], cols[[k, j]] = A[:, [j, k]], cols[[j, k]]
            if A[k, k] == 0:
                raise ZeroDivisionError
            A[k + 1 :, k] = self.fl(A[k + 1 :, k] / A[k, k])
            A[k + 1 :, k + 1 :] = self.minus(A[k + 1 :, k + 1 :], np.outer(A[k + 1 :, k], A[k, k + 1 :]))
        return rationals(np.tril(A, -1) + np.eye(n, dtype=int)), rationals(np.triu(A)), rows, cols

    def cholesky(self, A):
        A = self.enter(A)
        for k in range(len(A)):
            A[k, k] = self.fl(root(A[k, k], 700))
            A[k + 1 :, k] = self.fl(A[k + 1 :, k] / A[k, k])
            A[k + 1 :, k + 1 :] = self.minus(A[k + 1 :, k + 1 :], np.outer(A[k + 1 :, k], A[k + 1 :, k]))
        return rationals(np.tril(A))

    def substitute(self, T, b, lower):
        x, n = b.copy(), len(b)
        for j in range(n) if lower else reversed(range(n)):
            x[j] = self.fl(x[j] / T[j, j])
            rest = slice(j + 1, n) if lower else slice(j)
            x[rest] = self.minus(x[rest], T[rest, j] * x[j])
        return x

    def apply(self, factors, b):
        L, U, rows, cols = factors
        return self.substitute(U, self.substitute(L, b[rows], True), False)[np.argsort(cols)]

    def inverse(self, A, pivoting="partial"):
        factors = self.lu(A, pivoting)
        return np.column_stack([self.apply(factors, e) for e in rationals(np.eye(len(A)))])

    def residual(self, A, x, b):
        for j in range(len(x)):
            b = self.minus(b, A[:, j] * x[j])
        return b

    def times(self, A, x):
        y = rationals(np.zeros(len(A)))
        for j in range(len(x)):
            products = A[:, j] * x[j]
            y = self.fl(y + (products if self.fused else self.fl(products)))
        return y

    def intermediate(self, A, method, pivoting="partial"):
        if method == "cholesky":
            L = self.cholesky(A)
            return L, L.T, np.arange(len(A)), np.arange(len(A))
        return self.lu(A, pivoting) if method == "lu" else (self.inverse(A, pivoting),)

    def finish(self, w, A, b, steps=0):
        """h, and refinement steps."""
        A, b = self.enter(A), self.enter(b)
        solve = (lambda r: self.times(w[0], r)) if len(w) == 1 else (lambda r: self.apply(w, r))
        x = solve(b)
        for _ in range(steps):
            x = self.fl(x + solve(self.residual(A, x, b)))
        return x

    def solve(self, A, b, method="lu", pivoting="partial", steps=0):
        return self.finish(self.intermediate(A, method, pivoting), A, b, steps)


EXACT = Textbook()


def pivot(S, pivoting):
    if pivoting == "none":
        return 0, 0
    if pivoting == "complete":
        return divmod(int(np.argmax(S)), len(S))
    i, j = int(np.argmax(S[:, 0])), 0
    while pivoting == "rook" and S[i].max() > S[i, j]:
        j = int(np.argmax(S[i]))
        if S[:, j].max() > S[i, j]:
            i = int(np.argmax(S[:, j]))
    return i, j


def model(A, b, format, mode="nearest", method="lu", pivoting="partial", steps=0):
    fl = Textbook(format, mode).fl
    if method == "cholesky":  # From squares, so that rational entries stay exact behind irrational ones.
        M, U, *order = EXACT.lu(A, "none")
        L = fl(np.frompyfunc(lambda m, u: root(m * u) * (1 if m > 0 else -1), 2, 1)(M, U.T))
        return EXACT.finish((L, L.T, *order), A, b, steps)
    w = EXACT.intermediate(A, method, pivoting)
    return EXACT.finish((*map(fl, w[:2]), *w[2:]), A, b, steps)


def quotient(a, b):
    return float(a / b) if b else math.inf if a else 0.0


def norm(A):
    return max(abs(A).reshape(len(A), -1).sum(axis=1))


def errors(A, x, b):
    """η and ω."""
    A, x, b = rationals(A), rationals(x), rationals(b)
    r = abs(b - A @ x)
    return quotient(max(r), norm(A) * norm(x)), max(map(quotient, r, abs(A) @ abs(x)))
