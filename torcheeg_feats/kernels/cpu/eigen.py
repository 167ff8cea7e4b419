"""Eigenvectors of many small positive definite matrices, one matrix in each lane of a vector.

One-sided Jacobi rotations make the columns of a Cholesky factor orthogonal (Veselić and Hari, 1989).
The columns are then the eigenvectors, and their squared lengths the eigenvalues.
"""

from typing import Any

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, inlined
from .lanes import (
    VECTOR_BYTES,
    absolute,
    aligned_zeros,
    broadcast,
    if_positive,
    larger,
    largest,
    load,
    root,
    store,
)

_MAX_SWEEPS = 30


@inlined
def _n_lanes(like: np.ndarray) -> int:
    return VECTOR_BYTES // like.itemsize


@inlined
def _dot(columns: np.ndarray, p: int, q: int) -> Any:
    size, lanes = columns.shape[1], _n_lanes(columns)
    even = odd = broadcast(columns, 0.0)
    for at in range(0, size, 2 * lanes):
        even = even + load(columns, p * size + at) * load(columns, q * size + at)
        odd = odd + load(columns, p * size + at + lanes) * load(columns, q * size + at + lanes)
    return even + odd


@compiled
def _factorise(columns: np.ndarray) -> None:
    """Turn the lower triangles into their Cholesky factors, in place."""
    (n, size), lanes = columns.shape, _n_lanes(columns)
    for j in range(n):
        diagonal = j * size + j * lanes
        least = load(columns, diagonal) * broadcast(columns, np.finfo(columns.dtype).eps)
        for k in range(j):
            factor = load(columns, k * size + j * lanes)
            for at in range(j * lanes, n * lanes, lanes):
                rest = load(columns, j * size + at) - factor * load(columns, k * size + at)
                store(columns, j * size + at, rest)
        store(columns, diagonal, larger(least, load(columns, diagonal)))
        scale = broadcast(columns, 1.0) / root(load(columns, diagonal))
        for at in range(diagonal, j * size + n * lanes, lanes):
            store(columns, at, load(columns, at) * scale)


@compiled
def _sweep(columns: np.ndarray, squares: np.ndarray, turns: np.ndarray) -> float:
    """Rotate every pair of columns once, and estimate the largest squared cosine that is left.

    A rotation brings back, between other columns, about its tangent times their cosine.
    """
    (n, size), lanes = columns.shape, _n_lanes(columns)
    one, worst = broadcast(columns, 1.0), broadcast(columns, 0.0)
    widest = worst
    tiny = broadcast(columns, np.finfo(columns.dtype).tiny)
    for p in range(n):
        store(squares, p * lanes, _dot(columns, p, p))
    # Pairs of equal p + q share no column, so the processor can work on their roots side by side.
    for total in range(1, 2 * n - 2):
        firsts = range(max(0, total - n + 1), (total + 1) // 2)
        for p in firsts:
            q = total - p
            a, b, product = (
                load(squares, p * lanes),
                load(squares, q * lanes),
                _dot(columns, p, q),
            )
            worst = larger(product * product / (a * b), worst)
            gap, twice = b - a, product + product
            reach = absolute(gap) + root(gap * gap + twice * twice) + tiny
            tangent = (if_positive(gap, twice + twice) - twice) / reach
            widest = larger(tangent * tangent, widest)
            cosine = one / root(one + tangent * tangent)
            store(turns, 2 * p * lanes, cosine)
            store(turns, (2 * p + 1) * lanes, cosine * tangent)
            store(squares, p * lanes, a - tangent * product)
            store(squares, q * lanes, b + tangent * product)
        for p in firsts:
            cosine, sine = load(turns, 2 * p * lanes), load(turns, (2 * p + 1) * lanes)
            first, second = p * size, (total - p) * size
            for at in range(0, n * lanes, lanes):
                x, y = load(columns, first + at), load(columns, second + at)
                store(columns, first + at, cosine * x - sine * y)
                store(columns, second + at, sine * x + cosine * y)
    return largest(worst * widest)


@compiled
def _solve_lanes(matrices: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> None:
    (count, n), lanes = values.shape, _n_lanes(values)
    columns = aligned_zeros(n, (n + n % 2) * lanes, values)
    squares, turns = aligned_zeros(1, n * lanes, values), aligned_zeros(2, n * lanes, values)
    sizes = np.empty(lanes)
    for lane in range(lanes):
        matrix = matrices[min(lane, count - 1)]
        sizes[lane] = np.trace(matrix)
        scale = 1 / sizes[lane]
        for j in range(n):
            for i in range(j, n):
                columns[j, i * lanes + lane] = matrix[j, i] * scale
    _factorise(columns)
    small = 1e-21 if values.itemsize == 8 else 1e-7
    for _ in range(_MAX_SWEEPS):
        if not _sweep(columns, squares, turns) > small:
            break
    for j in range(n):
        store(squares, 0, _dot(columns, j, j))
        for lane in range(count):
            values[lane, j], scale = squares[0, lane] * sizes[lane], 1 / np.sqrt(squares[0, lane])
            for i in range(n):
                vectors[lane, j, i] = columns[j, i * lanes + lane] * scale


@Kernel
def eigenpairs(matrices: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> None:
    """Fill `values` (matrix, n), in no order, and the rows of `vectors` (matrix, n, n)."""
    lanes = _n_lanes(values)
    for group in prange((len(matrices) + lanes - 1) // lanes):
        own = slice(group * lanes, (group + 1) * lanes)
        _solve_lanes(matrices[own], values[own], vectors[own])
