"""What can be known of a data set before its features are computed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data import Trials
from torcheeg_feats.data.lazy import LazyTrials, Signals


class Outline(NamedTuple):
    """The trial table, the lengths of the trials in samples, and the latest time of their stimulus."""

    table: pd.DataFrame
    shortest: int
    longest: int
    onset: float | None


def _lengths(signals: Signals) -> list[int]:
    """Measure the trials. Of those still in their files, only the smallest and largest are read."""
    if isinstance(signals, LazyTrials):
        return [signals[int(pick(signals.sizes))].shape[-1] for pick in (np.argmin, np.argmax)]
    return [trial.shape[-1] for trial in signals]


def read_outline(trials: Trials) -> Outline:
    """Outline the subjects that can be read. Extraction reports the others."""
    tables = []
    lengths = []
    onsets = []
    failure = None
    for source in trials.sources:
        try:
            data = source.read()
            lengths += _lengths(data.signals)
        except InputError as error:
            failure = error
            continue
        tables.append(data.table)
        if data.onset is not None:
            onsets.append(data.onset)
    if failure and not tables:
        raise failure
    table = pd.concat(tables, ignore_index=True)
    return Outline(table, min(lengths), max(lengths), max(onsets, default=None))
