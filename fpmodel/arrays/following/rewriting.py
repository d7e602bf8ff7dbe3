"""How unchanged code stays in an arithmetic.

Our arrays see every operation that they take part in. They cannot see `np.zeros(n)`, `float(x)` or `math.sqrt(x)`. So a
run does not call a function itself, but a copy whose bytecode asks a hook at each call, operator, subscript and
attribute. In Python's terms:

    y[i] = math.sqrt(a * b)     becomes     store_item(callee(attribute(math, "sqrt"))(binary(a, b, "*")), y, i)

`callee` gives our own square root for `math.sqrt`, and for any function in Python such a copy again. That is how a run
follows the code into other modules. A copy has the globals, the closure, the file and the line numbers of its original.
The original is never changed, and nor is any module, so other threads see plain NumPy. No source text is needed.

This is the only file that knows bytecode. `hooks.py` has the hooks.
"""

import sys
import weakref
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, NamedTuple

from bytecode import BinaryOp, Bytecode, Instr

_NULL_AFTER_CALLEE = sys.version_info >= (3, 13)  # A call has a slot for `self`, which is NULL if there is none.
_CALLS = ("KW_NAMES", "PRECALL", "CALL", "CALL_KW", "CALL_FUNCTION_EX")
_READERS = ("GET_ITER", "GET_YIELD_FROM_ITER", "UNPACK_SEQUENCE", "UNPACK_EX", "LIST_EXTEND")


class Hooks(NamedTuple):
    """What the copies call. Each takes the operands of its instruction, in the order in which they are evaluated."""

    callee: Callable[[Any], Any]
    operand: Callable[[Any], Any]  # of a comparison
    entries: Callable[[Any], Any]  # of something that is iterated over
    pattern: Callable[[Any], Any]  # the class in a `case`
    binary: Callable[[Any, Any, str], Any]
    negative: Callable[[Any], Any]
    item: Callable[[Any, Any], Any]
    store_item: Callable[[Any, Any, Any], None]
    attribute: Callable[[Any, str], Any]
    store_attribute: Callable[[Any, Any, str], None]


class Copy(NamedTuple):
    code: CodeType
    stores_globals: bool


class Rewriter:
    """Makes the copy of a code object once, and keeps it as long as the original lives."""

    def __init__(self, hooks: Hooks) -> None:
        self._hooks, self._copies = hooks, dict[int, tuple[Any, Copy | None]]()

    def copy_of(self, code: CodeType) -> Copy | None:
        """None if the code is itself a copy."""
        if id(code) not in self._copies:
            copy = self._rewritten(code)
            self._keep(copy.code, None)
            self._keep(code, copy)
        return self._copies[id(code)][1]

    def _keep(self, code: CodeType, copy: Copy | None) -> None:
        copies, key = self._copies, id(code)  # Code objects of different files may be equal, so they are no keys.
        copies[key] = weakref.ref(code, lambda _: copies.pop(key, None)), copy

    def _rewritten(self, code: CodeType) -> Copy:
        program, new, stores_globals = Bytecode.from_code(code), list[Any](), False
        old = [x for x in program if isinstance(x, Instr)]
        neighbours = iter(zip([old[0], *old], [*old[1:], old[-1]], strict=False))
        for instruction in program:
            if not isinstance(instruction, Instr):
                new.append(instruction)
                continue
            if instruction.name == "LOAD_CONST" and isinstance(instruction.arg, CodeType):
                inner = self.copy_of(instruction.arg) or Copy(instruction.arg, False)
                instruction.arg, stores_globals = inner.code, stores_globals or inner.stores_globals
            stores_globals |= instruction.name == "STORE_GLOBAL"
            steps = self._in_place_of(instruction, *next(neighbours))
            new += [x if isinstance(x, Instr) else Instr(*x, location=instruction.location) for x in steps]
        program[:] = new
        return Copy(program.to_code(), stores_globals)

    def _in_place_of(self, instruction: Instr, before: Instr, after: Instr) -> list[Any]:
        hooks, name, arg = self._hooks, instruction.name, instruction.arg
        if name in _CALLS:
            depth = _depth_of_callee(instruction, before, after)
            spread = _replace(hooks.entries, depth - 1 - _NULL_AFTER_CALLEE) if name == "CALL_FUNCTION_EX" else []
            return [*spread, *_replace(hooks.callee, depth), instruction] if depth else [instruction]
        if name in _READERS:
            return [*_replace(hooks.entries, 1), instruction]
        match name, arg:
            case "MATCH_CLASS", _:
                return [*_replace(hooks.pattern, 2), instruction]
            case "COMPARE_OP" | "CONTAINS_OP", _:
                return [*_replace(hooks.operand, 1), *_replace(hooks.operand, 2), instruction]
            case "BINARY_OP", int(code) if BinaryOp(code).name != "SUBSCR":
                return [*_call(hooks.binary, 2, BinaryOp(code).name)]
            case "UNARY_NEGATIVE", _:
                return [*_call(hooks.negative, 1)]
            case "BINARY_SUBSCR" | "BINARY_OP" | "BINARY_SLICE", _:
                return [*_slice(name), *_call(hooks.item, 2)]
            case "STORE_SUBSCR" | "STORE_SLICE", _:
                return [*_slice(name), *_call(hooks.store_item, 3), ("POP_TOP",)]
            case "STORE_ATTR", _:
                return [*_call(hooks.store_attribute, 2, arg), ("POP_TOP",)]
            case ("LOAD_ATTR", str(key)) | ("LOAD_ATTR", (False, str(key))):
                return [*_call(hooks.attribute, 1, key)]
            case ("LOAD_METHOD", str(key)) | ("LOAD_ATTR", (True, str(key))):
                return [*_call(hooks.attribute, 1, key), *_null()]
            case "LOAD_SUPER_ATTR", (True, *rest):
                return [(name, (False, *rest)), *_null()]
        return [instruction]


def _depth_of_callee(call: Instr, before: Instr, after: Instr) -> int:
    """How far down the stack the callee lies, if this is the first instruction of an ordinary call. Else 0."""
    count: Any = after.arg if call.name == "KW_NAMES" else call.arg
    if before.name in ("KW_NAMES", "PRECALL"):
        return 0
    if call.name == "CALL_FUNCTION_EX":
        count = 2 if sys.version_info >= (3, 14) else 1 + (count & 1)
    elif count == 0 and call.location and (call.location.end_lineno or 0) < (before.lineno or 0):
        return 0  # It applies a decorator, which stands above the line of its operand. Its slots are used differently.
    return int(count) + 1 + (call.name == "CALL_KW") + _NULL_AFTER_CALLEE


def _call(hook: Callable[..., Any], count: int, *constants: Any) -> Iterator[Any]:
    """Replace so many entries on top of the stack by hook(*entries, *constants). The first serves as `self`."""
    yield "LOAD_CONST", hook
    yield from (("SWAP", depth) for depth in range(count + 1, 1, -1))
    yield from (("LOAD_CONST", constant) for constant in constants)
    names = ("PRECALL", "CALL") if sys.version_info < (3, 12) else ("CALL",)
    yield from ((name, count - 1 + len(constants)) for name in names)


def _replace(hook: Callable[[Any], Any], depth: int) -> list[Any]:
    swap = [("SWAP", depth)] * (depth > 1)
    return [*swap, *_call(hook, 1), *swap]


def _slice(name: str) -> list[Any]:
    return [("BUILD_SLICE", 2)] * name.endswith("SLICE")


def _null() -> list[Any]:
    return [("PUSH_NULL",), *[("SWAP", 2)] * (not _NULL_AFTER_CALLEE)]
