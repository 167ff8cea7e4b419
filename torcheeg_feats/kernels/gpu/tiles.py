"""Small pieces that the Triton kernels share."""

from typing import Any

import triton
import triton.language as tl

# Triton's compiler evaluates annotations, and accepts only its own types there.
Tensor: Any = tl.tensor  # a pointer or a tile, or the torch tensor that a launcher passes for one
Scalar: Any = tl.tensor
# The values that a program holds at once: eight for each of its 128 threads.
TILE = 1024


def padded(length: int) -> int:
    """Return the side of a tile that holds `length` values."""
    return max(triton.next_power_of_2(length), 2)


@triton.jit
def own_row() -> Scalar:
    """The program's row, wide enough for offsets past 2^31."""
    return tl.program_id(0).to(tl.int64)


@triton.jit
def shifted(x: Tensor, by: Scalar) -> Tensor:
    """Each lane's neighbour `by` lanes further on. The lanes at the ends repeat."""
    lanes = tl.arange(0, x.shape[0]) + by
    return tl.gather(x, tl.minimum(tl.maximum(lanes, 0), x.shape[0] - 1), 0)


@triton.jit
def quotient(numerator: Tensor, denominator: Tensor) -> Tensor:
    """A quotient that is 0 where the denominator is 0."""
    is_zero = denominator == 0
    return tl.where(is_zero, 0, numerator / tl.where(is_zero, 1, denominator))
