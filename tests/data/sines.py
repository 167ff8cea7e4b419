"""Sines whose amplitude tells the channel, and whose frequency tells the part of the recording."""

import warnings
from pathlib import Path

import numpy as np

from torcheeg_feats import load

AMPLITUDES = np.array([10.0, 20, 30, 40])
PLAIN = (6, 10, 14, 18)


def sines(hertz=PLAIN, seconds=10, sfreq=128, seed=0):
    t = np.arange(round(seconds * sfreq)) / sfreq
    x = AMPLITUDES[:, None] * np.sin(2 * np.pi * np.reshape(hertz, (-1, 1)) * t)
    return (x + np.random.default_rng(seed).normal(0, 0.2, x.shape)).round(2)


def parts(*hertz_and_seconds):
    return np.hstack([sines(*part, seed=i) for i, part in enumerate(hertz_and_seconds)])


def cued():
    """6 Hz from 2 to 4 s, 14 Hz from 6 to 8 s, and 22 Hz elsewhere."""
    return parts((22, 2), (6, 2), (22, 2), (14, 2), (22, 2))


def joined():
    return parts((6, 5), (14, 5))


def assert_sines(trials, expected, sfreq=128):
    """Each trial holds its frequencies at the four amplitudes, and next to nothing else."""
    assert len(trials) == len(expected)
    for trial, hertz in zip(trials, expected, strict=True):
        for x, frequency, amplitude in zip(
            trial, np.broadcast_to(hertz, 4), AMPLITUDES, strict=True
        ):
            phase = 2 * np.pi * frequency * np.arange(len(x)) / sfreq
            basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones(len(x))])
            weights = np.linalg.lstsq(basis, x, rcond=None)[0]
            np.testing.assert_allclose(np.hypot(*weights[:2]), amplitude, rtol=0.03)
            assert (x - basis @ weights).std() < 0.1 * amplitude


def told(source, **options):
    """Load a source. Return its trials, their signals, and all that was said of them."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        trials = load(source, **options)
        signals, _ = trials.signal_list(), trials.table
    said = "\n".join([*trials.notes, *(str(w.message) for w in caught)])
    # A test's folder has the words of its name.
    return trials, signals, said.replace(str(source), "") if isinstance(source, Path) else said
