"""NumPy's linear algebra on arrays. The kernels do it: compiled for rounded arrays, and interpreted for exact ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...linalg import direct
from ...linalg.breakdown import LostDefiniteness, NotPositiveDefinite, SingularMatrix, ZeroPivot
from ...linalg.cholesky import cholesky
from ...linalg.lu import factorize
from ...linalg.rounded_machine import RoundedMachine
from ...support.conversion import as_data
from ...support.errors import InputError
from ..array import handles, unsupported, unwrap, wrap
from ..domain import Domain
from ..machine import DomainMachine
from ..rounded import RoundedDomain
from .reductions import add_up, moved


def _product(domain: Domain, A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any]:
    """A matrix times a matrix. With an accumulator, the products are formed in it too."""
    wide, summation = domain.widened(domain.sums.accumulator), domain.sums.summation
    A, B = moved(domain, wide, A), moved(domain, wide, B)
    if isinstance(wide, RoundedDomain) and summation == "recursive" and (wide.fl.fused or len(A) * B.shape[1] > 1):
        C = _by_kernel(wide, direct.matmul_on, A, B, trap=False)
    else:
        C = np.empty((len(A), B.shape[1]), A.dtype)
        for i, row in enumerate(A):
            C[i] = add_up(wide, wide.apply("mul", row[:, None], B), summation)
    return moved(wide, domain, C)


def _by_kernel(
    domain: RoundedDomain, function: Callable[..., Any], *operands: NDArray[Any], trap: bool | None = None
) -> NDArray[Any]:
    result = as_data(function(RoundedMachine(domain.fl, domain.trap or trap), *operands))
    return domain.noted(result if domain.compiled else result.astype(object), *operands)


@handles(np.matmul, np.linalg.matmul)
def _matmul(domain: Domain, a: Any, b: Any) -> Any:
    a, b = unwrap(domain, a), unwrap(domain, b)
    if a.ndim == 0 or b.ndim == 0 or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise InputError(f"The shapes {a.shape} and {b.shape} do not fit in a matrix product.")
    A, B = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b
    stack = np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
    A, B = (np.broadcast_to(x, stack + x.shape[-2:]) for x in (A, B))
    C = np.empty((*stack, A.shape[-2], B.shape[-1]), a.dtype)
    with domain.named("@"):
        for index in np.ndindex(stack):
            C[index] = _product(domain, A[index], B[index])
    return wrap(domain, C.reshape(stack + a.shape[-2:-1] + b.shape[-1:] * (b.ndim > 1)))


@handles(np.dot)
def _dot(domain: Domain, a: Any, b: Any) -> Any:
    a, b = (wrap(domain, unwrap(domain, x)) for x in (a, b))
    if b.ndim > 2 and a.ndim:
        raise unsupported("numpy.dot with a second operand of more than 2 dimensions", domain)
    return a @ b if a.ndim and b.ndim else a * b


@handles(np.inner)
def _inner(domain: Domain, a: Any, b: Any) -> Any:
    return _dot(domain, a, wrap(domain, unwrap(domain, b).T))


@handles(np.vdot)
def _vdot(domain: Domain, a: Any, b: Any) -> Any:
    return _matmul(domain, *(wrap(domain, unwrap(domain, x).ravel()) for x in (a, b)))


@handles(np.outer, np.linalg.outer)
def _outer(domain: Domain, a: Any, b: Any) -> Any:
    return wrap(domain, domain.apply("mul", unwrap(domain, a).reshape(-1, 1), unwrap(domain, b).ravel()))


def _square(domain: Domain, a: Any) -> Any:
    A = unwrap(domain, a)
    if A.ndim > 2:
        raise unsupported("numpy.linalg on a stack of matrices", domain)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise np.linalg.LinAlgError(f"The matrix is not square: its shape is {A.shape}.")
    return wrap(domain, A.copy())


@handles(np.linalg.solve)
def _solve(domain: Domain, a: Any, b: Any) -> Any:
    A, b = _square(domain, a), unwrap(domain, b)
    if isinstance(domain, RoundedDomain):
        return wrap(
            domain, _by_kernel(domain, lambda machine, A, b: direct.lu_on(machine, A)._substitute(b), A._data, b)
        )
    if b.ndim not in (1, 2) or len(b) != len(A):
        raise InputError(f"A right-hand side of shape {b.shape} does not fit a matrix of order {len(A)}.")
    with domain.named("solve"):
        machine = DomainMachine(domain)
        try:
            factors = factorize(machine, A._data[:, :, None], "partial")
        except ZeroPivot as failure:
            k = failure.index or 0
            raise SingularMatrix(f"The matrix is exactly singular: there is no pivot in column {k + 1}.", k) from None
        return wrap(domain, factors.solve(machine, b.reshape(len(b), -1, 1)).reshape(b.shape))


@handles(np.linalg.inv)
def _inv(domain: Domain, a: Any) -> Any:
    A = _square(domain, a)
    with domain.named("inv"):
        return domain.as_one_step(_solve(domain, A, np.eye(len(A))))


@handles(np.linalg.cholesky)
def _cholesky(domain: Domain, a: Any, *, upper: bool = False) -> Any:
    """As in NumPy, only one triangle is read."""
    A = _square(domain, a)
    if upper:
        return _cholesky(domain, A.T).T
    if isinstance(domain, RoundedDomain):
        return wrap(
            domain, _by_kernel(domain, direct.cholesky_on, np.where(np.tri(len(A), dtype=bool), A._data, A._data.T))
        )
    with domain.named("cholesky"):
        try:
            cholesky(DomainMachine(domain), A._data[:, :, None])
        except LostDefiniteness as failure:
            k = failure.index or 0
            reason = f"The matrix is not positive definite: pivot {k + 1} is not positive."
            raise NotPositiveDefinite(reason, k) from None
        return domain.as_one_step(np.tril(A))
