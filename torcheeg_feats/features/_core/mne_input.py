"""MNE objects as arrays, with their units, channel order and onset."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.mne_objects import MICROVOLTS_PER_VOLT, is_mne, onset_of


def holds_mne(x: Any) -> bool:
    """Whether `x` is an MNE object, or a list of them as scikit-learn's splitters cut it."""
    return is_mne(x[0] if isinstance(x, list | tuple) and x else x)


def mne_to_array(x: Any, sfreq: float, ch_names: Sequence[str]) -> tuple[Any, float | None]:
    """The named channels of an MNE object in microvolts, and the seconds before its stimulus.

    Anything else comes back as it is, with an onset of None.
    """
    if isinstance(x, list | tuple) and holds_mne(x):
        parts, onsets = zip(*(mne_to_array(part, sfreq, ch_names) for part in x), strict=True)
        if len(set(onsets)) > 1:
            raise InputError("these epochs differ in tmin: crop them to the same times.")
        return np.concatenate([part.reshape(-1, *part.shape[-2:]) for part in parts]), onsets[0]
    if not is_mne(x):
        return x, None
    if not np.isclose(x.info["sfreq"], sfreq):
        raise InputError(
            f"the epochs are sampled at {x.info['sfreq']:g} Hz, but the extractor was built for "
            f"{sfreq:g} Hz. Resample them, or build it with their rate."
        )
    import mne

    with mne.use_log_level("error"):
        volts = x.get_data(picks=electrodes.indices(ch_names, x.ch_names))
    return volts * MICROVOLTS_PER_VOLT, onset_of(x)
