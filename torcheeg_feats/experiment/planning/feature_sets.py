"""Choosing columns by name, band and channel."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, check_choices, unknown
from torcheeg_feats.experiment.config.schema import FeatureSet


def _matching(columns: pd.DataFrame, patterns: tuple[str, ...]) -> np.ndarray:
    is_matched = np.zeros(len(columns), bool)
    for pattern in patterns:
        matches = np.array([fnmatchcase(name, pattern) for name in columns["name"]])
        if not matches.any():
            prefixes = columns["name"].str.partition(".")[0].unique()
            problem = unknown("pattern", pattern, [f"{prefix}.*" for prefix in prefixes])
            raise InputError(f"no column matches: {problem}")
        is_matched |= matches
    return is_matched


def channels_of(columns: pd.DataFrame) -> list[str]:
    """List the channels that the columns of a table belong to."""
    return pd.concat([columns["channel"], columns["channel2"]]).dropna().unique().tolist()


def is_narrower(some: pd.DataFrame, columns: pd.DataFrame) -> bool:
    """Whether some columns have channels, or bands, but not all those of the whole table."""
    bands = (set(table["band"].dropna()) for table in (some, columns))
    channels = (set(channels_of(table)) for table in (some, columns))
    return any(part and part < whole for part, whole in (bands, channels))


def select_columns(columns: pd.DataFrame, chosen: FeatureSet) -> np.ndarray:
    """The positions of a set's columns. A pair belongs to `channels` if both of its ends do."""
    keep = _matching(columns, chosen.include) & ~_matching(columns, chosen.exclude)
    if chosen.bands is not None:
        check_choices("band", chosen.bands, columns["band"].dropna().unique())
        keep &= columns["band"].isin(chosen.bands).to_numpy()
    if chosen.channels is not None:
        if (columns["family"][keep] == "tangent_space").any():
            raise InputError(
                "every column of tangent_space depends on all its channels, so none belongs to some "
                "of them. Exclude it here, or give the family its own option `channels`."
            )
        known = channels_of(columns)
        names = [known[i] for i in electrodes.indices(chosen.channels, known)]
        second_is_in = columns["channel2"].isna() | columns["channel2"].isin(names)
        keep &= (columns["channel"].isin(names) & second_is_in).to_numpy()
    if not keep.any():
        raise InputError("no column meets all of its conditions: loosen one.")
    return np.flatnonzero(keep)
