"""An extractor's columns computed by the CPU reference, and how far the two lie apart."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import reference
from ..features import CSP, DWT, Asymmetry, Family, FeatureExtractor


def _selected(family: Family, x: np.ndarray) -> np.ndarray:
    start, stop = (None if t is None else round(t * family.sfreq) for t in family.span or (0, None))
    x = x[:, list(family.picks), start:stop]
    return x[..., -round(family.last * family.sfreq) :] if family.last else x


def _computed(family: Family, x: np.ndarray, baseline: np.ndarray | None, band: int) -> np.ndarray:
    arguments: dict[str, Any] = family.arguments()
    arguments.pop(
        "temperature", None
    )  # the reference is exact, and has the classical edges and filters
    arguments.pop("edges", None)
    if isinstance(family, DWT):
        arguments["wavelet"] = family.wavelet
    if isinstance(family, CSP):
        arguments["weights"] = family.weights[band].cpu().numpy()
    if isinstance(family, Asymmetry):
        x = _family_values(family.inner, x, baseline)
    if family.options().get("baseline"):
        arguments["baseline"] = baseline
    values = getattr(reference, family.name)(x, **arguments)
    return values.reshape(len(x), len(family.sites()), -1)


def _windowed(
    family: Family, x: np.ndarray, baseline: np.ndarray | None, band: int = 0
) -> np.ndarray:
    if family.window is None:
        return _computed(family, x, baseline, band)
    length = round(family.window * family.sfreq)
    starts = range(0, x.shape[-1] - length + 1, length - int(length * family.window_overlap))
    return np.mean([_computed(family, x[..., i : i + length], baseline, band) for i in starts], 0)


def _family_values(family: Family, x: np.ndarray, baseline: np.ndarray | None) -> np.ndarray:
    x = _selected(family, x)
    baseline = None if baseline is None else baseline[:, list(family.picks)]
    if family.filter is None:
        return _windowed(family, x, baseline)
    per_band: list[np.ndarray] = []
    for band in family.filter.values():
        design: dict[str, Any] = {"sfreq": family.sfreq, "band": band, "order": family.filter_order}
        before = None if baseline is None else reference.butterworth(baseline, **design)
        per_band.append(
            _windowed(family, reference.butterworth(x, **design), before, len(per_band))
        )
    return np.concatenate(per_band, -1)


def reference_features(
    extractor: FeatureExtractor, x: ArrayLike, *, baseline: ArrayLike | None = None
) -> np.ndarray:
    """The extractor's columns for `(trial, channel, time)`, from `torcheeg_feats.reference`."""
    trials = np.asarray(x, float)
    before = None if baseline is None else np.asarray(baseline, float)
    values = [_family_values(family, trials, before) for family in extractor.families]
    return np.concatenate([v.reshape(len(trials), -1) for v in values], -1)


def relative_errors(actual: ArrayLike, expected: ArrayLike, columns: pd.DataFrame) -> pd.Series:
    """The largest relative error of each column of two `(trial, column)` tables.

    A value near 0, such as a difference, is measured against the median size of its kind and
    band instead of against itself.
    """
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    scale = np.abs(expected)
    like = columns[["family", "kind", "band"]].fillna("")
    for positions in like.groupby(list(like.columns)).indices.values():
        scale[:, positions] = np.maximum(scale[:, positions], np.median(scale[:, positions]))
    errors = np.abs(actual - expected) / np.where(scale == 0, 1, scale)
    return pd.Series(errors.max(0), index=columns["name"])
