"""What is to blame in a run on a matrix unit. The same run without the unit shows what the unit has cost."""

from dataclasses import replace

from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import format_of_sums
from ...support.forks import cached_property
from ...support.magnitudes import real, show
from ..full_run import measured
from ..results import Solution
from .reruns import refined
from .stability import LARGE, WRONG
from .verdict import WORSE, Finding, Inquiry


class UnitInquiry(Inquiry):
    @cached_property
    def _plain(self) -> Solution:
        """The run without the unit. If the range stops it, it is scaled, so that only the unit is compared."""
        x = self._rerun(unit=None).x
        x = self._rerun(unit=None, scale=True).x if x is None and not self._c.scale else x
        return replace(measured(self._analysis, x), status="breakdown" if x is None else "ok")

    def _format_of_range(self) -> Format:
        return self._analysis.method.narrowest(self._c.format)

    def _precision(self, run: Solution) -> Finding:
        c, plain = self._c, self._plain
        is_stable = plain.status == "ok" and bool(plain.omega <= c.threshold)
        is_worse = plain.status == "ok" and not (run.eta <= WORSE * plain.eta and run.omega <= WORSE * plain.omega)
        if not (is_stable or is_worse):
            return super()._precision(run)
        rest = "" if is_stable else self._by_the_terms(plain).verdict
        found = Finding("unit", f"The unit is to blame{', but not alone' * (not is_stable)}: {self._how(run)}")
        return found.before(self._refinement()).before(f"Without it, {self._in_u(plain, 'omega')}.").before(rest)

    def _how(self, run: Solution) -> str:
        c, unit = self._c, self._c.unit
        assert unit
        rounds = f"it rounds its factors to {unit.inputs.name}"
        if run.status != "ok" or c.steps or c.typical.status != "ok":
            return f"{rounds}."
        if run.eta > LARGE * max(c.typical.eta, c.model.eta, c.u) and run.eta > LARGE * self._plain.eta:
            bits = format_of_sums(unit).precision
            return f"its sums keep {bits} bits, which does more harm here than rounding its factors does."
        return f"{rounds}, and η is {show(real(run.eta) / unit.inputs.u, 2)} times the u of that format."

    def _refinement(self) -> str:
        c, unit = self._c, self._c.unit
        assert unit
        if not c.steps or c.full.status != "ok":
            return ""
        if refined(self._analysis.system, self._arguments):
            return "Refinement converges, but has not finished."
        product = c.terms["cond_A"] * unit.inputs.u
        cause = f": cond(A)·u is {show(product)} for {unit.inputs.name}" * bool(product >= WRONG)
        return f"More steps of refinement do not converge{cause}."
