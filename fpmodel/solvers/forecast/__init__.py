"""A forecast of the full run's error, from the exact run and the rounded inputs. Begin with `expected.py`."""
