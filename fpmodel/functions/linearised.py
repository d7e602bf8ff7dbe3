"""Stages of an algorithm at one point, run exactly, with their derivatives."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays.exact import ExactDomain
from ..arrays.following.code import Code
from ..arrays.stages import as_result, inputs_in, numbers, replaced, run_stages
from ..arrays.traced import Node, TracedDomain, Vector
from ..exact.reals import ZERO, real_of
from ..support import ratio
from ..support.errors import InputError
from ..support.forks import cached_property
from .sensitivity import Sensitivity


class Linearised:
    """`given` is what the first stage takes. Those of its numbers that `varies` excludes count as constants."""

    def __init__(
        self,
        stages: Sequence[Code],
        given: Any,
        varies: Sequence[bool] | None = None,
        last: bool = True,
        domain: TracedDomain | None = None,
    ) -> None:
        self.domain, values = domain or TracedDomain(), numbers(given)
        self.inputs: list[Node] = self.domain.inputs(np.fromiter(values, object, len(values))).tolist()
        for node, free in zip(self.inputs, varies or [True] * len(values), strict=True):
            node.varies = free
        self.result = run_stages(self.domain, stages, replaced(self.domain, given, self.inputs))
        self.outputs = numbers(as_result(self.domain, self.result) if last else self.result)

    def varying(self) -> list[bool]:
        return [type(x) is Node and x.varies for x in self.outputs]

    @cached_property
    def effects(self) -> list[Vector]:
        """For each node, what a relative change of it does to the outputs."""
        if any(type(x.ball) is float for x in self.outputs):
            raise InputError("The exact result is not finite at this input, so it has no derivatives.")
        return self.domain.sensitivities(self.outputs)

    @cached_property
    def columns(self) -> list[Vector]:
        return [self.effects[node.index] for node in self.inputs if node.varies]

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.columns, len(self.outputs))

    def kappa(self) -> float:
        return self.sensitivity.condition(
            {i: x for i, x in enumerate(self.outputs) if x and type(x) is Node and x.varies}
        )

    def backward_error(self, computed: Sequence[Any], u: Any) -> float:
        """In units of u."""
        if len(computed) != len(self.outputs) or not all(map(ratio.is_finite, computed)):
            return math.inf
        errors = ((real_of(value) - exact) / u for value, exact in zip(computed, self.outputs, strict=True))
        return self.sensitivity.smallest({i: error for i, error in enumerate(errors) if error})

    def worst_signs(self) -> list[float]:
        """The signs of the relative changes of the inputs that move some output furthest."""
        reach = [ZERO] * len(self.outputs)
        for column in self.columns:
            for i, x in column.items():
                reach[i] += abs(x)
        row = 0
        for i in range(1, len(reach)):
            row = i if reach[i].compare(reach[row] * (1 + 2.0**-30)) > 0 else row
        return [column.get(row, ZERO).sign() for column in self.columns]


def at_input(stages: Sequence[Code], x: Any, last: bool = False, domain: TracedDomain | None = None) -> Linearised:
    return Linearised(stages, inputs_in(ExactDomain(), x), None, last, domain)
