"""A fitted pipeline that classifies new recordings."""

from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, located, warn_of
from torcheeg_feats._base.notes import at, of_kind, one_per_kind
from torcheeg_feats._base.sections import validated
from torcheeg_feats._rows.limits import Rejection
from torcheeg_feats.data import Trials
from torcheeg_feats.data.loading import open_trials
from torcheeg_feats.data.subject import SubjectData, file_order
from torcheeg_feats.experiment.execution.workers import check_device
from torcheeg_feats.experiment.extraction.job import ExtractionJob
from torcheeg_feats.experiment.extraction.one_subject import (
    AllRejected,
    SubjectFeatures,
    extract_subject,
    window_rows,
)
from torcheeg_feats.experiment.feature_rows import FeatureRows, StoredColumns
from torcheeg_feats.experiment.predictors import Predictor, predictor_of
from torcheeg_feats.experiment.predictors.base import ModelInputs
from torcheeg_feats.experiment.steps.group_steps import group_steps_of
from torcheeg_feats.features import ERP, FeatureExtractor
from torcheeg_feats.models.answers import (
    Answers,
    pooled_over_trials,
    score_columns_of,
)

# A trial this much longer or shorter than those in training gets a warning.
_LENGTH_ALLOWANCE = 1.1


def _range_text(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _with_channels(positions: list[int], data: SubjectData) -> SubjectData:
    return data.mapped(itemgetter(positions))


@dataclass(frozen=True)
class Model:
    """An extractor, cut down to the chosen columns, and what was fitted behind it.

    Attributes:
        target: What it predicts.
        classes: The class names. A regression has none.
        extractor: Its features.
        classifier: A scikit-learn classifier of class codes, an `EEGClassifier`, or the fitted
            pipelines of a combination.
        info: How it was made: the pipeline, its setting, the data and its cross-validated score.

    Example:
        >>> from torcheeg_feats import run, simulate
        >>> config = {"features": ["band_power"], "targets": ["arousal"], "split": {"scheme": "kfold"}}
        >>> trials = simulate(subjects=1, seconds=2)
        >>> finished = run(config | {"save_model": True}, data=trials, jobs=1, quiet=True)
        >>> load_model(finished.folder).predict(trials).columns[-3:].tolist()
        ['predicted', 'decision_low', 'decision_high']
    """

    target: str
    classes: tuple[str, ...]
    extractor: FeatureExtractor
    classifier: Any
    # `center` and `factor` of the scaling, and `pca_mean` and `pca_axes` if there is a PCA.
    arrays: dict[str, np.ndarray]
    info: dict[str, Any]

    @property
    def _predictor(self) -> Predictor:
        return predictor_of(self.classifier, self.arrays)

    @property
    def channels(self) -> list[str]:
        """The channels that a recording must have."""
        return self.extractor.channels_used(every_output=self._predictor.needs_signals)

    def _matched(self, trials: Trials) -> Trials:
        """The trials with the model's channels, in the model's order.

        A channel that the model never uses is filled with a copy of one that it does use. A model
        may know a channel by the file's own label, such as `EEG F3-Pz`.
        """
        names = {label: name for name, label in trials.file_labels.items()}
        wanted = [
            name if name in trials.ch_names else names.get(name, name) for name in self.channels
        ]
        with located(f"the model needs the channels {', '.join(self.channels)}"):
            position_of = dict(
                zip(self.channels, electrodes.indices(wanted, trials.ch_names), strict=True)
            )
        filler = next(iter(position_of.values()))
        positions = [
            position_of.get(name, filler) for name in self.extractor.settings()["ch_names"]
        ]
        return trials._changed(partial(_with_channels, positions))

    def _inputs(self, features: SubjectFeatures) -> tuple[np.ndarray, np.ndarray | None]:
        """One subject's columns and signals, after the steps that each group fits on itself."""
        stored = StoredColumns.of(self.extractor)
        if not self._stores_summaries:
            stored = StoredColumns.of_finished_columns(self.extractor)
        values = features.values.astype(float)
        rows = FeatureRows(values, features.trial_of_row, stored, features.signals)
        for step in group_steps_of(self.info):
            groups = pd.factorize(features.trials[step.group])[0]
            # Z-scoring can work on the windows of one trial, but a mean covariance needs trials.
            units = groups if step.acts_on_summaries else groups[features.trial_of_row]
            if np.bincount(units).min() < 2:
                raise InputError(
                    f"this model normalises over a {step.group}'s trials, so it needs several."
                )
            rows = step.apply(rows, groups)
        if self._stores_summaries:
            return rows.columns(), rows.signals
        return rows.values, rows.signals

    @property
    def _stores_summaries(self) -> bool:
        return any(step.acts_on_summaries for step in group_steps_of(self.info))

    def _answers(self, features: SubjectFeatures, per_window: bool, device: str) -> Answers:
        """Predict the class code and the class scores of each trial or window."""
        values, signals = self._inputs(features)
        pool = partial(
            pooled_over_trials,
            trial_of_row=np.arange(len(values)) if per_window else features.trial_of_row,
            method=self.info.get("pool_windows", "vote"),
        )
        return self._predictor.predict(
            ModelInputs(values, signals, len(self.classes), pool, device)
        )

    def _outcome(self, answers: Answers) -> dict[str, np.ndarray]:
        if not self.classes:
            return {"predicted": answers.scores[:, 0]}
        scores = score_columns_of(self._predictor.score_kind, self.classes, answers.scores)
        return {"predicted": np.array(self.classes)[answers.codes]} | scores

    def _length_warnings(self, seconds: tuple[float, float]) -> list[str]:
        low, high = self.info["trial_seconds"]
        if (
            self.info["window"]
            or low / _LENGTH_ALLOWANCE <= seconds[0] <= seconds[1] <= high * _LENGTH_ALLOWANCE
        ):
            return []
        return [
            f"its trials last {_range_text(*seconds)} s, but the model's lasted "
            f"{_range_text(low, high)} s. Counts and energies grow with the length: cut trials with "
            f"duration={low:g}."
        ]

    def _onset_warnings(self, onset: float | None) -> list[str]:
        """Warn if a model of format version 1 would look for ERP peaks at the wrong times."""
        from_start = any(isinstance(m, ERP) and m.onset == 0 for m in self.extractor.modules())
        if not (onset and onset > 0 and from_start) or "onset" in self.info:
            return []
        return [
            f"these trials begin {onset:g} s before their stimulus (tmin), but this model of an "
            "earlier release looks for ERP peaks from their first sample. Train it again."
        ]

    def predict(
        self, data: Trials | str | PathLike[str], *, per_window: bool = False, device: str = "auto"
    ) -> pd.DataFrame:
        """Apply the model to new recordings, whose channels are matched by name.

        A model that was trained with `reject` leaves out such trials and windows here too, and says
        so.

        Args:
            data: Trials, or a path for `load`.
            per_window: Give a row for each window, instead of pooling them.
            device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.

        Returns:
            One row for each trial, with its identifiers, labels and `predicted` class or rating.
            Class scores are probabilities in columns `p_CLASS`, or else decision values in
            `decision_CLASS`.
        """
        trials = data if isinstance(data, Trials) else open_trials(data)
        device = check_device(device)
        if not np.isclose(trials.sfreq, self.extractor.sfreq):
            raise InputError(
                f"the data is sampled at {trials.sfreq:g} Hz, but the model was fitted at "
                f"{self.extractor.sfreq:g} Hz. Read it with the option "
                f"resample={self.extractor.sfreq:g}."
            )
        if self.info.get("average_trials"):
            warn_of(
                "this model learned from means of trials (average_trials), but classifies each "
                "trial as it is given. Give it such means.",
                stacklevel=2,
            )
        for step in group_steps_of(self.info):
            warn_of(
                f"this model {step.verb} each {step.group} over the trials given ({step.key}). Its "
                "answers are right only if those hold a mix of classes like that in training, so "
                f"give all of a {step.group}'s trials at once.",
                stacklevel=2,
            )
        tables: list[pd.DataFrame] = []
        notes: list[str] = []
        rows = []
        rejection = self.info.get("reject")
        if rejection and self.info.get("average_trials"):  # whole trials were judged in training
            rejection = rejection | {"per": "trial"}
        for source in self._matched(trials).sources:
            job = ExtractionJob(
                source,
                self.extractor,
                self.info["dtype"],
                keep_signals=self._predictor.needs_signals,
                is_fitted=not self._stores_summaries,
                onset=self.info.get("onset"),
                rejection=None if rejection is None else validated(Rejection, rejection),
            )
            try:
                features, _ = extract_subject(job, device)
            except AllRejected as error:
                if source.subject == trials.subjects[-1] and not tables:
                    raise
                notes += at(f"subject {source.subject}", [of_kind("all rejected", str(error))])
                continue
            rows.append(features.rows)
            notes += [*features.notes, *features.quality_warnings]
            notes += at(source.place, self._length_warnings(features.seconds))
            notes += self._onset_warnings(features.onset)
            with located(source.location):
                answers = self._answers(features, per_window, device)
            table = window_rows(features, self.extractor) if per_window else features.trials
            outcome = self._outcome(answers)
            if clash := set(outcome) & set(table):
                raise InputError(
                    f"the label '{clash.pop()}' has the name of an output column: rename it."
                )
            tables.append(table.assign(**outcome))
        warn_of(*one_per_kind(notes), stacklevel=2)
        table = pd.concat(tables, ignore_index=True)
        return table if per_window else table.iloc[file_order(rows)].reset_index(drop=True)
