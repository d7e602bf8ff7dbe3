"""What the functions of NumPy and SciPy do on our arrays. Each file adds its own to the table `HANDLERS`."""

from . import (
    creation,
    least_squares,
    linalg,
    products,
    reductions,
    remainders,
    shapes,
    signals,
    sorting,
    special,
    ufuncs,
)

# It extends the handlers of real numbers.
from . import complex_functions  # isort: skip

__all__ = [
    "complex_functions",
    "creation",
    "least_squares",
    "linalg",
    "products",
    "reductions",
    "remainders",
    "shapes",
    "signals",
    "sorting",
    "special",
    "ufuncs",
]
