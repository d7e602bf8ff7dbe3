"""What the functions of NumPy and SciPy do on our arrays. Each file adds its own to the table `HANDLERS`."""

from . import creation, linalg, products, reductions, remainders, shapes, signals, sorting, special, ufuncs


__all__ = [
    "creation",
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
