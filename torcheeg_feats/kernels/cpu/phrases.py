"""Counting Lempel-Ziv phrases in linear time, with a suffix automaton (Blumer et al. 1985)."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled

# A state is a row: its successors for the bits 0 and 1, and then these.
_LINK, _LENGTH, _FIRST_END = 2, 3, 4


@compiled
def _automaton(bits: np.ndarray) -> np.ndarray:
    """Build the states that recognise every stretch of `bits`, and know where each first ends."""
    states = np.full((2 * len(bits) + 1, 5), -1, np.int32)
    states[0, _LENGTH], last, count = 0, 0, 1
    for position, bit in enumerate(bits):
        state, last, count = last, count, count + 1
        states[last, _LINK], states[last, _LENGTH], states[last, _FIRST_END] = (
            0,
            position + 1,
            position,
        )
        while state >= 0 and states[state, bit] < 0:
            states[state, bit] = last
            state = states[state, _LINK]
        if state < 0:
            continue
        target = states[state, bit]
        if states[target, _LENGTH] == states[state, _LENGTH] + 1:
            states[last, _LINK] = target
            continue
        copy, count = count, count + 1
        for field in range(5):
            states[copy, field] = states[target, field]
        states[copy, _LENGTH] = states[state, _LENGTH] + 1
        states[target, _LINK] = states[last, _LINK] = copy
        while state >= 0 and states[state, bit] == target:
            states[state, bit] = copy
            state = states[state, _LINK]
    return states


@compiled
def _n_phrases(row: np.ndarray, threshold: float) -> int:
    bits = (row > threshold).astype(np.uint8)
    states, state, count = _automaton(bits), 0, 0
    for position, bit in enumerate(bits):
        state = states[state, bit]
        if states[state, _FIRST_END] == position:
            state, count = 0, count + 1
    return count + (state != 0)


@Kernel
def count_phrases(rows: np.ndarray, out: np.ndarray, thresholds: np.ndarray) -> None:
    """Fill `out` (row, 1) with the number of phrases in the bits `row > threshold`."""
    for r in prange(len(rows)):
        out[r, 0] = _n_phrases(rows[r], thresholds[r])
