"""Numba kernels. They take NumPy arrays, and fill an output array that the caller provides."""
