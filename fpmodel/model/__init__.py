"""Cuts, perturbations, bounds, and the comparison of the model with the full run."""
