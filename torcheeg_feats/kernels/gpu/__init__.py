"""Triton kernels. Each launcher takes an operator's arguments, and then the tensors to fill.

All tensors are contiguous, and no two programs write to the same place. The tensor function of
the same name in `functional/` says what a kernel computes.
"""
