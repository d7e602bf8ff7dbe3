"""What NumPy's functions do on our arrays. Each file adds its functions to the table `HANDLERS`."""

from . import linalg, reductions, shapes, ufuncs

__all__ = ["linalg", "reductions", "shapes", "ufuncs"]
