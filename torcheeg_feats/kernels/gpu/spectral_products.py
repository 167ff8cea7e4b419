"""Sums over frames of products of spectra, which tensors would have to write out first.

A complex value is two numbers side by side, the real part first.
"""

import triton
import triton.language as tl

from .tiles import Scalar, Tensor, own_row

_PAIRS, _FRAMES = 64, 16


@triton.jit
def _load_complex(z: Tensor, inside: Tensor) -> tuple[Tensor, Tensor]:
    return tl.load(z, inside, 0), tl.load(z + 1, inside, 0)


@triton.jit
def _pair_sums(
    z: Tensor,
    pairs: Tensor,
    out: Tensor,
    n_pairs: Scalar,
    n_frames: Scalar,
    row_stride: Scalar,
    member_stride: Scalar,
    frame_stride: Scalar,
    TRIPLES: tl.constexpr,
    PAIRS: tl.constexpr,
    FRAMES: tl.constexpr,
) -> None:
    n_tiles = tl.cdiv(n_pairs, PAIRS)
    row, pair = own_row() // n_tiles, tl.program_id(0) % n_tiles * PAIRS + tl.arange(0, PAIRS)
    first = tl.load(pairs + pair, pair < n_pairs, 0)[:, None] * member_stride
    second = tl.load(pairs + n_pairs + pair, pair < n_pairs, 0)[:, None] * member_stride
    one, other = (
        tl.zeros([PAIRS, FRAMES], z.dtype.element_ty),
        tl.zeros([PAIRS, FRAMES], z.dtype.element_ty),
    )
    for start in range(0, n_frames, FRAMES):
        frames = (start + tl.arange(0, FRAMES))[None, :]
        at, inside = z + row * row_stride + frames * frame_stride, frames < n_frames
        a, b = _load_complex(at + first, inside)
        c, d = _load_complex(at + second, inside)
        if TRIPLES:
            e, f = _load_complex(at + first + second, inside)
            real, imaginary = a * c - b * d, a * d + b * c
            one += real * e + imaginary * f
            other += imaginary * e - real * f
        else:
            one += b * c - a * d
            other += tl.abs(b * c - a * d)
    out += 2 * (row * n_pairs + pair)
    tl.store(out, tl.sum(one, 1), pair < n_pairs)
    tl.store(out + 1, tl.sum(other, 1), pair < n_pairs)


def _launch(z: Tensor, pairs: Tensor, out: Tensor, *layout: int, triples: bool) -> None:
    grid = (len(z) * triton.cdiv(pairs.shape[1], _PAIRS),)
    _pair_sums[grid](
        z, pairs, out, pairs.shape[1], *layout, TRIPLES=triples, PAIRS=_PAIRS, FRAMES=_FRAMES
    )


def triple_sums(z: Tensor, pairs: Tensor, out: Tensor) -> None:
    """One program per row and 64 pairs of bins."""
    _, n_frames, n_bins, _ = z.shape
    _launch(z, pairs, out, n_frames, 2 * n_frames * n_bins, 2, 2 * n_bins, triples=True)


def lag_sums(z: Tensor, pairs: Tensor, out: Tensor) -> None:
    """One program per row and 64 pairs of channels."""
    _, n_channels, n_frames, _ = z.shape
    _launch(z, pairs, out, n_frames, 2 * n_frames * n_channels, 2 * n_frames, 2, triples=False)
