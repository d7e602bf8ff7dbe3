"""Sweeps, and the examples of the paper."""
