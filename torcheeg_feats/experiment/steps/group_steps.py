"""Steps that each subject or session fits on its own rows. A new one is a class in `GROUP_STEPS`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import torch

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.feature_rows import FeatureRows, zscored
from torcheeg_feats.experiment.splitting.splits import SCHEMES
from torcheeg_feats.functional import covariance
from torcheeg_feats.functional.tangent import recentring

from .base import FittedStep, Reads


@dataclass(frozen=True, kw_only=True)
class GroupStep(FittedStep, ABC):
    """A step that reads all the rows of each group, without their labels.

    Attributes:
        key: The config key that asks for it.
        group: `subject` or `session`.
    """

    key: str
    group: str

    reads = Reads.UNLABELLED_GROUP
    verb: ClassVar[str]  # as in "this model z-scores each subject"
    reaches_signals: ClassVar[bool]  # whether it also changes the signals that a network gets
    # Whether it changes the summaries of a fitted family, or else the columns made from them.
    acts_on_summaries: ClassVar[bool]

    @classmethod
    @abstractmethod
    def of(cls, settings: Mapping[str, Any]) -> Self | None:
        """The step that a config or a saved model's settings ask for, if any."""

    @abstractmethod
    def apply(self, rows: FeatureRows, group_of_trial: np.ndarray) -> FeatureRows:
        """Fit the step within each group, and change that group's rows."""

    @abstractmethod
    def is_idle(self, config: Config, scalings: Sequence[str], *, mixes_channels: bool) -> bool:
        """Whether the pipelines' own scalings already do all that it would do."""

    @abstractmethod
    def describe(self, *, mixes_channels: bool) -> str:
        """What it did, for the methods paragraph."""

    def notes(self) -> Iterator[str]:
        """Yield what a run says about it at the start."""
        return iter(())


def _rows_of_each_group(rows: FeatureRows, group_of_trial: np.ndarray) -> Iterator[np.ndarray]:
    group_of_row = group_of_trial[rows.trial_of_row]
    return (group_of_row == group for group in np.unique(group_of_row))


class NormalizeSubjects(GroupStep):
    """Z-scores each column within each subject. A fitted family's columns are z-scored per fold."""

    verb = "z-scores"
    reaches_signals = False
    acts_on_summaries = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self | None:
        if not settings.get("normalize_subjects"):
            return None
        return cls(key="normalize_subjects", group="subject")

    def apply(self, rows: FeatureRows, group_of_trial: np.ndarray) -> FeatureRows:
        values = np.empty_like(rows.values)
        for in_group in _rows_of_each_group(rows, group_of_trial):
            values[in_group] = zscored(rows.values[in_group])
            # Summaries are brought to one size, so that no subject outweighs the others in a fit.
            for fitted in rows.stored.fitted:
                summaries = rows.values[in_group, fitted.summaries]
                values[in_group, fitted.summaries] = summaries / (np.abs(summaries).mean() or 1)
        return replace(rows, values=values, normalized_by=group_of_trial[rows.trial_of_row])

    def is_idle(self, config: Config, scalings: Sequence[str], *, mixes_channels: bool) -> bool:
        is_within_subjects = all(SCHEMES[name].per_subject for name in config.split.scheme)
        return is_within_subjects and "none" not in scalings

    def describe(self, *, mixes_channels: bool) -> str:
        return "features were z-scored"


def whitened(signals: np.ndarray) -> np.ndarray:
    """Mix the channels of `(row, channel, time)` so that their mean covariance is the identity."""
    centered = signals - signals.mean((0, 2), keepdims=True, dtype=float)
    return recentring(covariance(centered)).numpy() @ centered


class Align(GroupStep):
    """Within each group, re-centres the covariances, whitens the signals and z-scores the rest."""

    verb = "re-centres"
    reaches_signals = True
    acts_on_summaries = True

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self | None:
        if not settings.get("align"):
            return None
        return cls(key="align", group=settings["align"])

    def apply(self, rows: FeatureRows, group_of_trial: np.ndarray) -> FeatureRows:
        values = np.empty_like(rows.values)
        signals = None if rows.signals is None else rows.signals.copy()
        for in_group in _rows_of_each_group(rows, group_of_trial):
            values[in_group] = zscored(rows.values[in_group])
            for fitted in rows.stored.fitted:
                summaries = torch.from_numpy(rows.values[in_group, fitted.summaries]).double()
                values[in_group, fitted.summaries] = fitted.family.aligned(summaries).numpy()
            if signals is not None:
                signals[in_group] = whitened(signals[in_group])
        return replace(rows, values=values, signals=signals)

    def is_idle(self, config: Config, scalings: Sequence[str], *, mixes_channels: bool) -> bool:
        has_model_per_group = all(SCHEMES[s].model_per == self.group for s in config.split.scheme)
        return has_model_per_group and not mixes_channels and "none" not in scalings

    def describe(self, *, mixes_channels: bool) -> str:
        if not mixes_channels:
            return "features were z-scored"
        return (
            "covariances and networks' signals were whitened by their Riemannian mean, and other "
            "features were z-scored"
        )

    def notes(self) -> Iterator[str]:
        yield f"align uses the test trials of each {self.group}, without their labels."


GROUP_STEPS: tuple[type[GroupStep], ...] = (NormalizeSubjects, Align)


def group_steps_of(settings: Mapping[str, Any]) -> list[GroupStep]:
    """The steps that a config or a saved model's settings ask for."""
    steps = (cls.of(settings) for cls in GROUP_STEPS)
    return [step for step in steps if step is not None]
