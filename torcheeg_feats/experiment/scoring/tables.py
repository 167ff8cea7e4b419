"""The tables of scores of one target under one split."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._metrics import Predicted, metrics_of
from torcheeg_feats.experiment.objectives import Objective
from torcheeg_feats.experiment.objectives.base import Columns, PermutationTest
from torcheeg_feats.experiment.splitting.permutations import least_permutation_p
from torcheeg_feats.experiment.validation.cross_validation import SplitResults
from torcheeg_feats.models.answers import score_columns_of
from torcheeg_feats.models.stacks import CURVES
from torcheeg_feats.report.run_files import TABLES
from torcheeg_feats.report.verdict import MIN_PERMUTATIONS, SIGNIFICANCE

from .comparisons import paired_comparisons

Tables = dict[str, list[pd.DataFrame]]

# The released order of the columns of scores. Any other column follows these.
_COLUMN_ORDER = (
    "subject accuracy balanced_accuracy macro_f1 macro_precision rmse mae pearson_r baseline_mae "
    "majority_baseline chance ci_low ci_high accuracy_sd p_baseline p_permutation n_subjects "
    "n_trials n_columns n_tests headline simulated metric score baseline baseline_per verdict "
    "p_verdict score_sd auc setting k"
).split()


def _in_order(columns: Columns) -> Columns:
    return {name: columns[name] for name in _COLUMN_ORDER if name in columns} | columns


def _over_seeds(scores: np.ndarray) -> Columns:
    """The mean and the standard deviation of scores `(seed, ...)`."""
    return {"seeds": len(scores), "seed_mean": scores.mean(0), "seed_sd": scores.std(0, ddof=1)}


class ScoreTables:
    """Makes the rows of every table that holds scores or predictions.

    Args:
        split: The finished jobs.
        objective: What was predicted.
        leaks: Whether the design lets a model score without decoding the target.
        simulated: Whether the data is simulated.
    """

    def __init__(
        self, split: SplitResults, objective: Objective, *, leaks: bool, simulated: bool
    ) -> None:
        self._split = split
        self._objective = objective
        self._leaks = leaks
        self._simulated = simulated
        self._candidates = split.problem.candidates.all
        self.validation = split.gathered()
        self._held_out = self.validation.held_out
        self._permuted = [split.gathered(number) for number in sorted(split.tasks) if number > 0]
        self.scorer = objective.scorer(self._held_out)
        least_p = least_permutation_p(
            self._held_out.groups, self._held_out.codes, may_swap=objective.labels_may_swap
        )
        has_enough = len(self._permuted) >= MIN_PERMUTATIONS
        can_be_significant = least_p < SIGNIFICANCE
        self.permutations = PermutationTest(can_be_significant, can_be_significant and has_enough)
        self._tables: Tables = defaultdict(list)

    def _add(self, table: str, key: Mapping[str, str], columns: Columns) -> None:
        """Add rows to a table, behind those parts of the `key` that the table has."""
        leading = {name: value for name, value in key.items() if name in TABLES[table]}
        self._tables[table].append(pd.DataFrame(leading | columns))

    def _all_metrics(self, predicted: Predicted, *, by_subject: bool) -> Columns:
        """Every metric of the task. One that lacks its class scores is NaN."""
        columns: Columns = {}
        for name, metric in metrics_of(self._objective.task).items():
            if metric.needs_scores and predicted.scores is None:
                columns[name] = np.nan
            elif by_subject:
                columns[name] = metric.compute(predicted, self._held_out.subject)
            else:
                columns[name] = metric.overall(predicted, self._held_out.scored_together)
        return columns

    def _p_permutation(self, position: int, score: float) -> float:
        """The share of the shuffled labels that score as well, counting the true labels as one."""
        if not self._permuted or np.isnan(score):
            return np.nan
        metric = self._objective.metric
        null = [
            metric.overall(shuffled.nested(position), shuffled.held_out.scored_together)
            for shuffled in self._permuted
        ]
        is_as_good = metric.merit(np.array(null)) >= metric.merit(np.array(score)) - 2e-12
        return float((1 + is_as_good.sum()) / (1 + len(null)))

    def summary(self, position: int, predicted: Predicted, *, is_honest: bool) -> dict[str, Any]:
        """Compute a row of `summary`. A score that is tuned on the test folds or leaks gets no p-value."""
        estimate = self.scorer.estimate(predicted)
        p_baseline = p_permutation = np.nan
        if self._leaks:
            estimate = estimate._replace(ci_low=np.nan, ci_high=np.nan)
        elif is_honest:
            p_baseline = estimate.p_baseline
            p_permutation = self._p_permutation(position, estimate.score)
        p_verdict = p_permutation if self.permutations.decides else p_baseline
        scores = self._all_metrics(predicted, by_subject=False)
        scores |= self.scorer.summary_columns(predicted)
        row = {name: float(value) for name, value in scores.items()} | {
            "ci_low": estimate.ci_low,
            "ci_high": estimate.ci_high,
            "p_baseline": p_baseline,
            "p_permutation": p_permutation,
            "n_subjects": len(self._held_out.subjects),
            "n_trials": len(np.unique(self._held_out.rows)),
            "n_columns": len(self._candidates[position].columns),
            "headline": is_honest and position == 0 and self._split.problem.has_all_classes,
            "simulated": self._simulated,
            "metric": self._objective.metric_name,
            "score": estimate.score,
            "baseline": estimate.baseline,
            "baseline_per": estimate.baseline_per,
            "verdict": self.scorer.verdict(estimate, p_verdict),
            "p_verdict": p_verdict,
        }
        return _in_order(row)

    def _subjects(self, position: int, predicted: Predicted, points: np.ndarray) -> Columns:
        """Each subject's scores, and the grid point that was chosen most often for them."""
        candidate = self._candidates[position]
        times_chosen = np.zeros((len(self._held_out.subjects), candidate.grid_size), int)
        np.add.at(times_chosen, (self._held_out.subject, points), 1)
        usual_point = times_chosen.argmax(1)
        columns = self._all_metrics(predicted, by_subject=True)
        columns |= self.scorer.subject_columns(predicted)
        columns |= {
            "subject": self._held_out.subjects,
            "n_tests": times_chosen.sum(1),
            "score": columns[self._objective.metric_name],
            "setting": np.array(candidate.settings(), object)[usual_point],
            "k": candidate.selected_counts()[usual_point],
        }
        return _in_order(columns)

    def _add_scores(
        self, position: int, tuning: str, predicted: Predicted, points: np.ndarray
    ) -> None:
        """Add a candidate's rows for one way of choosing each test's grid point."""
        candidate = self._candidates[position]
        key = self._split.names | candidate.names | {"tuning": tuning}
        summary = self.summary(position, predicted, is_honest=tuning != "on_test")
        subjects = self._subjects(position, predicted, points)
        by_seed = self.validation.by_seed(position)
        if by_seed is not None and tuning != "on_test":
            metric = self._objective.metric
            summary |= _over_seeds(metric.overall(by_seed, self._held_out.scored_together))
            subjects |= _over_seeds(metric.compute(by_seed, self._held_out.subject))
        self._add("summary", key, {name: [value] for name, value in summary.items()})
        self._add("subjects", key, subjects)

        columns = dict(self._held_out.identifiers) | self.scorer.prediction_columns(predicted)
        columns["setting"] = np.array(candidate.settings(), object)[points]
        classes = self._objective.class_names(self._held_out.labels)
        if classes and predicted.scores is not None:
            columns |= score_columns_of(candidate.score_kind, classes, predicted.scores)
        self._add("predictions", key, columns)
        for table, rows in self.scorer.extra_tables(
            predicted, is_headline=summary["headline"]
        ).items():
            self._add(table, key, rows)

    def _add_grid(self, position: int) -> None:
        """Add a pipeline's score at each grid point, and at the point that the test folds favour."""
        pipeline = self._split.problem.candidates.pipeline_at(position)
        outcome = self.validation.outcomes[position]
        by_point = self.validation.by_point(position)
        scores = self._all_metrics(by_point, by_subject=False) | self.scorer.grid_columns(by_point)
        grid = {
            "setting": pipeline.settings(),
            "k": np.repeat(pipeline.counts, len(pipeline.variants)),
            "times_chosen": np.bincount(outcome.chosen, minlength=pipeline.grid_size),
        }
        computed = {name: values for name, values in scores.items() if np.ndim(values)}
        self._add("grid", self._split.names | pipeline.names, grid | _in_order(computed))

        metric, parts = self._objective.metric, self._held_out.scored_together
        points = metric.merit(metric.compute(by_point, parts)).argmax(0)[parts]
        self._add_scores(position, "on_test", by_point.at(points), points)

    def _add_logs(self, position: int) -> None:
        """Add a combination's weights, or a network's curves of each fold and epoch."""
        candidate = self._candidates[position]
        outcome = self.validation.outcomes[position]
        if outcome.shares is not None:
            pipelines = pd.DataFrame(
                pipeline.names for pipeline in self._split.problem.candidates.pipelines
            )
            columns = dict(pipelines) | {"combination": candidate.names["classifier"]}
            columns |= {"share": outcome.shares.mean(0), "share_sd": outcome.shares.std(0)}
            self._add("weights", self._split.names, columns)
        if outcome.curves is not None and outcome.n_epochs is not None:
            first_tests = np.unique(self._held_out.fold, return_index=True)[1]
            folds = self._held_out.identifiers.iloc[first_tests.repeat(outcome.n_epochs)]
            columns = {
                "subject": folds["subject"].to_numpy() if self._held_out.per_subject else "",
                "fold": folds["fold"].to_numpy(),
                "epoch": np.concatenate([np.arange(1, n + 1) for n in outcome.n_epochs]),
            }
            columns |= zip(CURVES, outcome.curves.T, strict=True)
            self._add("training", self._split.names | candidate.names, columns)

    def _best_per_subject(self) -> pd.DataFrame:
        """Each subject's best pipeline and grid point, as chosen on the test folds."""
        rows = pd.concat(self._tables["subjects"], ignore_index=True)
        rows = rows[rows["tuning"] != "nested"]
        merit = pd.Series(self._objective.metric.merit(rows["score"].to_numpy()), rows.index)
        best = rows.loc[merit.groupby(rows["subject"], sort=False).idxmax()]
        return best[[*TABLES["best"], "score", "baseline"]].assign(tuning="on_test")

    def build(self) -> Tables:
        """Make all the rows."""
        problem = self._split.problem
        paired_scores = []
        for position, candidate in enumerate(self._candidates):
            predicted = self.validation.nested(position)
            points = self.validation.outcomes[position].chosen[self._held_out.fold]
            self._add_scores(
                position, "nested" if candidate.is_tuned else "none", predicted, points
            )
            if candidate.grid_size > 1:
                self._add_grid(position)
            self._add_logs(position)
            paired_scores.append(self.scorer.paired_scores(predicted))
        has_rivals = len(problem.candidates.pipelines) > 1
        if has_rivals and self._held_out.per_subject and problem.has_all_classes:
            self._tables["best"].append(self._best_per_subject())
        if comparisons := paired_comparisons(problem.candidates, np.array(paired_scores)):
            self._add("comparisons", self._split.names, comparisons)
        return self._tables


def concatenate_table(tables: Iterable[Tables], name: str) -> pd.DataFrame:
    """Put the pieces of one of a run's tables together. Without any, it has its leading columns."""
    pieces = [piece for part in tables for piece in part.get(name, []) if len(piece)]
    if not pieces:
        return pd.DataFrame(columns=TABLES[name])
    return pd.concat(pieces, ignore_index=True)
