"""Recognising MNE's objects without importing MNE."""

from typing import Any

from .errors import InputError

MICROVOLTS_PER_VOLT = 1e6


def is_mne(source: object) -> bool:
    """Whether `source` is an MNE `Raw`, `Epochs` or `Evoked`."""
    return hasattr(source, "info") and hasattr(source, "get_data")


def onset_of(source: Any) -> float | None:
    """The stimulus's time from the first sample of `Epochs` or `Evoked`; None for a `Raw`."""
    return None if hasattr(source, "n_times") else 0.0 - float(source.times[0])


def refuse_mne(source: object, instead: str) -> None:
    """Keep an MNE object from passing for an array, which would be in volts."""
    if is_mne(source[0] if isinstance(source, list | tuple) and source else source):
        raise InputError(
            f"an MNE object holds volts and channel names, which an array loses. {instead}"
        )
