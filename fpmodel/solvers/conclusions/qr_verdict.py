"""What is to blame in a run by QR. Householder's method on the same problem shows what the method has cost."""

import math
from typing import Any

from ...arithmetic.fl import Arithmetic
from ...support.forks import cached_property
from ...support.magnitudes import real, show
from ..full_run import forward_error
from ..results import Solution
from .reruns import Rerun
from .stability import LARGE, WRONG, standing
from .verdict import Finding, Inquiry

_BETTER = 4  # Householder's η must be so many times smaller for the method to be a cause,
_MORE_ACCURATE = 30  # or its forward error so many times, where η shows nothing.


ORTHOGONAL_B = "b is orthogonal to every column, so the exact x is 0, and no relative error of x has a meaning."


class QRInquiry(Inquiry):
    _condition = "kappa_LS"

    @cached_property
    def _householder(self) -> Rerun:
        """If the range stops it, it is scaled, so that only the method is compared."""
        plain = self._rerun(method="qr", steps=0)
        return plain if plain.stable or self._c.scale else self._rerun(method="qr", steps=0, scale=True)

    @cached_property
    def _householders_error(self) -> Any:
        x = self._householder.x
        return float("inf") if x is None else forward_error(self._analysis, x)

    def finding(self, exact_omega: Any) -> Finding:
        c = self._c
        if c.stable and c.full.forward == math.inf:
            return Finding(None, f"The full run is {standing(c.full, c.threshold, c.u)}. {ORTHOGONAL_B}")
        return super().finding(exact_omega)

    def _cause(self) -> Finding:
        return self._range_or_precision()

    def _harm(self) -> Finding | None:
        """η is small for any x along a tiny singular value, and so can hide what an unstable method has lost."""
        c, forward = self._c, self._c.full.forward
        if not c.stable or forward <= _MORE_ACCURATE * c.u or not (blamed := self._method(c.full)):
            return None
        if c.terms["kappa_scaled"] < LARGE or not self._householders_error <= min(WRONG, forward / _MORE_ACCURATE):
            return None
        found = f"is {show(forward)}, where Householder QR gives {show(self._householders_error)}"
        return blamed.after(f"Yet the forward error {found}.")

    def _method(self, run: Solution) -> Finding | None:
        """The known weakness of this method, if it has one."""
        c, suspect = self._c, self._analysis.method.suspect()
        if suspect is None:
            return None
        kappa = real(c.terms[suspect.term])
        if suspect.kind == "squaring":
            cause = f"Forming AᵀA is to blame: it squares the condition number, {self._term(suspect.term)}, to"
            return Finding("squaring", f"{cause} {show(kappa**2)}, where 1/u is {show(1 / real(c.u))}.")
        if run.orthogonality <= c.threshold:
            return None
        loss = f"‖QᵀQ - I‖₂ = {show(run.orthogonality)} with " * (run.orthogonality == run.orthogonality)
        return Finding(
            "orthogonality",
            f"The loss of orthogonality is to blame: {loss}{self._term(suspect.term)}, and Rx = Qᵀb relies on QᵀQ = I.",
        )

    def _by_the_terms(self, run: Solution) -> Finding:
        c, kappa, blamed = self._c, self._c.terms["kappa_scaled"], self._method(run)
        if run.status != "ok":
            is_squaring = blamed and blamed.blame == "squaring" and kappa >= _BETTER
            if blamed and is_squaring and (kappa * c.u < 1 or self._householders_error < WRONG):
                return blamed
            return self._dependent_columns() if kappa >= LARGE else self._long_sums()
        eta = self._eta(run)
        if blamed and eta > c.threshold and kappa >= _BETTER and not _BETTER * self._eta(self._householder) > eta:
            return blamed
        if finding := self._of_the_system(run):
            return finding
        if eta <= c.threshold:
            return Finding(
                "accumulation", "QR mixes the rows, so it keeps the error small beside each column, but not each entry."
            )
        return self._long_sums()

    def _eta(self, run: Solution | Rerun) -> Any:
        """The backward error that a stable QR keeps small."""
        return run.eta_scaled if self._c.m > self._c.n else run.eta

    def _too_few_bits(self) -> Finding:
        """If errors of a few u would have left a digit, the run has made larger ones."""
        reach = _BETTER * self._analysis.terms["_columnwise"] * self._c.u
        return self._long_sums() if reach < WRONG else super()._too_few_bits()

    def _dependent_columns(self) -> Finding:
        """In a square system they may seem so only because its rows differ in size, which LU can undo."""
        if self._c.terms.get("sigma", 1) >= LARGE:
            level = self._rerun(method="lu", pivoting="partial", scale="solution")
            if level.x is not None and forward_error(self._analysis, level.x) < WRONG:
                return self._bad_scaling()
        return Finding(
            "conditioning",
            f"Conditioning is to blame: the columns are nearly dependent, with {self._term('kappa_scaled')}.",
        )

    def _long_sums(self) -> Finding:
        c = self._c
        if c.u * LARGE >= 0.25 and c.m * c.u < 1:
            return self._large_u()
        found = Finding("accumulation", f"The error builds up in sums of {c.m} terms, which the model takes as exact.")
        if c.m * c.u < 1 or not c.rounding.startswith("nearest"):
            return found
        fl = Arithmetic(c.format, "stochastic", seed=0, fused=c.fused)
        if not _BETTER / 2 * self._eta(other := self._rerun(fl=fl)) < self._eta(c.full):
            return found
        return found.before(
            f"They stall, as a term is lost beside a sum of 1/u = {show(1 / c.u)} others. Stochastic rounding does not "
            f"lose it, and gives a backward error of {show(self._eta(other))} in place of {show(self._eta(c.full))}."
        )
