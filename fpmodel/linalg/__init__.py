"""Factorizations, solves, refinement, backward errors and condition numbers."""
