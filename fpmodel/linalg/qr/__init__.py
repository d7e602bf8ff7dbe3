"""QR factorizations and least squares, on any machine. The textbook loops are in `fpmodel_kernels.linalg`."""
