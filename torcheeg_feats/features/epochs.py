"""MNE `Epochs` as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import electrodes
from ..errors import InputError

_MICROVOLTS_PER_VOLT = 1e6


def _is_epochs(x: Any) -> bool:
    return hasattr(x, "get_data") and hasattr(x, "info")


def signals_of(x: Any, sfreq: float, ch_names: Sequence[str]) -> Any:
    """The named channels of `Epochs` in microvolts. Anything else comes back as it is."""
    if isinstance(x, list) and x and _is_epochs(x[0]):  # as scikit-learn's splitters cut them
        return np.concatenate([signals_of(part, sfreq, ch_names) for part in x])
    if not _is_epochs(x):
        return x
    if not np.isclose(x.info["sfreq"], sfreq):
        raise InputError(
            f"the epochs are sampled at {x.info['sfreq']:g} Hz, but the extractor was built for "
            f"{sfreq:g} Hz. Resample them, or build it with their rate."
        )
    picks = electrodes.indices(ch_names, x.ch_names)
    return x.get_data(picks=picks, verbose="error") * _MICROVOLTS_PER_VOLT
