"""What a relative change K·u of each method's intermediate does, to first order, in floats.

It moves x by u·R⁻¹z, and makes QᵀQ - I equal to u·E. Both z and E are linear in K.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....arithmetic.machine import Work
from ....linalg.products import residual
from ....linalg.qr.factors import view
from ....linalg.substitution import substitute
from ....support.magnitudes import Magnitudes
from ...exact_run import Floats
from ...scheme import SolvedSystem

Table: TypeAlias = NDArray[np.float64]


class ExactFloats(NamedTuple):
    """A = QR by exact reflectors, and b = Ax + r. A and b are scaled so that their largest entries are near 1."""

    V: Table
    tau: Table
    Q: Table
    R: Table
    inverse: Table  # of R
    b: Table
    x: Table
    r: Table
    scale: Magnitudes | None  # |A||x|, for a square system

    @classmethod
    def of(cls, exact: SolvedSystem, B: Work) -> "ExactFloats":
        machine, system, reflectors = exact.machine, exact.system, exact.w.reflectors.on(exact.machine)

        def floats(W: Work, exponent: int = 0) -> Table:
            values, own = Floats.measured(machine, W)
            return np.asarray(np.ldexp(values, min(max(own - exponent, -2000), 2000)))

        X, inverse = exact.w.solve(machine, B), machine.load(np.eye(system.n))
        substitute(machine, reflectors.R, inverse, lower=False)
        (R, of_A), (b, of_b) = Floats.measured(machine, reflectors.R), Floats.measured(machine, B[:, 0])
        below = np.tri(system.m, system.n, dtype=bool)[:, :, None]
        return cls(
            floats(np.where(below, reflectors.V, machine.zeros(1, 1))),
            floats(reflectors.tau[:, 0]),
            floats(view(reflectors.Qt(machine))),
            R,
            floats(inverse, -of_A),
            b,
            floats(X[:, 0], of_b - of_A),
            floats(residual(machine, system.matrix.on(machine), X, B)[:, 0], of_b),
            None if system.is_tall else exact.scale,
        )


class FirstOrder(ABC):
    def __init__(self, floats: ExactFloats) -> None:
        self.f, self.n = floats, len(floats.R)

    @abstractmethod
    def effect(self, K: Table) -> tuple[Table, Table]:
        """z and E."""

    @abstractmethod
    def gradient(self, p: Table, y: Table) -> Table:
        """That of pᵀz + yᵀEy, with respect to K."""


class Householder(FirstOrder):
    """z is the change of Hₙ…H₁b, less ΔR·x. Reflector k adds 4εₖ·wₖwₖᵀ to E, where εₖ is the change of τ·vᵀv / 2."""

    def __init__(self, floats: ExactFloats) -> None:
        super().__init__(floats)
        self._reflected, b = np.empty_like(floats.V), floats.b  # b as each reflector meets it
        for k in range(self.n):
            self._reflected[:, k], b = b, self._reflect(k, b)
        self._vb = np.einsum("ik,ik->k", floats.V, self._reflected)
        # Column k is the first n entries of Hₙ…Hₖ₊₁vₖ, which are those of -Qᵀ·H₁…Hₖ₋₁vₖ.
        self._W = floats.V.copy()
        for k in range(1, self.n):
            self._W[k:, :k] -= floats.tau[k] * np.outer(floats.V[k:, k], floats.V[k:, k] @ self._W[k:, :k])
        self._W = self._W[: self.n]

    def _reflect(self, k: int, b: Table) -> Table:
        return np.asarray(b - self.f.tau[k] * (self.f.V[:, k] @ b) * self.f.V[:, k])

    def effect(self, K: Table) -> tuple[Table, Table]:
        f, change = self.f, np.zeros(len(self.f.b))
        dV, dtau = np.tril(K[:-1], -1) * f.V, K[-1] * f.tau
        along_v = dtau * self._vb + f.tau * np.einsum("ik,ik->k", dV, self._reflected)
        for k in range(self.n):
            change = self._reflect(k, change) - along_v[k] * f.V[:, k] - f.tau[k] * self._vb[k] * dV[:, k]
        weights = 2 * (dtau + f.tau**2 * np.einsum("ik,ik->k", dV, f.V))
        return change[: self.n] - (K[: self.n] * f.R) @ f.x, (self._W * weights) @ self._W.T

    def gradient(self, p: Table, y: Table) -> Table:
        f, left, vector = self.f, np.empty_like(self.f.V), np.append(p, np.zeros(len(self.f.b) - self.n))
        for k in reversed(range(self.n)):
            left[:, k], vector = vector, self._reflect(k, vector)
        vl, weights = np.einsum("ik,ik->k", f.V, left), 2 * (y @ self._W) ** 2
        G = np.tril(f.V * f.tau * (weights * f.tau * f.V - vl * self._reflected - self._vb * left), -1)
        G[: self.n] -= np.outer(p, f.x) * f.R
        return np.vstack([G, f.tau * (weights - vl * self._vb)])


class _GramSchmidt(FirstOrder):
    """With N = QᵀΔQ and D = diag(R), z = R⁻ᵀD·ΔQᵀr - N·D·x + E·R·x. The variants differ in how N makes E."""

    is_augmented = False  # b meets only the upper triangle of E

    def __init__(self, floats: ExactFloats) -> None:
        signs = np.sign(floats.R.diagonal())
        super().__init__(
            floats._replace(Q=floats.Q * signs, R=floats.R * signs[:, None], inverse=floats.inverse * signs)
        )
        self._d, self._y = self.f.R.diagonal(), self.f.R @ self.f.x

    @abstractmethod
    def _above(self, N: Table) -> Table:
        """The part of E above its diagonal, which is twice that of N."""

    @abstractmethod
    def _back(self, U: Table) -> Table:
        """The adjoint of `_above`."""

    def effect(self, K: Table) -> tuple[Table, Table]:
        f, dQ = self.f, K * self.f.Q
        U = self._above(N := f.Q.T @ dQ)
        E = U + U.T + np.diag(2 * N.diagonal())
        mixed = np.triu(E) if self.is_augmented else E
        return (self._d * (f.r @ dQ)) @ f.inverse - N @ (self._d * f.x) + mixed @ self._y, E

    def gradient(self, p: Table, y: Table) -> Table:
        f, S = self.f, np.outer(p, self._y)
        S = np.outer(y, y) + (np.triu(S) if self.is_augmented else S)
        N = self._back(np.triu(S + S.T, 1)) + np.diag(2 * S.diagonal()) - np.outer(p, self._d * f.x)
        return np.asarray(f.Q * (f.Q @ N + np.outer(f.r, self._d * (f.inverse @ p))))


class Modified(_GramSchmidt):
    """Above the diagonal, (U·R)ₖⱼ = nₖⱼ·rⱼⱼ - 2nₖₖ·rₖⱼ."""

    is_augmented = True

    def _above(self, N: Table) -> Table:
        return np.asarray(np.triu(N * self._d - 2 * N.diagonal()[:, None] * self.f.R, 1) @ self.f.inverse)

    def _back(self, U: Table) -> Table:
        F = np.triu(U @ self.f.inverse.T, 1)
        return np.asarray(F * self._d - np.diag(2 * (F * self.f.R).sum(axis=1)))


class Classical(_GramSchmidt):
    """Above the diagonal, (E·R)ₖⱼ = nₖⱼ·rⱼⱼ, so the whole loss of the earlier columns is magnified in each new one."""

    def _above(self, N: Table) -> Table:
        E = np.diag(2 * N.diagonal())
        for j in range(self.n):
            E[:j, j] = E[j, :j] = N[:j, j] - E[:j, :j] @ self.f.R[:j, j] / self._d[j]
        return np.triu(E, 1)

    def _back(self, U: Table) -> Table:
        N, E = np.zeros_like(U), U.copy()
        for j in reversed(range(self.n)):
            N[:j, j], N[j, j] = E[:j, j] + E[j, :j], 2 * E[j, j]
            E[:j, :j] -= np.outer(N[:j, j], self.f.R[:j, j] / self._d[j])
        return N


class ClassicalTwice(_GramSchmidt):
    """The second pass leaves only the rounding of the new column."""

    def _above(self, N: Table) -> Table:
        return np.triu(N, 1)

    def _back(self, U: Table) -> Table:
        return U


class Normal(FirstOrder):
    """z = R⁻ᵀ(Δ(Aᵀb) - ΔG·x) and E = -R⁻ᵀΔG·R⁻¹, where G = AᵀA. Its lower triangle stands for both."""

    def __init__(self, floats: ExactFloats) -> None:
        super().__init__(floats)
        self._G, self._Atb = floats.R.T @ floats.R, floats.R.T @ (floats.R @ floats.x)

    def effect(self, K: Table) -> tuple[Table, Table]:
        f, dG = self.f, (np.tril(K[:, :-1]) + np.tril(K[:, :-1], -1).T) * self._G
        return (K[:, -1] * self._Atb - dG @ f.x) @ f.inverse, -f.inverse.T @ dG @ f.inverse

    def gradient(self, p: Table, y: Table) -> Table:
        s, t = self.f.inverse @ p, self.f.inverse @ y
        S = -(np.outer(s, self.f.x) + np.outer(t, t)) * self._G
        return np.column_stack([np.tril(S) + np.triu(S, 1).T, s * self._Atb])


class CholeskyTwice(FirstOrder):
    """The second pass undoes the first. Its Gram matrix is I, so only the diagonal of that counts."""

    def effect(self, K: Table) -> tuple[Table, Table]:
        loss: Any = -K[:, self.n :].diagonal()
        return loss * (self.f.R @ self.f.x), np.diag(loss)

    def gradient(self, p: Table, y: Table) -> Table:
        return np.hstack([np.zeros((self.n, self.n)), -np.diag(p * (self.f.R @ self.f.x) + y * y)])
