"""Reading a channel at a higher rate, such that any span equals that span of the whole."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

_HALF_WIDTH = 32  # of the filter, in the channel's own samples


@cache
def _taps(up: int) -> np.ndarray:
    """A windowed sinc, which leaves the file's own samples as they are."""
    offsets = np.arange(-_HALF_WIDTH * up, _HALF_WIDTH * up + 1)
    taps = np.sinc(offsets / up) * np.kaiser(len(offsets), 8)
    for phase in range(up):  # or an amplifier's large offset would become a ripple
        taps[phase::up] /= taps[phase::up].sum() * up
    return taps


def read_upsampled(
    read: Callable[[int, int], np.ndarray],
    ratio: Fraction,
    edges: Sequence[int],
    start: int,
    stop: int,
) -> np.ndarray:
    """Read samples at `ratio` times the rate of `read`. The filter never reaches across `edges`."""
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    margin = -(-_HALF_WIDTH // down) * down
    parts = []
    for low, high in pairwise(edges):
        begin, end = max(start, low), min(stop, high)
        if begin >= end:
            continue
        first, last = begin // up * down - margin, -(-end // up) * down + margin
        held = max(first, low * down // up), min(last, -(-high * down // up))
        pads = ((0, 0), (held[0] - first, last - held[1]))
        x = np.pad(read(*held), pads, "reflect", reflect_type="odd")
        shift = first // down * up
        parts.append(
            resample_poly(x, up, down, axis=1, window=_taps(up))[:, begin - shift : end - shift]
        )
    return np.concatenate(parts, axis=1)
