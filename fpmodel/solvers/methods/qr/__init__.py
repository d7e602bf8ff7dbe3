"""Least squares by QR, which the paper does not treat. `variants` says where each method is cut."""
