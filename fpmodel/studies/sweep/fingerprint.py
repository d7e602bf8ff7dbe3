"""Fingerprints, by which a sweep tells whether a stored file was made from the same inputs."""

import contextlib
import copy
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...solvers.method import Method
from ...support.frames import is_ours
from ...support.ratio import Ratio


def digest(thing: Any) -> str:
    """A fingerprint of numbers, and of functions with the code, numbers and functions that they refer to.

    Stored sweeps hold it, so what it sees must not change.
    """
    state, seen = hashlib.sha256(), set[int]()

    def take(x: Any) -> None:
        if isinstance(x, np.ndarray):
            state.update(f"{x.dtype}{x.shape}".encode())
            take(x.ravel().tolist()) if x.dtype == object else state.update(np.ascontiguousarray(x).tobytes())
        elif isinstance(x, list | tuple):
            state.update(f"[{len(x)}".encode())
            for item in x:
                take(item)
        elif isinstance(x, Ratio):
            state.update(f"{x.n:x}/{x.d:x}p{x.e};".encode())
        elif isinstance(x, CodeType):
            take([x.co_code, x.co_consts, x.co_names])
        elif hasattr(x, "py_func"):  # numba's
            take(x.py_func)
        elif hasattr(x, "__code__") and id(x) not in seen:
            seen.add(id(x))
            cells = [cell.cell_contents for cell in x.__closure__ or ()]
            take([x.__code__, x.__defaults__, cells, [x.__globals__.get(name) for name in x.__code__.co_names]])
        else:
            is_plain = isinstance(x, str | bytes | np.generic) or hasattr(x, "denominator") or isinstance(x, float)
            state.update(f"{x if is_plain else getattr(x, '__name__', type(x).__name__)!r};".encode())

    take(thing)
    return state.hexdigest()[:16]


def method_digest(method: Method) -> str:
    """A fingerprint of a method's state and code, and of all the user's objects and code that those refer to."""
    return digest(_Contents().of(method))


class _Contents:
    """Unfolds an object into lists of what `digest` sees. A library's functions and classes count by their names."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}  # It holds each object, or its id could be used again.
        self._packages = {"__main__"}  # the user's, wherever they are installed
        self._installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())

    def of(self, x: Any) -> Any:
        if isinstance(x, np.ndarray) and x.dtype == object:
            return self.of((x.shape, *x.flat))
        if isinstance(x, str | bytes | int | float | Ratio | np.generic | np.ndarray) or x is None:
            return x
        if isinstance(x, CodeType):
            return [x.co_code, self.of(x.co_consts), x.co_names]
        if type(x) is tuple:
            return [self.of(item) for item in x]
        if id(x) in self._seen:
            return f"again {self._seen[id(x)][0]}"
        self._seen[id(x)] = len(self._seen), x
        if isinstance(x, Method):
            classes = (kind for kind in type(x).__mro__ if issubclass(kind, Method) and kind is not Method)
            self._packages |= {kind.__module__.partition(".")[0] for kind in classes}
        return self._unfolded(x)

    def _unfolded(self, x: Any) -> Any:
        if type(x) in (list, dict):
            return self.of(tuple(x.items() if isinstance(x, dict) else x))
        if isinstance(x, set | frozenset):  # Its order differs between processes.
            return sorted(digest(self._branch().of(item)) for item in x)
        if isinstance(x, ModuleType):
            return x.__name__
        if isinstance(x, type):
            return [x.__name__, *(self._members(kind) for kind in x.__mro__ if self._is_users(kind.__module__))]
        if isinstance(x, FunctionType) and self._is_users(x.__globals__.get("__name__", "__main__")):
            return self._function(x)
        for wrapped in ("__wrapped__", "fget"):
            if hasattr(x, wrapped) and not self._is_users(type(x).__module__):
                return self.of(getattr(x, wrapped))
        try:
            parts = x.__reduce_ex__(2)
        except Exception:  # What cannot be pickled has no state to be read.
            return getattr(x, "__name__", type(x).__name__)
        if isinstance(parts, tuple):  # The fourth and fifth are iterators over a container's items.
            parts = (*parts[:3], *(tuple(items or ()) for items in parts[3:5]))
        return self.of((type(x), parts))

    def _branch(self) -> "_Contents":
        """It knows what has been met so far, and keeps to itself what it meets next."""
        branch = copy.copy(self)
        branch._seen, branch._packages = dict(self._seen), set(self._packages)
        return branch

    def _members(self, kind: type) -> Any:
        """Python keeps records of its own in a class, some of them only once it has been pickled."""
        members = vars(kind).items()
        return self.of(tuple((name, x) for name, x in members if callable(x) or not name.startswith(("__", "_abc_"))))

    def _function(self, f: FunctionType) -> Any:
        names = list(_names(f.__code__))
        found = [f.__globals__.get(name) for name in names]
        for cell in f.__closure__ or ():
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                found.append(cell.cell_contents)
        modules = [x for x in found if isinstance(x, ModuleType) and self._is_users(x.__name__)]
        found += [vars(module).get(name) for module in modules for name in names]
        return self.of((f.__code__, f.__defaults__, f.__kwdefaults__, *found))

    def _is_users(self, module: str) -> bool:
        if module.partition(".")[0] in self._packages:
            return True
        file = getattr(sys.modules.get(module), "__file__", None)
        return bool(file and not file.startswith(self._installed) and not is_ours(file))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
