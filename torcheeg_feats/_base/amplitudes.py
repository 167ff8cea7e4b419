"""Noticing amplitudes that EEG cannot have, which mostly come from a wrong unit."""

import numpy as np

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
SECONDS_CHECKED = 20
# The standard deviation within a second, in microvolts. The limits are 10,000 times apart, and
# usual EEG is outside them when it is read in a neighbouring unit.
_LEAST, _USUAL, _MOST = 0.2, 20.0, 2000.0


def _typical_amplitude(trial: np.ndarray, sfreq: float) -> float:
    """The median over channels and seconds of the standard deviation, without offset and drift."""
    width = min(max(round(sfreq), 16), trial.shape[-1])
    n_seconds = min(trial.shape[-1] // width, SECONDS_CHECKED)
    seconds = np.asarray(trial[:, : n_seconds * width], float).reshape(-1, width)
    seconds = seconds[np.isfinite(seconds).all(-1)]
    seconds = seconds[np.ptp(seconds, axis=-1) != 0]
    if width < 8 or not len(seconds):
        return _USUAL
    ramp = np.linspace(-1, 1, width)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.median((seconds - np.outer(seconds @ ramp / (ramp @ ramp), ramp)).std(-1)))


def amplitude_warnings(trial: np.ndarray, sfreq: float, unit: str | None) -> list[str]:
    """Return a warning if a trial does not look like microvolts.

    `unit` is the one that the file's values were taken to have, where an option can change it.
    """
    amplitude = _typical_amplitude(trial, sfreq)
    if _LEAST <= amplitude <= _MOST or not 0 < amplitude < np.inf:
        return []
    stored = amplitude / MICROVOLTS_PER[unit or "uV"]
    best = min(MICROVOLTS_PER, key=lambda u: abs(np.log(stored * MICROVOLTS_PER[u] / _USUAL)))
    words = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "nV": "nanovolts"}
    text = f"the signals vary by {amplitude:.3g} microvolts, which EEG does not."
    if not _LEAST <= stored * MICROVOLTS_PER[best] <= _MOST:
        return [f"{text} Check how the values were scaled: they may be raw counts."]
    guess = words[best] + (" or raw counts" if best == "nV" else "")
    fix = f"give unit={best}" if unit else "convert them to microvolts"
    return [f"{text} The values look like {guess}. If they are {words[best]}, {fix}."]
