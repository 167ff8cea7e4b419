"""Small signals that several test files use."""

import numpy as np
import scipy.signal

SFREQ = 128.0
NAMES = ["F3", "F4", "O1", "O2"]


def eeg_like(*shape, seed=0):
    """Coloured noise (..., channel, time) of some microvolts, shared in part between channels."""
    noise = np.random.default_rng(seed).normal(size=shape)
    return 5 * scipy.signal.lfilter([1], [1, -0.8], noise + 0.5 * np.roll(noise, (1, 1), (-2, -1)))


def as_recorded(*shape):
    """`eeg_like` with an amplifier's quirks: offsets, steps of 0.02235 uV, and one flat channel."""
    offsets = np.resize([60_000, -45_000, 4_200, 0], shape[-2])[:, None]
    x = np.round((eeg_like(*shape, seed=4) + offsets) / 0.02235) * 0.02235
    x[0, 2] = x[0, 2, 0]
    return x


def tone(frequency, seconds=8, *, amplitude=1.0, phase=0.0, sfreq=SFREQ):
    return amplitude * np.sin(
        2 * np.pi * frequency * np.arange(round(seconds * sfreq)) / sfreq + phase
    )


def save_npz(path, *, subjects=2, trials=12, effect=3.0, **changes):
    """An .npz whose class 1 has a louder first channel."""
    y = np.tile(np.arange(trials) % 2, subjects)
    x = eeg_like(len(y), 4, 256)
    x[:, 0] *= 1 + effect * y[:, None]
    arrays = {
        "X": x,
        "sfreq": SFREQ,
        "ch_names": NAMES,
        "y": y,
        "subject": np.repeat(np.arange(subjects), trials),
    }
    np.savez(
        path, **{name: value for name, value in (arrays | changes).items() if value is not None}
    )
    return path
