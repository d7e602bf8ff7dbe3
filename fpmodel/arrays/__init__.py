"""Arrays whose every operation is rounded, exact or traced, for algorithms that are written in plain NumPy."""

from . import library
from .following import code

__all__ = ["code", "library"]  # They fill the tables of NumPy's functions.
