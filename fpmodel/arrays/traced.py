"""An exact run that records its operations, and the derivatives that follow from the record."""

import itertools
import linecache
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from types import CodeType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import Format
from ..arithmetic.interpreted import InterpretedRounder
from ..exact import reals
from ..exact.elementary import FUNCTIONS
from ..exact.reals import ZERO, Real, real_of
from ..support import ratio
from ..support.conversion import as_data, each
from ..support.frames import calling_frame
from .domain import Domain, Sums
from .dtypes import holds
from .exact import ExactDomain
from .refusals import too_long

# A sparse vector.
Vector = dict[int, Real]

_MOST_LINES = 3  # An expression that goes on for more is shown by its first line.


class Site(NamedTuple):
    """An instruction in the user's code, and the library function that it calls, if that takes several steps."""

    code: CodeType
    offset: int
    line: int
    library: str

    @property
    def where(self) -> tuple[str, int]:
        """The file and the line."""
        return self.code.co_filename, self.line

    def source(self) -> str:
        return linecache.getline(self.code.co_filename, self.line).strip()

    def expression(self) -> str:
        """The part of the line that the instruction stands for."""
        first, last, start, stop = next(itertools.islice(self.code.co_positions(), self.offset // 2, None))
        if first is None or last is None or start is None or last - first > _MOST_LINES:
            return self.source()
        lines = [linecache.getline(self.code.co_filename, k).encode() for k in range(first, last + 1)]
        lines[-1] = lines[-1][:stop]
        lines[0] = lines[0][start:]
        return " ".join(line.decode(errors="replace").strip().removesuffix("\\").strip() for line in lines)


class Node(Real):
    """A number on the record. It has no operands if it is an input or a constant, and no site if it is not rounded."""

    __slots__ = ("exponent", "index", "operands", "operation", "site", "slopes", "varies", "weight")
    exponent: float  # only of a zero: that of the terms which have cancelled
    index: int
    operation: str
    operands: tuple[Any, ...]
    site: Site | None
    slopes: tuple[Real, ...]  # only of a step in float64
    varies: bool  # It depends on an input.
    weight: Real | None  # the unit roundoff of its format over that of the run, if the two differ


class TracedDomain(ExactDomain):
    """Given a format, it also records the constants that the format would round, and the casts to other formats.

    Without one, `np.finfo` has the format that is `described`. With one, an infinite slope is replaced by that of
    the secant over one rounding.
    """

    def __init__(
        self,
        format: Format | None = None,
        repeatable: bool = True,
        limit: int = 1_000_000,
        sums: Sums | None = None,
        described: Format | None = None,
    ) -> None:
        super().__init__(format or described, sums)
        self.nodes: list[Node] = []
        self.cuts: list[list[Node]] = []
        self.decisions: list[tuple[Site, Any]] = []
        self._rounder = None if format is None else InterpretedRounder(format, "nearest")
        self._repeatable, self._limit, self._library = repeatable, limit, ""
        self._seen: dict[Any, Node] = {}
        self._sites: dict[Any, Site] = {}
        self._held: Site | None = None
        self._weight: Real | None = None
        self.watcher: Callable[[int], None] = lambda operations: None

    def relative(self, format: Format) -> Self:
        twin, own = super().relative(format), self.root.format
        vars(twin).update(site=self.site, _held=None)
        if own is not None and self._rounder is not None:
            twin._rounder = InterpretedRounder(format, "nearest")
            twin._weight = real_of(Fraction(2) ** (own.precision - format.precision))
        return twin

    def widened(self, format: Format | None) -> Domain:
        return self if format is None or self._rounder is None or format == self.format else self.relative(format)

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        if self._rounder is None or self.format is None or holds(self.format, source.format or self.format):
            return data
        return self.apply("cast", data)

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        site, varies, nodes = self.site(), any(type(x) is Node and x.varies for x in operands), []
        for result, row in zip(results.tolist(), jacobian().tolist(), strict=True):
            if not (value := real_of(result)).is_finite():
                nodes.append(value)
                continue
            used = [k for k, slope in enumerate(row) if slope]
            node = self._record(value, "float64", tuple(operands[k] for k in used), site, varies)
            node.slopes = tuple(real_of(row[k]) for k in used)
            nodes.append(node)
        self.cuts.append([node for node in nodes if type(node) is Node and node])
        return np.fromiter(nodes, object, len(nodes))

    def inputs(self, values: NDArray[Any]) -> NDArray[Any]:
        return each(lambda x: self._record(real_of(x), "input", (), None, True), values)

    def enter(self, x: Any) -> NDArray[Any]:
        self._check(as_data(x, "An operand").size if self._rounder else 0)
        return super().enter(x)

    def enter_scalar(self, x: Any) -> Any:
        value = real_of(x)
        if self._rounder is None or type(value.ball) is float:
            return value
        if ratio.equal(self._rounder.convert(0, ratio.exact(x)), ratio.exact(x)):
            return value
        if (key := ("constant", self.format, value.residue)) not in self._seen or not self._repeatable:
            self._seen[key] = self._record(value, "constant", (), self.site(), False)
        return self._seen[key]

    def unrounded(self, x: Any) -> NDArray[Any]:
        return each(real_of, np.asarray(x))

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        self._check(np.broadcast(*operands).size)
        self._held = self.site()
        try:
            return super().apply(operation, *operands)
        finally:
            self._held = None

    def scalar(self, operation: str, *operands: Any) -> Any:
        # The same operation on the same operands makes the same rounding error, so it is one step.
        key = (
            operation,
            self._weight and self.format,
            *(x.index if type(x) is Node else -1 - x.residue for x in operands),
        )
        if self._repeatable and key in self._seen:
            return self._seen[key]
        value = operands[0] if operation == "cast" else super().scalar(operation, *operands)
        if operation in ("floor", "floordiv") or type(value.ball) is float:
            return Real(value.ball, value.residue)
        site = None if _never_rounds(operation, operands) else self._held or self.site()
        varies = any(type(x) is Node and x.varies for x in operands)
        node = self._seen[key] = self._record(value, operation, operands, site, varies)
        return node

    def _check(self, operations: int) -> None:
        if operations > self._limit:
            self.refuse(too_long(self._limit))

    def _record(self, value: Real, operation: str, operands: Any, site: Site | None, varies: bool) -> Node:
        self._check(len(self.nodes) + 1)
        if len(self.nodes) % 4096 == 0:
            self.watcher(len(self.nodes))
        node = Node(value.ball, value.residue)
        node.index, node.operation, node.operands, node.site, node.varies = (
            len(self.nodes),
            operation,
            operands,
            site,
            varies,
        )
        node.weight = self._weight
        if not node:
            node.exponent = _exponent_of_zero(operation, [exponent_of(x) for x in operands])
        self.nodes.append(node)
        return node

    def site(self) -> Site:
        frame = calling_frame()
        key = id(frame.f_code), frame.f_lasti, self._library
        if key not in self._sites:
            self._sites[key] = Site(frame.f_code, frame.f_lasti, frame.f_lineno, self._library)
        return self._sites[key]

    @contextmanager
    def named(self, library: str) -> Iterator[None]:
        outer, self._library = self._library, self._library or library
        try:
            yield
        finally:
            self._library = outer

    def as_one_step(self, result: Any) -> Any:
        # The entries are used inside the function too, so their last rounding needs nodes of its own.
        site, data, cut = self.site(), result._data, list[Node]()
        for index, x in np.ndenumerate(data):
            if type(x) is Node and x:
                data[index] = self._record(x, "same", (x,), site, x.varies)
                cut.append(data[index])
        self.cuts.append(cut)
        return result

    def decided(self, outcome: Any) -> Any:
        if not self._library:
            self._check(len(self.decisions))  # A loop may go on for ever without making a new number.
            self.decisions.append((self.site(), np.array(outcome)))
        return outcome

    def slopes(self, node: Node) -> tuple[Real, ...]:
        found = slopes(node)
        if self._rounder is None or all(type(slope.ball) is not float for slope in found):
            return found
        return tuple(slope if slope.is_finite() else self._secant(node, k) for k, slope in enumerate(found))

    def _secant(self, node: Node, k: int) -> Real:
        """The slope by operand k, to the side on which the function is defined."""
        xs, exponent = node.operands, exponent_of(node.operands[k])
        if node.operation not in FUNCTIONS or not math.isfinite(exponent) or self.format is None:
            return ZERO
        steps = (real_of(ratio.Ratio(sign, 1, int(exponent) - self.format.precision)) for sign in (1, -1))
        found = ((reals.call(node.operation, *xs[:k], xs[k] + h, *xs[k + 1 :]) - node) / h for h in steps)
        return next((slope for slope in found if slope.is_finite()), ZERO)

    def sensitivities(self, outputs: Sequence[Real], seeds: Sequence[Vector] | None = None) -> list[Vector]:
        """For each node, how the outputs move when it is multiplied by 1 + δ, per δ, by reverse differentiation.

        With `seeds`, output i counts as the combination seeds[i] of some other coordinates.
        """
        adjoints: list[Vector] = [{} for _ in self.nodes]
        for i, output in enumerate(outputs):
            if type(output) is Node:
                accumulate(adjoints[output.index], real_of(1), {i: real_of(1)} if seeds is None else seeds[i])
        for node in reversed(self.nodes):
            adjoint = adjoints[node.index]
            if adjoint and node.operands:
                for operand, slope in zip(node.operands, self.slopes(node), strict=True):
                    # An infinite slope at an exact zero, as of its root, is of no weight: 0 is not rounded.
                    if type(operand) is Node and (operand or type(slope.ball) is not float):
                        accumulate(adjoints[operand.index], slope, adjoint)
            size = node if node.weight is None else node * node.weight
            adjoints[node.index] = {i: x * size for i, x in adjoint.items()} if node else {}
        return adjoints

    def dense_effects(self, inputs: Sequence[Node], outputs: Sequence[Real], seeds: Sequence[Any]) -> list[Any]:
        """`sensitivities` to these inputs alone, for seeds that are dense rows of FLINT's balls.

        For many outputs it is far quicker. Having no residues, it cannot tell that an effect is exactly zero.
        """
        adjoints: dict[int, Any] = {}

        def add(x: Any, row: Any) -> None:
            if type(x) is Node:
                adjoints[x.index] = adjoints[x.index] + row if x.index in adjoints else row

        for output, seed in zip(outputs, seeds, strict=True):
            add(output, seed)
        for node in reversed(self.nodes):
            if node.operands and node.index in adjoints:
                adjoint = adjoints.pop(node.index)
                for operand, slope in zip(node.operands, slopes(node), strict=True):
                    if type(operand) is Node and slope and slope.is_finite():
                        add(operand, adjoint * slope.ball)
        zero = seeds[0] * 0
        return [adjoints.get(node.index, zero) * node.ball for node in inputs]


def exponent_of(x: Real) -> float:
    """About log₂|x|, and for a zero that of the scale on which it would change. It is −∞ if there is none."""
    if not x.is_finite():
        return 0.0
    if not x:
        return x.exponent if type(x) is Node else -math.inf
    mantissa, exponent = map(int, x.ball.abs_upper().man_exp())
    return float(min(max(mantissa.bit_length() + exponent, -(2**50)), 2**50))


def _exponent_of_zero(operation: str, exponents: list[float]) -> float:
    if operation in ("mul", "div"):
        return exponents[0] + (exponents[1] if operation == "mul" else -exponents[1])
    return exponents[0] / 2 if operation == "sqrt" else max(exponents, default=-math.inf)


def accumulate(target: Vector, factor: Real, source: Vector) -> None:
    """target += factor·source, without entries that are exactly zero."""
    for i, x in source.items():
        if total := target.get(i, ZERO) + factor * x:
            target[i] = total
        else:
            target.pop(i, None)


def slopes(node: Node) -> tuple[Real, ...]:
    """The partial derivatives of a node by its operands."""
    one, a, b = real_of(1), node.operands[0], node.operands[-1]
    match node.operation:
        case "add" | "sub":
            return one, one if node.operation == "add" else -one
        case "same" | "cast" | "neg":
            return (-one if node.operation == "neg" else one,)
        case "fmod":
            return one, (node - a) / b
        case "float64":
            return node.slopes
        case "mul":
            return b, a
        case "div":
            return one / b, -node / b
    return FUNCTIONS[node.operation].slopes(reals.call, node, *node.operands)


def _never_rounds(operation: str, operands: tuple[Real, ...]) -> bool:
    """Negation, fmod, adding 0, scaling by a constant power of two, and functions that are 1 or 1/2 at 0."""
    constants = [x for x in (operands[1:] if operation == "div" else operands) if type(x) is not Node]
    if operation in ("add", "sub"):
        return not all(operands)
    if operation in ("mul", "div"):
        return any(type(x.ball) is not float and x.ball.is_exact() and x.ball.bits() <= 1 for x in constants)
    return operation in ("neg", "fmod") or (
        operation in ("exp", "exp2", "cos", "cosh", "erfc", "expit", "ndtr") and not operands[0]
    )
