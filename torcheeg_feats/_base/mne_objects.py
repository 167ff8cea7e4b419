"""Recognising MNE's objects without importing MNE."""

from typing import Any

from .errors import InputError

MICROVOLTS_PER_VOLT = 1e6


def is_mne(source: object) -> bool:
    """Whether `source` is an MNE `Raw`, `Epochs` or `Evoked`."""
    return hasattr(source, "info") and hasattr(source, "get_data")


def onset_of(source: Any) -> float | None:
    """Return the seconds from the first sample to the stimulus, or None for a `Raw`."""
    return None if hasattr(source, "n_times") else 0.0 - float(source.times[0])


def refuse_mne(source: object, instead: str) -> None:
    """Refuse an MNE object where an array is expected, since its values would be in volts."""
    if is_mne(source[0] if isinstance(source, list | tuple) and source else source):
        raise InputError(
            f"an MNE object holds volts and channel names, which an array loses. {instead}"
        )
