"""Checking an extractor against the reference definitions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import electrodes, features, reference
from ._base.errors import InputError, located, unknown
from ._base.tensors import tensor_to_array
from .features import CSP, DWT, Asymmetry, Family, FeatureExtractor, TangentSpace
from .features._core.mne_input import mne_to_array
from .features.preprocessing import Step
from .reference.conventions import whole_rate

__all__ = ["reference_features", "relative_errors"]

Definitions = Mapping[str, Callable[..., ArrayLike]]


class _ReferenceSignals(NamedTuple):
    """Trials `(trial, channel, time)` in NumPy, with their baseline and stimulus onset."""

    x: np.ndarray
    baseline: np.ndarray | None
    onset: float | None

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> _ReferenceSignals:
        before = None if self.baseline is None else change(self.baseline)
        return _ReferenceSignals(change(self.x), before, self.onset)

    def cropped(self, span: tuple[float | None, float | None], sfreq: float) -> _ReferenceSignals:
        part = slice(*(None if time is None else round(time * sfreq) for time in span))
        start = part.indices(self.x.shape[-1])[0] / sfreq
        return _ReferenceSignals(
            self.x[..., part], self.baseline, None if self.onset is None else self.onset - start
        )

    def windows(self, seconds: float, overlap: float, sfreq: float) -> list[_ReferenceSignals]:
        length = round(seconds * sfreq)
        starts = range(0, self.x.shape[-1] - length + 1, length - int(length * overlap))
        return [_ReferenceSignals(self.x[..., i : i + length], self.baseline, None) for i in starts]


def _apply_step(step: Step, x: np.ndarray) -> np.ndarray:
    """Apply a preprocessing step by the reference. Crops and windows are handled by the caller."""

    def channels(names: Sequence[str]) -> np.ndarray:
        return x[:, electrodes.indices(names, step.ch_names)]

    if isinstance(step, features.Pick):
        return channels(step.channels)
    if isinstance(step, features.Bipolar):
        plus, minus = zip(*step.pairs, strict=True)
        return np.concatenate([channels(step.keep), channels(plus) - channels(minus)], 1)
    if isinstance(step, features.AverageReference):
        return x - x.mean(1, keepdims=True)
    if isinstance(step, features.Filter):
        (band,) = step.band.values()
        return reference.butterworth(
            x, sfreq=step.sfreq, band=band, order=step.order, causal=step.causal
        )
    if isinstance(step, features.Notch | features.Resample):
        return getattr(reference, step.name)(x, sfreq=step.sfreq, **step.options())
    raise InputError(f"the reference has no step '{step.name}': leave it out of `preprocess`.")


def _preprocessed(step: Step, signals: _ReferenceSignals) -> _ReferenceSignals:
    if not isinstance(step, features.Crop):
        return signals.mapped(partial(_apply_step, step))
    (start, stop), seconds = step.span, signals.x.shape[-1] / step.sfreq
    if step.if_short == "shift" and stop is not None and stop > seconds:
        start, stop = max((start or 0) + seconds - stop, 0), None
    return signals.cropped((start, stop), step.sfreq)


def _is_bundled(family: Family) -> bool:
    return type(family).__module__.startswith("torcheeg_feats.")


def _check_comparable(family: Family, definitions: Definitions) -> None:
    if family.name not in definitions and not _is_bundled(family):
        raise InputError(
            f"the reference has no definition of {type(family).__name__}. Give one, as in "
            f"definitions={{'{family.name}': function}}, or leave the family out."
        )
    untrained = family.configured(family.options(), family.sfreq, family.ch_names)
    for now, at_first in zip(family.parameters(), untrained.parameters(), strict=True):
        if not np.allclose(now.detach().cpu().double(), at_first.detach().double()):
            raise InputError(
                f"this {family.name} has learned its edges or filters, and the reference has only "
                "the classical ones. Compare it before training."
            )


def _arguments(family: Family, signals: _ReferenceSignals, band: int) -> dict[str, Any]:
    """Collect the keywords of a family's reference function."""
    arguments: dict[str, Any] = family.arguments()
    # The reference is exact, and has the classical edges and filters.
    for option in ("temperature", "straight_through", "edges"):
        arguments.pop(option, None)
    if isinstance(family, DWT):
        arguments["wavelet"] = family.wavelet
    if isinstance(family, CSP):
        arguments["weights"] = family.weights[band].cpu().numpy()
    if arguments.get("onset", 0) is None:
        arguments["onset"] = signals.onset or 0
    if family.baseline and not family.subtracts_baseline:
        arguments["baseline"] = signals.baseline
    return arguments


def _tangent_values(family: TangentSpace, signals: _ReferenceSignals, band: int) -> np.ndarray:
    whitener, *responses = (part.cpu().numpy() for part in family.unpacked(family.state()[band]))
    x, mean = signals.x, np.linalg.inv(whitener @ whitener)
    if responses:
        onset = (signals.onset or 0) if family.onset is None else family.onset
        first = int(np.ceil(round(onset * whole_rate(family.sfreq, x.shape[-1]), 6)))
        x = x[..., first :: family.decimate][..., : responses[0].shape[-1]]
        x = responses[1] @ x if responses[1:] else x
    prototypes = responses[0] if responses else None
    return reference.tangent_space(x, mean=mean, shrinkage=family.shrinkage, prototypes=prototypes)


def _reference_values(
    family: Family, signals: _ReferenceSignals, definitions: Definitions, band: int
) -> np.ndarray:
    if isinstance(family, TangentSpace):
        return _tangent_values(family, signals, band)
    arguments = _arguments(family, signals, band)
    x = (
        _family_values(family.inner, signals, definitions)
        if isinstance(family, Asymmetry)
        else signals.x
    )
    if _is_bundled(family):
        return getattr(reference, family.name)(x, **arguments)
    definition = definitions[family.name]
    shared = set(Family.defaults()) - ({"baseline"} if family._has_own_baseline_rule else set())
    options = {name: value for name, value in family.options().items() if name not in shared}
    arguments = options | {"sfreq": family.sfreq} | arguments
    parameters = inspect.signature(definition).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        arguments = {name: value for name, value in arguments.items() if name in parameters}
    values = np.asarray(definition(x, **arguments))
    with located(f"the definition of {family.name}"):
        family._check_shape(values.shape[1:])
    return values


def _windowed(
    family: Family, signals: _ReferenceSignals, definitions: Definitions, band: int = 0
) -> np.ndarray:
    windows = [signals]
    if family.window is not None and round(family.window * family.sfreq) <= signals.x.shape[-1]:
        windows = signals.windows(family.window, family.window_overlap, family.sfreq)
    values = np.array([_reference_values(family, each, definitions, band) for each in windows])
    return values.mean(0).reshape(len(signals.x), len(family.sites()), -1)


def _family_values(
    family: Family, signals: _ReferenceSignals, definitions: Definitions
) -> np.ndarray:
    signals = signals.mapped(lambda x: x[:, list(family.picks)])
    signals = signals.cropped(family.span or (None, None), family.sfreq)
    if family.last:
        signals = signals.cropped((-family.last, None), family.sfreq)
    values = _filtered_values(family, signals, definitions)
    if not family.subtracts_baseline:
        return values
    if signals.baseline is None:
        raise InputError(f"{family.name} subtracts a baseline: give it as baseline=...")
    length = min(signals.x.shape[-1], signals.baseline.shape[-1])
    pieces = _ReferenceSignals(signals.baseline, None, None).windows(length, 0, sfreq=1)
    return values - np.mean([_filtered_values(family, piece, definitions) for piece in pieces], 0)


def _filtered_values(
    family: Family, signals: _ReferenceSignals, definitions: Definitions
) -> np.ndarray:
    if family.filter is None:
        return _windowed(family, signals, definitions)
    butterworth = partial(reference.butterworth, sfreq=family.sfreq, order=family.filter_order)
    per_band = [
        _windowed(family, signals.mapped(partial(butterworth, band=band)), definitions, position)
        for position, band in enumerate(family.filter.values())
    ]
    return np.concatenate(per_band, -1)


def reference_features(
    extractor: FeatureExtractor,
    x: ArrayLike,
    *,
    baseline: ArrayLike | None = None,
    onset: float | None = None,
    definitions: Definitions | None = None,
) -> np.ndarray:
    """What the extractor should give for `(..., channel, time)`, from `torcheeg_feats.reference`.

    It follows the extractor's preprocessing, each family's options such as `filter` and `window`,
    and the choice of columns. A family that has learned its edges or filters is refused.

    Args:
        extractor: The extractor to check.
        x: Signals `(..., channel, time)` in microvolts, or MNE epochs.
        baseline: The signal from before the stimulus, for families that ask for it.
        onset: The time of the stimulus, in seconds into `x`.
        definitions: A NumPy function for each family of your own, by the family's name. It takes
            signals `(trial, channel, time)`, and any of the family's options and `sfreq` by name.

    Returns:
        The features `(..., column)` in float64, to be compared by `relative_errors`.

    Example:
        >>> from torcheeg_feats import FeatureExtractor
        >>> extractor = FeatureExtractor("hjorth", sfreq=128, ch_names=["F3", "F4"])
        >>> x = np.random.default_rng(0).normal(size=(5, 2, 256))
        >>> errors = relative_errors(extractor(x), reference_features(extractor, x), extractor.columns)
        >>> bool(errors.max() < 1e-9)
        True
    """
    definitions = definitions or {}
    families, names = extractor.families, extractor.settings()["ch_names"]
    for family in families:
        for part in (module for module in family.modules() if isinstance(module, Family)):
            _check_comparable(part, definitions)
    in_use = {m.name for m in extractor.modules() if isinstance(m, Family) and not _is_bundled(m)}
    for name in set(definitions) - in_use:
        raise unknown("family of your own", name, sorted(in_use))
    x, own_onset = mne_to_array(x, extractor.sfreq, names)
    before = mne_to_array(baseline, extractor.sfreq, names)[0]
    signals = _ReferenceSignals(
        np.asarray(tensor_to_array(x)),
        tensor_to_array(before),
        own_onset if onset is None else onset,
    )
    batch = signals.x.shape[:-2]
    parts = [signals.mapped(lambda y: np.asarray(y, float).reshape(-1, *np.shape(y)[-2:]))]
    for step in extractor.steps:
        if isinstance(step, features.SlidingWindows):
            parts = parts[0].windows(step.seconds, step.overlap, step.sfreq)
            batch += (len(parts),)
        else:
            parts = [_preprocessed(step, parts[0])]
    blocks = []
    for family in families:
        by_window = [_family_values(family, p, definitions).reshape(len(p.x), -1) for p in parts]
        values, ratio = np.stack(by_window, 1), family.options().get("lds", 0)
        blocks.append(reference.lds(values, ratio=ratio) if family.smooths_windows else values)
    every = pd.Index([column.name for family in families for column in family.layout()])
    kept = every.get_indexer(extractor.columns["name"])
    return np.concatenate(blocks, -1).reshape(*batch, -1)[..., kept]


def relative_errors(actual: ArrayLike, expected: ArrayLike, columns: pd.DataFrame) -> pd.Series:
    """Measure the largest relative error of each column.

    A value near 0, such as a difference, is measured against the median size of its kind and band
    instead of against itself. A value that is NaN or infinite on one side only has an infinite
    error.

    Args:
        actual: Features `(..., column)`.
        expected: What they should be.
        columns: The table `extractor.columns`.

    Returns:
        One error for each column name.

    Example:
        >>> from torcheeg_feats import FeatureExtractor
        >>> columns = FeatureExtractor("katz", sfreq=128, ch_names=["Cz"]).columns
        >>> relative_errors([[1.5]], [[1.0]], columns).to_dict()
        {'katz.Cz': 0.5}
    """
    actual, expected = (np.asarray(tensor_to_array(table), float) for table in (actual, expected))
    if actual.shape != expected.shape or actual.shape[-1:] != (len(columns),):
        raise InputError(
            f"the tables have the shapes {actual.shape} and {expected.shape}: give two of one "
            f"shape, with {len(columns)} columns."
        )
    actual, expected = actual.reshape(-1, len(columns)), expected.reshape(-1, len(columns))
    is_finite = np.isfinite(actual) & np.isfinite(expected)
    is_same = (actual == expected) | (np.isnan(actual) & np.isnan(expected))
    actual, expected = np.where(is_finite, actual, 0), np.where(is_finite, expected, 0)
    scale = np.abs(expected)
    like = columns[["family", "kind", "band"]].fillna("")
    for positions in like.groupby(list(like.columns)).indices.values():
        scale[:, positions] = np.maximum(scale[:, positions], np.median(scale[:, positions]))
    errors = np.abs(actual - expected) / np.where(scale == 0, 1, scale)
    return pd.Series(np.where(is_finite | is_same, errors, np.inf).max(0), index=columns["name"])
