"""Arrays whose every operation is rounded, exact or traced, for algorithms that are written in plain NumPy."""

from . import library

__all__ = ["library"]  # It fills the table of NumPy's functions.
