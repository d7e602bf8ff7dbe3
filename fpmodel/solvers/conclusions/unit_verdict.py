"""What is to blame in a run on a matrix unit. The same run without the unit shows what the unit has cost."""

from dataclasses import replace

from ...arithmetic.fl import replay
from ...arithmetic.formats import with_wide_range
from ...arithmetic.matrix_unit import format_of_sums
from ...linalg.breakdown import overflowed_format
from ...support.magnitudes import real, show
from ..full_run import measured
from ..results import Solution
from .reruns import refined
from .stability import LARGE, WRONG
from .verdict import WORSE, Finding, Inquiry


class UnitInquiry(Inquiry):
    def _without_unit(self, run: Solution) -> Solution:
        """For the full run, or for the one in a wider range."""
        fl = self._arguments.fl
        x = self._rerun(unit=None, fl=fl if run is self._c.full else replay(fl, with_wide_range(fl.format))).x
        return replace(measured(self._analysis, x), status="breakdown" if x is None else "ok")

    def _name_of_range(self) -> str:
        """An underflow is the unit's, if the run without it is stable."""
        c, unit = self._c, self._c.unit
        assert unit
        if format := overflowed_format(self._failure):
            return format.name
        is_of_inputs = unit.inputs.emin >= unit.output.emin and self._without_unit(c.full).omega <= c.threshold
        return unit.inputs.name if is_of_inputs else ""

    def _precision(self, run: Solution) -> Finding:
        c, plain = self._c, self._without_unit(run)
        is_stable = bool(plain.omega <= c.threshold)
        is_worse = plain.status == "ok" and not (run.eta <= WORSE * plain.eta and run.omega <= WORSE * plain.omega)
        if not (is_stable or is_worse):
            return super()._precision(run)
        without = f"Without it{', in that wider range' * (run is not c.full)}, {self._in_u(plain, 'omega')}."
        found = Finding("unit", f"The unit is to blame{', but not alone' * (not is_stable)}: {self._how(run, plain)}")
        found = found.before(self._refinement()).before(without)
        return found if is_stable else found.before(self._by_the_terms(plain).verdict)

    def _how(self, run: Solution, plain: Solution) -> str:
        c, unit = self._c, self._c.unit
        assert unit
        rounds = f"it rounds its factors to {unit.inputs.name}"
        if run.status != "ok" or c.steps or c.typical.status != "ok":
            return f"{rounds}."
        if run.eta > LARGE * max(c.typical.eta, c.model.eta, c.u, plain.eta):
            bits = format_of_sums(unit).precision
            return f"its sums keep {bits} bits, which does more harm here than rounding its factors does."
        eta, omega = (show(real(error) / unit.inputs.u, 2) for error in (run.eta, run.omega))
        return f"{rounds}. In the u of that format, η is {eta} and ω is {omega}."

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
