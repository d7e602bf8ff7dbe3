"""Exact means checked: a question is put to ever higher precisions until one of them can vouch for its answer."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ..support.errors import InputError
from ..support.forks import Lock
from ..support.notices import each_notice_once, notify
from .checked import CheckedMachine, Undecided
from .multiword import Multiword

_log = logging.getLogger(__name__)

T = TypeVar("T")
S = TypeVar("S")

DOUBLE_DOUBLE, QUAD_DOUBLE = 106, 212
_MOST_BITS, _MOST_BITS_OF_CODE = 2**20, 2**16


def _for_matrices(least_bits: int) -> Iterator[CheckedMachine]:
    yield from (Multiword(bits // 53) for bits in (DOUBLE_DOUBLE, QUAD_DOUBLE) if bits >= least_bits)
    from .balls import Balls

    bits = 512
    while bits <= max(_MOST_BITS, 8 * least_bits):
        if bits >= least_bits:
            notify(_log, logging.INFO, f"Exact arithmetic needs over {QUAD_DOUBLE} bits here, which takes a while.")
            yield Balls(bits)
        bits *= 2
    raise InputError(f"Exact arithmetic cannot settle this problem with {bits // 2} bits, which is its limit.")


def _for_code(least_bits: int) -> Iterator[CheckedMachine]:
    """Fewer and larger steps, since each runs the user's code again."""
    from .reals import RealBalls

    bits = max(256, least_bits)
    yield RealBalls(bits)
    while bits < max(_MOST_BITS_OF_CODE, 16 * least_bits):
        yield RealBalls(bits := 4 * bits)
    raise InputError(
        f"The exact run is still not certain with {bits} bits, which is the limit. Shorten it, or stop its loops by a "
        "tolerance."
    )


def exactly(question: Callable[[CheckedMachine], T], least_bits: int = 0, *, of_code: bool = False) -> T:
    """The answer at the first precision, of at least so many bits, at which the question does not raise `Undecided`.

    A question `of_code` runs a user's code, on `Real` numbers.
    """
    machines = (_for_code if of_code else _for_matrices)(least_bits)
    with each_notice_once():
        while True:
            machine = next(machines)
            with contextlib.suppress(Undecided), machine.in_use():
                return question(machine)


class Shared(Generic[S]):
    """An exact result that is computed once at each precision that needs it, however many questions are asked of it."""

    def __init__(self, compute: Callable[[CheckedMachine], S]) -> None:
        self._compute, self._lock = compute, Lock()
        self._results: dict[tuple[int, int], S | None] = {}

    def on(self, machine: CheckedMachine) -> S:
        key = machine.bits, machine.prime
        with self._lock.current:
            if key not in self._results:
                try:
                    self._results[key] = self._compute(machine.for_sharing())
                except Undecided:
                    self._results[key] = None
        result = self._results[key]
        if result is None:
            raise Undecided
        return result
