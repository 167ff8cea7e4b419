"""One level of the wavelet transform, and the sums over its coefficients."""

import triton
import triton.language as tl

from .tiles import TILE, Scalar, Tensor, own_row, padded


@triton.jit
def _level(
    x: Tensor,
    sources: Tensor,
    filters: Tensor,
    out: Tensor,
    n: Scalar,
    n_out: Scalar,
    n_values: Scalar,
    n_taps: Scalar,
    VALUES: tl.constexpr,
) -> None:
    # The coefficients of all rows are numbered in one run, so that short rows fill a tile too.
    value = own_row() * VALUES + tl.arange(0, VALUES)
    exists = value < n_values
    x += value // n_out * n
    sources += 2 * (value % n_out)
    low = tl.zeros([VALUES], x.dtype.element_ty)
    high = tl.zeros([VALUES], x.dtype.element_ty)
    for tap in range(n_taps):
        source = tl.load(sources + tap, exists, -1)
        sample = tl.load(x + source, source >= 0, 0)
        low += sample * tl.load(filters + n_taps - 1 - tap)
        high += sample * tl.load(filters + 2 * n_taps - 1 - tap)
    tl.store(out + value, low, exists)
    tl.store(out + n_values + value, high, exists)


def wavelet_level(rows: Tensor, sources: Tensor, filters: Tensor, out: Tensor) -> None:
    """One program per tile of coefficients."""
    n_values = out[0].numel()
    grid = (triton.cdiv(n_values, TILE),)
    sizes = rows.shape[1], out.shape[2], n_values, filters.shape[1]
    _level[grid](rows, sources, filters, out, *sizes, VALUES=TILE)


@triton.jit
def _square_sums(
    x: Tensor, out: Tensor, n_rows: Scalar, n: Scalar, ROWS: tl.constexpr, TIMES: tl.constexpr
) -> None:
    rows = own_row() * ROWS + tl.arange(0, ROWS)
    energy = tl.zeros([ROWS, TIMES], x.dtype.element_ty)
    entropy = tl.zeros([ROWS, TIMES], x.dtype.element_ty)
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)[None, :]
        values = tl.load(x + rows[:, None] * n + t, (rows[:, None] < n_rows) & (t < n), 0)
        squares = values * values
        energy += squares
        entropy -= squares * tl.log(tl.where(squares == 0, 1, squares))
    tl.store(out + 2 * rows, tl.sum(energy, 1), rows < n_rows)
    tl.store(out + 2 * rows + 1, tl.sum(entropy, 1), rows < n_rows)


def square_sums(rows: Tensor, out: Tensor) -> None:
    """One program per row, or per tile of short rows."""
    times = min(padded(rows.shape[1]), TILE)
    grid = (triton.cdiv(len(rows), TILE // times),)
    _square_sums[grid](rows, out, *rows.shape, ROWS=TILE // times, TIMES=times)
