"""The sampling rate and the gaps of a text export, from its timestamps and its counter."""

import re
from typing import NamedTuple

import numpy as np

from torcheeg_feats._base.errors import InputError, listing

_USUAL_RATES = (
    100,
    125,
    128,
    160,
    200,
    220,
    250,
    256,
    300,
    400,
    500,
    512,
    600,
    1000,
    1024,
    2000,
    2048,
    4000,
    4096,
    5000,
)
_CLOCK_ERROR = 0.01
LEAST_RATE, _MOST_RATE = 32, 30_000
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Gaps(NamedTuple):
    """Where samples are missing: the index of the sample after each gap, and how many are lost."""

    at: np.ndarray
    missing: np.ndarray

    def notes(self, sfreq: float) -> list[str]:
        """Return a warning about the gaps, if there are any."""
        if not len(self.at):
            return []
        places = listing((f"{at / sfreq:.2f} s" for at in self.at), most=5)
        return [
            f"about {self.missing.sum():.0f} samples are missing in {len(self.at)} gaps, at "
            f"{places}. The rest are joined as they are."
        ]


def _typical_step(times: np.ndarray) -> float:
    """Estimate the time between samples.

    It is measured over long strides, since samples arrive in bursts, and as a median, since some
    strides hold gaps.
    """
    stride = max(min(256, len(times) // 8), 1)
    return float(np.median(times[stride:] - times[:-stride])) / stride


def gaps_in_times(times: np.ndarray) -> Gaps:
    """Find gaps as steps that are much longer than the timestamps' jitter explains."""
    if len(times) < 3 or not (step := _typical_step(times)) > 0:
        return Gaps(np.arange(0), np.arange(0))
    excess = np.diff(times) / step - 1
    at = np.flatnonzero(excess > max(0.6, 3 * np.quantile(np.abs(excess), 0.99, method="lower")))
    return Gaps(at + 1, excess[at].round())


def gaps_in_counter(counter: np.ndarray) -> Gaps:
    """Find gaps as steps that are longer than usual, in a sample counter that may wrap around."""
    steps = np.diff(counter)
    usual = np.median(steps) if len(steps) else 0
    if not usual > 0:
        return Gaps(np.arange(0), np.arange(0))
    steps = np.where(steps < 0, steps + np.ptp(counter) + usual, steps)
    at = np.flatnonzero(steps > usual)
    return Gaps(at + 1, steps[at] / usual - 1)


def _seconds_per_tick(column: str, times: np.ndarray, step: float) -> float:
    name = column.lower().replace("\N{MICRO SIGN}", "u")
    if named := re.search(r"(?:^|[\W_])([mun]?s)(?:ec(?:onds?)?)?(?:$|[\W_])", name):
        return _SECONDS_PER[named[1]]
    for unit in _SECONDS_PER.values():
        if 5e8 < times[0] * unit < 5e9:  # a date since 1970
            return unit
    plausible = [
        unit for unit in _SECONDS_PER.values() if LEAST_RATE <= 1 / (step * unit) <= _MOST_RATE
    ]
    if not plausible or step == 1:  # a step of 1 may be a millisecond or a sample
        raise InputError(
            f"cannot tell the unit of the column '{column}', which steps by {step:.4g}. Give the "
            "rate: --sfreq HZ."
        )
    return plausible[0]


def rate_from_times(times: np.ndarray, column: str) -> tuple[float, str]:
    """Estimate the sampling rate, rounded to a usual one within 1 %. Also return a note on it."""
    if len(times) < 3 or not _typical_step(times) > 0:
        raise InputError(
            f"the column '{column}' does not rise, so it gives no sampling rate. Give one: "
            "--sfreq HZ."
        )
    step = np.delete(np.diff(times), gaps_in_times(times).at - 1).mean()
    measured = 1 / (step * _seconds_per_tick(column, times, step))
    if measured < LEAST_RATE:
        raise InputError(
            f"its rows are {1 / measured:.3g} s apart, too far for raw EEG. In Mind Monitor, set "
            "the "
            "recording interval to Constant; if the timestamps are wrong, give --sfreq HZ."
        )
    nearest = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    sfreq = float(nearest if abs(measured / nearest - 1) < _CLOCK_ERROR else round(measured, 2))
    return sfreq, f"the timestamps give {measured:.2f} Hz, read as {sfreq:g} Hz."
