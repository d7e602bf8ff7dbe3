"""Which domain a dtype stands for, and in which of two domains an operation is done."""

from typing import Any

import numpy as np

from ..arithmetic.formats import NAMED, Format
from ..support.errors import InputTypeError
from .complex import ComplexDomain
from .domain import Domain, unsupported


def is_inexact(dtype: np.dtype[Any]) -> bool:
    """Is it a floating-point type, of NumPy's or of ml_dtypes?"""
    return dtype.kind in "fc" or (dtype.kind == "V" and dtype.name.startswith(("float", "bfloat")))


def typed(domain: Domain, dtype: Any) -> Domain:
    """The relative of a domain that has this dtype. float64 stands for the root's own arithmetic."""
    root, dtype = domain.root, np.dtype(dtype)
    if dtype == np.float64:
        return root
    family: dict[Any, Domain] = vars(root).setdefault("_family", {})
    if dtype not in family:
        if dtype.kind == "c":
            family[dtype] = ComplexDomain(typed(root, np.empty(0, dtype).real.dtype))
        elif root.sealed and is_inexact(dtype):
            family[dtype] = root.relative(Format.of(dtype))
            family[dtype].dtype = dtype
        else:
            raise unsupported(f"Conversion to {dtype}", root)
    return family[dtype]


def complex_of(domain: Domain) -> Domain:
    """NumPy has no complex type of 16 bits, so float16 becomes complex64."""
    return domain if domain.is_complex else typed(domain, np.result_type(domain.dtype, np.complex64))


def holds(wide: Format, narrow: Format) -> bool:
    """Is every number of the second format one of the first?"""
    if narrow.negative_zero and not wide.negative_zero:
        return False
    if (wide.precision, wide.emax) == (narrow.precision, narrow.emax) and wide.top_is_nan > narrow.top_is_nan:
        return False
    return wide.precision >= narrow.precision and wide.emax >= narrow.emax and wide.emin <= narrow.emin


def promoted(first: Domain, second: Domain) -> Domain:
    """As in NumPy, the wider one. For fp16 with bf16, of which neither is wider, that is float32."""
    root = _common_root(first.root, second.root)
    a, b = first.real, second.real
    if a.dtype != b.dtype:
        A, B = (domain.format or NAMED["fp64"] for domain in (a, b))
        if not (holds(A, B) or holds(B, A)) and holds(NAMED["fp32"], A) and holds(NAMED["fp32"], B):
            a = typed(root, np.float32)
        elif (B.precision, B.emax, b is b.root) > (A.precision, A.emax, a is a.root):
            a = b
    real = typed(root, a.dtype)
    return complex_of(real) if first.is_complex or second.is_complex else real


def _common_root(first: Domain, other: Domain) -> Domain:
    if other is not first and not first.agrees_with(other):
        if first.sealed and other.sealed:
            raise InputTypeError(
                "An array has been kept from another run, as in a list. A stage must return all that the next one "
                "needs."
            )
        way = "Pass plain numbers as constants." if first.sealed or other.sealed else "Convert one by fp.array."
        raise InputTypeError(f"Arrays in two arithmetics cannot be mixed: {first.name}, and {other.name}. {way}")
    return other if other.sealed else first
