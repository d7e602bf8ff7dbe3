"""The numba kernels of fpmodel: arrays and scalars in, arrays and a status out. Not a public interface."""
