"""The built-in methods, each in a file of its own, and in `own` the methods of users."""

from typing import Any, Literal, TypeAlias

from ...linalg.lu import PIVOTINGS
from ...linalg.unit_lu import OnUnit, unused
from ...support.conversion import Data
from ...support.errors import InputError, InputTypeError, choice
from ..method import Method
from ..scheme import Scheme
from .cholesky import Cholesky
from .inverse import ByInverse
from .lu import Elimination
from .qr.variants import QR_METHODS
from .unit_lu import EliminationOnUnit

LeastSquaresMethod: TypeAlias = Literal["qr", "mgs", "cgs", "cgs2", "normal", "cholesky2"]
MethodLike: TypeAlias = Literal["lu", "inverse", "cholesky", LeastSquaresMethod] | Method
METHODS: dict[str, type[Scheme]] = {method.name: method for method in (Cholesky, ByInverse, Elimination, *QR_METHODS)}
LEAST_SQUARES_METHODS = [method.name for method in QR_METHODS]


class Default(str):
    """A default that can be told from the same word, typed by the user."""


LU_UNLESS_TALL: Any = Default("lu")


def canonical(method: Any) -> Any:
    """`qr` calls Householder's method by another name, which serves here too."""
    return "qr" if isinstance(method, str) and method.lower() == "householder" else method


def name_of(method: Any) -> str:
    """The name of a built-in method or of a user's, which is checked."""
    if isinstance(method, type) and issubclass(method, Method):
        raise InputTypeError(f"The method must be an instance, and not the class. Pass {method.__name__}().")
    if not isinstance(method, Method):
        if hasattr(method, "g") and hasattr(method, "h"):
            raise InputTypeError("A method of your own must be an instance of a subclass of fpmodel.Method.")
        return choice("method", canonical(method), METHODS)
    if not (isinstance(method.name, str) and method.name and isinstance(method.intermediate, str)):
        raise InputTypeError(f"The name and the intermediate of {type(method).__name__} must be given in words.")
    # A user's own QR may well be called "qr" or "mgs".
    if method.name.lower() in METHODS.keys() - LEAST_SQUARES_METHODS:
        raise InputError(f"A built-in method is called {method.name.lower()!r}. Give yours another `name`.")
    return method.name


def choose(method: Any, pivoting: Any, on: OnUnit | None = None) -> Scheme:
    name = name_of(method)
    if on and (name != "lu" or isinstance(method, Method)):
        raise InputError(
            f"A unit computes the updates of LU, and cannot be used with the method {name!r}. Choose 'lu'."
        )
    if on:
        return EliminationOnUnit(choice("pivoting", pivoting, PIVOTINGS), on)
    if not isinstance(method, Method):
        return METHODS[name](choice("pivoting", pivoting, PIVOTINGS))
    if pivoting is not None and choice("pivoting", pivoting, PIVOTINGS) != "partial":  # every caller's default
        raise InputError(f"{name} pivots only as its own code does, so pivoting={pivoting!r} cannot be used with it.")
    from .own import OwnMethod

    return OwnMethod(method)


def choose_for(A: Data, method: Any = LU_UNLESS_TALL, pivoting: Any = "partial", on: OnUnit | None = None) -> Scheme:
    m, n = A.shape
    if m > n and on:
        raise InputError(f"A is not square: it has {m} rows and {n} columns, and a unit serves LU alone.")
    chosen = choose("qr" if m > n and method is LU_UNLESS_TALL else method, pivoting, on)
    if on and unused(on, n):
        chosen = Elimination(chosen.pivoting)
        chosen.idle = on
    if m > n and not chosen.by_qr:
        raise InputError(
            f"A is not square: it has {m} rows and {n} columns, and {chosen.title} needs a square matrix. For least "
            f"squares, choose the method from {', '.join(LEAST_SQUARES_METHODS)}."
        )
    return chosen
