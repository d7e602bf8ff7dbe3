"""The plots of a sweep. Begin with `figure.py`."""
