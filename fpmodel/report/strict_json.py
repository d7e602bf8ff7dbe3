"""Results as strict JSON, with their attribute names as keys."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

from ..arithmetic.fl import Arithmetic
from ..arithmetic.formats import Format
from ..arithmetic.matrix_unit import MatrixUnit


def jsonable(value: Any) -> Any:
    """JSON has no NaN, infinity or long numbers, so these become null, "inf" and decimal strings."""
    if isinstance(value, Format | MatrixUnit):
        return value.name
    if isinstance(value, Arithmetic):
        names = "format", "rounding", "seed", "fused", "random_bits"
        return {name: jsonable(getattr(value, name)) for name in names}
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value) if f.name[0] != "_"}
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "_mpf_"):
        from mpmath import libmp

        return libmp.to_str(value._mpf_, libmp.repr_dps(max(value._mpf_[3], 53)))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def to_json(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False)
