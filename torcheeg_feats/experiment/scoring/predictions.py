"""Gathering the tasks' predictions, for one target under one split."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.planning.groups import (
    Groups,
    groups_on_both_sides,
    has_one_class_each,
)
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.planning.splits import SCHEMES
from torcheeg_feats.experiment.validation.tasks import Task

from .statistics import metrics


def _stratum_means(tasks: Sequence[Task], stratum_of_row: np.ndarray) -> np.ndarray:
    means, n = [], stratum_of_row.max() + 1
    for task in tasks:
        ratings, strata = (
            task.pool.problem.classes.values(task.codes),
            stratum_of_row[task.pool.trials],
        )
        for train, test in task.folds:
            sums, sizes = (np.bincount(strata[train], w, n) for w in (ratings[train], None))
            own = np.where(sizes > 0, sums / sizes.clip(1), ratings[train].mean())
            means.append(own[strata[test]])
    return np.concatenate(means)


@dataclass(frozen=True)
class FoldPredictions:
    """The held-out predictions of every pipeline, for the true labels or for one permutation.

    Each prediction of a held-out trial is called a test.
    In repeated splits a trial is tested more than once.
    """

    problem: PredictionProblem
    scheme: str
    trials: pd.DataFrame  # per test: subject, session, trial, fold
    n_distinct: int
    truth: np.ndarray
    subject: np.ndarray  # per test, a position in `subjects`
    subjects: list[str]
    fold: np.ndarray  # per test, a position among all folds
    groups: Groups  # per test
    arrays: Sequence[Arrays]
    strata: np.ndarray  # per test, its group among those that are on both sides of the split
    stratum_kind: str
    stratum_means: np.ndarray  # per test, the mean rating of its stratum's training trials

    @classmethod
    def gather(
        cls, tasks: Sequence[Task], arrays: Sequence[Arrays], table: pd.DataFrame
    ) -> "FoldPredictions":
        """Concatenate the results of the tasks of one problem, scheme and permutation."""
        folds = [
            (task, n, fold) for task in tasks for n, fold in enumerate(task.folds, task.first_fold)
        ]
        rows = np.concatenate([task.pool.trials[fold.test] for task, _, fold in folds])
        sizes = [len(fold.test) for _, _, fold in folds]
        trials = table.iloc[rows][["subject", "session", "trial"]].reset_index(drop=True)
        distinct = np.unique(rows)
        subjects = pd.Index(table["subject"].iloc[distinct].unique())  # in the data's order
        groups, pooled = Groups.of(table), np.unique(np.concatenate([t.pool.trials for t in tasks]))
        strata, kind = groups_on_both_sides(groups.at(pooled), tasks[0].pool.keeps_whole)
        stratum_of_row = np.zeros(len(table), int)
        stratum_of_row[pooled] = strata
        return cls(
            tasks[0].pool.problem,
            tasks[0].pool.scheme,
            trials.assign(fold=np.repeat([n for _, n, _ in folds], sizes)),
            len(distinct),
            np.concatenate([task.codes[fold.test] for task, _, fold in folds]),
            subjects.get_indexer(trials["subject"]),
            subjects.tolist(),
            np.repeat(np.arange(len(folds)), sizes),
            groups.at(rows),
            arrays,
            np.unique(stratum_of_row[rows], return_inverse=True)[1],
            kind,
            _stratum_means(tasks, stratum_of_row)
            if tasks[0].pool.problem.is_regression
            else np.empty(0),
        )

    @property
    def names(self) -> dict[str, str]:
        """Its values in the columns `target` and `split` of a table."""
        return {"target": self.problem.target, "split": self.scheme}

    @property
    def per_subject(self) -> bool:
        """Whether each subject has models of their own. Scores are then means over subjects."""
        return SCHEMES[self.scheme].per_subject

    @property
    def independent_groups(self) -> np.ndarray:
        """For each test, its block; or its session or subject, if each of those has one label."""
        return next(
            (
                ids
                for ids in self.groups[:1:-1]
                if has_one_class_each(ids, self.truth) and ids.max()
            ),
            self.groups.block,
        )

    def at_every_setting(self, pipeline: int) -> np.ndarray:
        """Return the predictions `(grid point, test)`."""
        return np.concatenate([arrays[f"predictions{pipeline}"] for arrays in self.arrays], -1)

    def class_scores(self, pipeline: int) -> np.ndarray:
        """Return the scores `(test, class)` at each fold's chosen grid point."""
        return np.concatenate([arrays[f"scores{pipeline}"] for arrays in self.arrays])

    def rankings(self, pipeline: int) -> np.ndarray:
        """The ranked columns `(fold, k)`."""
        return np.concatenate([arrays[f"ranking{pipeline}"] for arrays in self.arrays])

    def gates(self, pipeline: int) -> np.ndarray:
        """How far a network's gate on each of its columns is open, `(fold, column)`."""
        width = len(self.problem.scored[pipeline].columns)
        parts = [arrays[f"gates{pipeline}"] for arrays in self.arrays]
        return np.concatenate([np.broadcast_to(part, (len(part), width)) for part in parts])

    def chosen(self, pipeline: int) -> np.ndarray:
        """Each fold's grid point, as chosen inside its training trials."""
        return np.concatenate([arrays["chosen"][pipeline] for arrays in self.arrays])

    def nested(self, pipeline: int) -> np.ndarray:
        """The prediction of each test at its fold's chosen grid point."""
        return self.at_every_setting(pipeline)[
            self.chosen(pipeline)[self.fold], np.arange(len(self.fold))
        ]

    def confusion(self, predictions: np.ndarray, parts: np.ndarray | None = None) -> np.ndarray:
        """Count predictions `(..., test)` into `(..., part, true, predicted)`; by default per subject."""
        parts, n = self.subject if parts is None else parts, len(self.problem.classes.names)
        cells = (parts * n + self.truth) * n + predictions.reshape(-1, len(self.truth))
        counts = [np.bincount(row, minlength=(parts.max() + 1) * n * n) for row in cells]
        return np.reshape(counts, (*predictions.shape[:-1], -1, n, n))

    def scores(self, confusion: np.ndarray) -> dict[str, np.ndarray]:
        """The overall scores of counts `(..., subject, true, predicted)`."""
        if self.per_subject:
            return {name: values.mean(-1) for name, values in metrics(confusion).items()}
        return metrics(confusion.sum(-3))

    def best_on_test(self, confusion: np.ndarray, metric: str) -> np.ndarray:
        """Return each test's grid point if the test folds choose it, per subject or once for all."""
        if self.per_subject:
            return metrics(confusion)[metric].round(12).argmax(0)[self.subject]
        return np.full(len(self.truth), self.scores(confusion)[metric].round(12).argmax())

    def weights(self, metric: str) -> np.ndarray:
        """Return a weight per test, such that `metric` is the sum of the correct tests' weights."""
        scored_together = self.subject if self.per_subject else np.zeros_like(self.subject)
        weights = np.ones(len(self.truth))
        if metric == "balanced_accuracy":
            cells = scored_together * len(self.problem.classes.names) + self.truth
            weights /= np.bincount(cells)[cells]
        weights /= np.bincount(scored_together, weights)[scored_together]
        return weights / weights.sum()
