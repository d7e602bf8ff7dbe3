"""A thread pool for kernels that free the GIL. Unlike numba's own threading layers, it is thread-safe and fork-safe."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .errors import InputError
from .forks import Lock
from .host_mode import in_default_mode

T = TypeVar("T")

_LIMITS = ("FPMODEL_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_BLAS_LOCK = Lock()


def thread_count() -> int:
    """The first limit that the environment sets, or else the processors that this process may use."""
    for name in _LIMITS:
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            return int(text)
        if text and name == _LIMITS[0]:
            raise InputError(f"{name} must be a positive integer, not {text!r}.")
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix="fpmodel")  # Threads start only when needed.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_all(tasks: Iterable[Callable[[], T]], parallel: bool = True) -> list[T]:
    """The results of independent tasks, begun in order. The caller works too, and can be interrupted between tasks."""
    queue = deque(enumerate(tasks))
    results: list[Any] = [None] * len(queue)

    @in_default_mode
    def work() -> None:
        try:
            while True:
                try:
                    place, task = queue.popleft()
                except IndexError:
                    return
                results[place] = task()
        finally:
            queue.clear()

    helpers = thread_count() - 1 if parallel and len(queue) > 1 else 0
    futures = [_pool(helpers).submit(work) for _ in range(min(helpers, len(queue) - 1))]
    try:
        work()
    except Exception:
        wait([future for future in futures if not future.cancel()])
        raise
    finally:  # Ctrl-C does not wait for the others' tasks.
        started = [future for future in futures if not future.cancel()]
    for future in started:
        future.result()
    return results


@functools.cache
def _blas() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Inside, BLAS and LAPACK keep to the thread that calls them.

    Their own threads spin long after each call, which starves ours, and their number changes the last bits. The limit
    may hold for the whole process, so threads take turns here: else one could restore what another has set.
    """
    with _BLAS_LOCK.current, _blas().limit(limits=1, user_api="blas"):
        yield


def spans(start: int, stop: int, length: int) -> list[tuple[int, int]]:
    """range(start, stop), cut into pieces of this length."""
    return [(first, min(first + length, stop)) for first in range(start, stop, length)]


def shares(count: int, least: int) -> list[tuple[int, int]]:
    """range(count) in one piece for each thread, unless that is too short to pay or too long to wait for.

    The first piece, which the caller of `run_all` takes while the others wake, is longer by the least length.
    """
    length = min(max(-(-(count - least) // thread_count()), least), 8 * least)
    first = min(least + length, count)
    return [(0, first), *spans(first, count, length)]


def wavefront(count: int, factor: Callable[[int], object], update: Callable[[int, int], object]) -> None:
    """A blocked factorization: factor(p) follows all updates of block p, and update(p, j) follows it for each j > p.

    No thread waits for a whole sweep: block p + 1 is factored as soon as it is ready, while others are being updated.
    """
    changed, stage, failed = threading.Condition(), [0] * count, list[None]()  # Block j is factored at stage j + 1.

    def task(p: int, j: int) -> None:
        try:
            with changed:
                changed.wait_for(lambda: failed or (stage[p] > p and stage[j] == p))
            if not failed:
                update(p, j)
                if j == p + 1:
                    factor(j)
                with changed:
                    stage[j] += 1 + (j == p + 1)
                    changed.notify_all()
        except BaseException:
            with changed:
                failed.append(None)
                changed.notify_all()
            raise

    factor(0)
    stage[0] = 1
    run_all(functools.partial(task, p, j) for p in range(count) for j in range(p + 1, count))
