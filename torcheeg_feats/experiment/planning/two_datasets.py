"""Bringing a training and a test data set to common channels, rate and rating scales."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data import Trials
from torcheeg_feats.data.loading import at_rate
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.experiment.splitting.predefined import TEST_PREFIX, TRAINING_PREFIX

# Ratings from 1 to 5 cover half of those from 1 to 9, and so fall below this share.
_MIN_OVERLAP = 0.6


def _matched(
    positions: list[int], stretches: Mapping[str, float], data: SubjectData
) -> SubjectData:
    ratings = {name: 1 + (data.table[name] - 1) * by for name, by in stretches.items()}
    return dataclasses.replace(
        data.mapped(itemgetter(positions)), table=data.table.assign(**ratings)
    )


def _sources(
    trials: Trials, prefix: str, names: list[str], rate: float, stretches: Mapping[str, float]
) -> list[SubjectSource]:
    change = partial(_matched, electrodes.indices(names, trials.ch_names), stretches)
    return [
        dataclasses.replace(
            source,
            subject=prefix + source.subject,
            location=source.location.replace("subject ", f"subject {prefix}"),
            rows=None,
        )
        for source in at_rate(trials._changed(change), rate).sources
    ]


def _amplitude(source: SubjectSource) -> float:
    """The typical standard deviation of a channel in a subject's first trials."""
    try:
        trials = islice(source.read().signals, 5)
        return float(np.median([np.std(trial, -1) for trial in trials]))
    except InputError:  # extraction reports it
        return np.nan


def _amplitude_warnings(training: SubjectSource, test: SubjectSource) -> list[str]:
    sizes = _amplitude(training), _amplitude(test)
    if not (sizes[0] > 2 * sizes[1] or sizes[1] > 2 * sizes[0]):
        return []
    return [
        f"the first subject's signals vary by about {sizes[0]:.3g} microvolts in the data, and by "
        f"{sizes[1]:.3g} in the test data. Check their units and references, and try align=subject."
    ]


def label_warnings(table: pd.DataFrame, column: str) -> list[str]:
    """Warn if a label's values differ between the two data sets, and refuse one of two kinds."""
    is_test = table["subject"].str.startswith(TEST_PREFIX)
    sides = [table[column][rows].dropna().infer_objects() for rows in (~is_test, is_test)]
    if any(side.empty for side in sides):
        return []
    are_numbers = [pd.api.types.is_numeric_dtype(side) for side in sides]
    texts = [
        f"runs from {side.min():g} to {side.max():g}"
        if numeric
        else f"is {listing(sorted(set(map(str, side))), most=9)}"
        for side, numeric in zip(sides, are_numbers, strict=True)
    ]
    contrast = f"in the data '{column}' {texts[0]}, but in the test data it {texts[1]}."
    if are_numbers[0] != are_numbers[1]:
        raise InputError(f"{contrast} Choose a target that is of one kind in both.")
    if not are_numbers[0]:
        if set(sides[0]) == set(sides[1]):
            return []
        return [f"{contrast} Classes are matched by name."]
    lows, highs = [float(side.min()) for side in sides], [float(side.max()) for side in sides]
    overlaps = min(highs) - max(lows) >= _MIN_OVERLAP * (max(highs) - min(lows))
    return [] if overlaps else [f"{contrast} If these are different scales, convert one."]


def joined(training: Trials, test: Trials) -> tuple[Trials, list[str], list[str]]:
    """Join two data sets. Also return what was changed, and warnings.

    The test set's ratings are put on the training set's scale. All known scales begin at 1.
    """
    in_test = {electrodes.canonical(name).lower() for name in test.ch_names}
    names = [name for name in training.ch_names if electrodes.canonical(name).lower() in in_test]
    if not names:
        raise InputError(
            f"the data has the channels {listing(training.ch_names, most=6)}, and the test data "
            f"{listing(test.ch_names, most=6)}: they share none. Rename them with the option "
            "ch_names."
        )
    rate = min(training.sfreq, test.sfreq)
    changes = [
        f"The data has {len(training.ch_names)} channels and the test data {len(test.ch_names)}. "
        f"The {len(names)} that they share are used: {', '.join(names)}."
    ]
    if training.sfreq != test.sfreq:
        changes.append(f"Both are brought to the lower of their rates, {rate:g} Hz.")
    stretches = {
        name: (middle - 1) / (test.midpoints[name] - 1)
        for name, middle in training.midpoints.items()
        if test.midpoints.get(name, middle) != middle
    }
    if stretches:
        changes.append(
            f"The test data's {listing(stretches)} ratings are stretched to the training data's "
            "scale, so that the ends and the midpoints agree."
        )
    warnings = []
    if bool(training.midpoints) != bool(test.midpoints):
        known = training if training.midpoints else test
        warnings.append(
            f"only {known.dataset} states the scale of its ratings. Any ratings of the other data "
            "are taken to be on that scale: convert them if they are not."
        )
    of_training = _sources(training, TRAINING_PREFIX, names, rate, {})
    of_test = _sources(test, TEST_PREFIX, names, rate, stretches)
    warnings += _amplitude_warnings(of_training[0], of_test[0])
    both = Trials(
        (*of_training, *of_test),
        rate,
        names,
        dataset=f"{training.dataset} and {test.dataset}",
        simulated=training.simulated or test.simulated,
        midpoints={**test.midpoints, **training.midpoints},
        notes=tuple(dict.fromkeys([*training.notes, *test.notes])),
    )
    return both, changes, warnings
