"""The sampling rate and the gaps of a recording, from its timestamps and its counter."""

import contextlib
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.channels.choice import MIN_RATE
from torcheeg_feats.data.readers.contents import Break
from torcheeg_feats.data.readers.cutting.breaks import gap

_USUAL_RATES = (
    *(100, 125, 128, 160, 200, 220, 250, 256, 300, 400),
    *(500, 512, 600, 1000, 1024, 2000, 2048, 4000, 4096, 5000),
)
_CLOCK_ERROR = 0.01
_MAX_RATE = 30_000
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_STRIDE = 256  # samples over which the jitter of a clock evens out
_RESET_STEPS = 50  # no jitter sets a clock back by more samples
GIVE_RATE = "Give the rate: --sfreq HZ (sfreq=HZ)."

Clock = tuple[np.ndarray, str]  # timestamps, and the name of their column


class Gaps(NamedTuple):
    """The sample after each jump of the clock, and how many samples it skips: below 0 if it goes back."""

    at: np.ndarray
    missing: np.ndarray

    def breaks(self, sfreq: float) -> list[Break]:
        """The gaps as breaks."""
        pairs = zip(self.at.tolist(), self.missing.tolist(), strict=True)
        return [gap(at / sfreq, missing / sfreq) for at, missing in pairs]


def _typical_step(times: np.ndarray) -> float:
    """Estimate the time between samples.

    It is measured over long strides, since samples arrive in bursts, and as a median, since some
    strides hold gaps.
    """
    steps = np.diff(times)
    if not (steps > 0).any():
        return 0.0
    if (regular := _regular_step(times)) and regular[1] > 0.95:
        return regular[0]
    steps[steps < -_RESET_STEPS * steps[steps > 0].mean()] = 0
    onward, stride = np.append(0, steps.cumsum()), max(min(_STRIDE, len(times) // 8), 1)
    return float(np.median(onward[stride:] - onward[:-stride])) / stride


def _regular_step(times: np.ndarray) -> tuple[float, float] | None:
    """The mean of the steps that are near the commonest one, and their share of all steps."""
    steps = np.diff(times)
    middle = np.median(steps)
    near = steps[np.abs(steps - middle) < 0.45 * middle]
    # The samples of a burst may be stamped microseconds apart, as fast as they are unpacked.
    is_real = len(near) and near.sum() > 0.01 * np.abs(steps).clip(max=1e4 * middle).sum()
    return (float(near.mean()), len(near) / len(steps)) if is_real else None


def gaps_in_times(times: np.ndarray) -> Gaps:
    """Find the steps that the timestamps' jitter does not explain, and that the clock never makes up."""
    if len(times) < 3 or not (step := _typical_step(times)) > 0:
        return Gaps(np.arange(0), np.arange(0))
    excess = np.diff(times) / step - 1
    # Lost samples move a clock one way, but late packets move it both ways, however rare they are.
    ways = excess[excess > 0.6], -excess[excess < -0.6]
    swing = 3 * min(np.quantile(way, 0.9) if len(way) > 2 else 0 for way in ways)
    jitter = max(0.6, swing, 3 * np.quantile(np.abs(excess), 0.99, method="lower"))
    is_long = (excess < -max(_RESET_STEPS, swing)) | (excess > max(2 * _STRIDE, swing))
    ahead = np.append(0, excess.cumsum())

    def lasts(at: int) -> bool:
        # Samples are stamped late, never early, so the earliest ones show the true time.
        before, after = ahead[max(at - _STRIDE, 0) : at], ahead[at : at + _STRIDE]
        return (np.quantile(after, 0.1) - np.quantile(before, 0.1)) / excess[at - 1] > 0.5

    jumps = np.flatnonzero((np.abs(excess) > jitter) | is_long) + 1
    at = np.array([each for each in jumps.tolist() if lasts(each)], int)
    return Gaps(at, excess[at - 1].round())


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
        unit
        for unit in _SECONDS_PER.values()
        if MIN_RATE * (1 - _CLOCK_ERROR) <= 1 / (step * unit) <= _MAX_RATE
    ]
    if not plausible or abs(step - 1) < 1e-9:  # a step of 1 may be a millisecond or a sample
        raise InputError(
            f"cannot tell the unit of the column '{column}', which steps by {step:.4g}. {GIVE_RATE}"
        )
    return plausible[0]


def _fitted_step(times: np.ndarray) -> tuple[float, float]:
    """Fit one slope to the stretches between gaps. Also return its relative standard error."""
    stretches = list(pairwise([0, *gaps_in_times(times).at.tolist(), len(times)]))
    x = np.concatenate([np.arange(b - a) - (b - a - 1) / 2 for a, b in stretches])
    y = np.concatenate([(own := times[a:b] - times[a]) - own.mean() for a, b in stretches])
    step = float(x @ y / (x @ x)) if x.any() else 0.0
    if not step > 0:
        return 0.0, 0.0
    # The samples of one packet are late together, and count as one.
    n_packets = np.count_nonzero(np.abs(np.diff(times) - step) > step / 2) or len(times)
    return step, float((y - step * x).std() / x.std() / step / np.sqrt(n_packets))


def _measured_rate(times: np.ndarray, column: str) -> tuple[float, float]:
    """The rate that timestamps give, and by what share it may be off."""
    step, error = _fitted_step(times) if len(times) > 2 else (0, 0)
    if not step:
        raise InputError(
            f"the column '{column}' does not rise, so it gives no sampling rate. {GIVE_RATE}"
        )
    regular = _regular_step(times)
    if regular and regular[1] > 0.6 and error > 1e-3 and abs(regular[0] / step - 1) < 5 * error:
        step, error = regular[0], 0  # within its packets, the device's own clock shows
    return 1 / (step * _seconds_per_tick(column, times, step)), max(
        _CLOCK_ERROR, min(4 * error, 0.05)
    )


def _rate_from_times(times: np.ndarray, column: str) -> tuple[float, list[str]]:
    measured, error = _measured_rate(times, column)
    if measured < MIN_RATE * (1 - _CLOCK_ERROR):
        raise InputError(
            f"its rows are {1 / measured:.3g} s apart, too far for raw EEG. In Mind Monitor, set "
            "the recording interval to Constant; if the timestamps are wrong, give --sfreq HZ."
        )
    nearest = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    sfreq = float(nearest if abs(measured / nearest - 1) < error else round(measured, 2))
    if abs(measured - nearest) < 0.005:  # the note would give one rate twice
        return sfreq, []
    return sfreq, [f"the timestamps give {measured:.2f} Hz, read as {sfreq:g} Hz."]


def choose_rate(
    given: float | None, stated: float | None, clock: Clock | None
) -> tuple[float, list[str]]:
    """Take the rate from the option, else the header, else the timestamps. Note where they differ."""
    sfreq = given or stated
    if sfreq is None and clock is None:
        raise InputError(f"it states no sampling rate and has no timestamps. {GIVE_RATE}")
    if sfreq is None:
        return _rate_from_times(*clock)  # type: ignore[misc]
    notes = []
    if stated not in (None, sfreq):
        notes.append(f"its header says {stated:g} Hz, but {sfreq:g} Hz was given.")
    with contextlib.suppress(InputError):  # unusable timestamps are why a rate is given
        measured, error = _measured_rate(*clock) if clock else (sfreq, 1)
        if abs(measured / sfreq - 1) > 1.5 * error:
            source = f"{sfreq:g} Hz was given" if given else f"its header says {sfreq:g} Hz"
            notes.append(
                f"the timestamps give {measured:.4g} Hz, but {source}, and that is used. If they "
                f"are right, every frequency is wrong: give sfreq={measured:.4g}."
            )
    return sfreq, notes
