"""The backward pass of empirical mode decomposition.

With its knots fixed a sift is linear, so its adjoint takes the same steps transposed: from the
samples to the spline's coefficients, through the tridiagonal system, and onto the knots' samples.
The knots are found by sifting each mode again, which takes less than keeping those of all rows.
"""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, fused
from .sifting import end_row, knot_store, sift_mode

_U64 = np.uint64


@fused
def _onto_knots(
    gradient: np.ndarray, at: np.ndarray, value: np.ndarray, square: np.ndarray
) -> None:
    """Gather the samples' gradient onto the knots' values and half second derivatives."""
    value[0] = square[0] = 0.0
    for i in range(len(at) - 1):
        left, width = at[_U64(i)], float(at[_U64(i + 1)] - at[_U64(i)])
        stop = len(gradient) if i == len(at) - 2 else min(at[_U64(i + 1)], len(gradient))
        sum0 = sum1 = sum2 = sum3 = 0.0
        for t in range(max(left, 0), stop):
            g, u = gradient[_U64(t)], float(t - left)
            sum0, sum1, sum2, sum3 = sum0 + g, sum1 + g * u, sum2 + g * u * u, sum3 + g * u * u * u
        inverse = 1 / width
        far = (sum3 * inverse - sum1 * width) * (1 / 3)
        value[_U64(i)] += sum0 - sum1 * inverse
        square[_U64(i)] += sum2 - sum1 * width - far
        value[_U64(i + 1)], square[_U64(i + 1)] = sum1 * inverse, far


@fused
def _solve_transposed(at: np.ndarray, square: np.ndarray, upper: np.ndarray) -> None:
    """Solve the transpose of the spline's system in place, and leave 0 at both ends."""
    n = len(at)
    first, second = float(at[1] - at[0]), float(at[2] - at[1])
    last, before_last = float(at[n - 1] - at[n - 2]), float(at[n - 2] - at[n - 3])
    diagonal, first_above, last_diagonal, last_below = 2 * (first + second), 0.0, 0.0, 0.0
    if n > 3:
        diagonal, first_above = end_row(first, second)
        last_diagonal, last_below = end_row(last, before_last)
        square[1] += square[0] * (1 + first / second)
        square[2] -= square[0] * first / second
        square[n - 2] += square[n - 1] * (1 + last / before_last)
        square[n - 3] -= square[n - 1] * last / before_last
    below = solved = eliminated = 0.0
    for i in range(1, n - 1):
        after = float(at[_U64(i + 1)] - at[_U64(i)])
        if i > 1:
            before = float(at[_U64(i)] - at[_U64(i - 1)])
            diagonal = last_diagonal if i == n - 2 else 2 * (before + after)
            below = first_above if i == 2 else before
        inverse = 1 / (diagonal - below * eliminated)
        eliminated = (last_below if i == n - 3 else after) * inverse
        solved = (square[_U64(i)] - below * solved) * inverse
        upper[_U64(i)], square[_U64(i)] = eliminated, solved
    for i in range(n - 3, 0, -1):
        solved = square[_U64(i)] - upper[_U64(i)] * solved
        square[_U64(i)] = solved
    square[0] = square[n - 1] = 0.0


@fused
def _undo_sift(gradient: np.ndarray, knots: np.ndarray, work: np.ndarray) -> None:
    for envelope in range(2):
        at = knots[envelope, 0, : knots[envelope, 0, -1]]
        value, square = work[envelope], work[2]
        _onto_knots(gradient, at, value, square)
        _solve_transposed(at, square, work[3])
        pull = 0.0
        for i in range(len(at) - 1):
            earlier, pull = pull, 3 * (square[i] - square[i + 1]) / (at[i + 1] - at[i])
            value[i] += earlier - pull
        value[len(at) - 1] += pull
    for envelope in range(2):
        for i in range(knots[envelope, 0, -1]):
            gradient[_U64(knots[envelope, 1, i])] -= work[envelope, i] / 2


@compiled
def _row_adjoint(
    x: np.ndarray,
    out: np.ndarray,
    modes: np.ndarray,
    gradients: np.ndarray,
    sifts: int,
    rilling: bool,
) -> None:
    residues, spare = np.empty_like(modes), np.empty_like(x)
    residues[0] = x
    for k in range(1, len(modes)):
        np.subtract(residues[k - 1], modes[k - 1], residues[k])
    knots, work = knot_store(sifts, len(x)), np.empty((4, len(x) // 2 + 8))
    out[:] = 0
    for k in range(len(modes) - 1, -1, -1):
        if modes[k].any():
            gradient = gradients[k] - out  # the later modes come from the residue less this one
            for sift in range(sift_mode(residues[k], spare, sifts, rilling, knots) - 1, -1, -1):
                _undo_sift(gradient, knots[sift], work)
            out += gradient


@Kernel
def sift_adjoint(
    rows: np.ndarray,
    out: np.ndarray,
    modes: np.ndarray,
    gradients: np.ndarray,
    sifts: int,
    rilling: bool,
) -> None:
    """Fill `out` with the gradient of `rows`, from those of their `modes` (row, mode, time)."""
    for r in prange(len(rows)):
        _row_adjoint(rows[r], out[r], modes[r], gradients[r], sifts, rilling)
