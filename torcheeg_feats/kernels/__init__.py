"""Numba loops for CPU work that tensors do badly. Private: each stands behind a function."""
