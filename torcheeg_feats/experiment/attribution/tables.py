"""The table of what the models used: per column, and summed per family, band and electrode."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.stats

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.executor import Executor
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.objectives.held_out import HeldOutTrials
from torcheeg_feats.experiment.objectives.statistics import (
    CONFIDENCE,
    FOLD_VARIANCE_FACTOR,
    MIN_GROUPS,
    error_of_sum,
    holm,
)
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.scoring.leaks import find_leak
from torcheeg_feats.experiment.scoring.tables import Tables
from torcheeg_feats.experiment.scoring.usage import memberships
from torcheeg_feats.experiment.validation.cross_validation import SplitResults
from torcheeg_feats.report.verdict import SIGNIFICANCE
from torcheeg_feats.selection.base import block_size

from . import jobs
from .choosing import measurements_of
from .signal_cells import cell_table


def _matrix(
    split: SplitResults, entries: Sequence[Arrays], measurement: int, n_columns: int
) -> scipy.sparse.csc_array:
    """Join the tasks' importances of one measurement into a matrix `(test, column)`."""
    parts = []
    for finished, entry in zip(split.tasks[0], entries, strict=True):
        n_tests = sum(len(fold.test) for fold in finished.task.folds)
        is_wanted = entry["places"][:, 0] == measurement
        _, tests, columns = entry["places"][is_wanted].T
        content = entry["importances"][is_wanted], (tests, columns)
        parts.append(scipy.sparse.csr_array(content, (n_tests, n_columns)))
    return scipy.sparse.vstack(parts, "csc")


def _estimates(
    held_out: HeldOutTrials, per_test: scipy.sparse.csc_array, weights: np.ndarray
) -> pd.DataFrame:
    """The weighted mean of each column of `(test, group)`, with its interval and one-sided test."""
    step = block_size(24 * len(weights))
    errors = []
    for first in range(0, per_test.shape[1], step):
        block = per_test[:, first : first + step].toarray()
        block_errors, degrees = error_of_sum(block, weights, held_out.independent_groups)
        errors.append(block_errors)
    mean = weights @ per_test
    error = np.concatenate(errors) * np.sqrt(FOLD_VARIANCE_FACTOR)
    t = scipy.stats.t(degrees if degrees + 1 >= MIN_GROUPS else np.nan)
    half_width = error * t.ppf((1 + CONFIDENCE) / 2)
    p = np.minimum(2 * t.sf(mean / error.clip(1e-12)), 1)
    return pd.DataFrame(
        {"importance": mean, "ci_low": mean - half_width, "ci_high": mean + half_width, "p": p}
    )


def _split_tables(
    plan: StudyPlan, split: SplitResults, entries: Sequence[Arrays], *, leaks: bool
) -> list[pd.DataFrame]:
    """Make the rows of one split. Where the design leaks, nothing is said to stand out."""
    extractor = plan.extractor
    held_out = split.gathered().held_out
    # Weighing the classes alike keeps a shift towards the larger one from counting as use.
    has_classes = bool(plan.objective.class_names(held_out.labels))
    weights = held_out.weights(balanced=has_classes)
    cells = cell_table(extractor.families[0].ch_names)
    columns = pd.concat([extractor.columns, cells], ignore_index=True)
    groups, shares = memberships(columns)
    # Each column is also a group of its own.
    single_columns = pd.DataFrame({"by": "column", "value": columns["name"]})
    groups = pd.concat([groups, single_columns], ignore_index=True)
    shares = scipy.sparse.vstack([shares, scipy.sparse.eye_array(len(columns))], "csr")

    tables = []
    measurements = measurements_of(plan.config.attribution, split.problem)
    for index, (position, method) in enumerate(measurements):
        candidate = split.problem.candidates.all[position]
        per_test = _matrix(split, entries, index, len(columns))
        is_offered = abs(per_test).sum(0) > 0
        if method == "permutation" and not is_offered[extractor.out_features :].any():
            is_offered[candidate.columns] = True  # those that a selector dropped count as 0
        listed = np.flatnonzero((shares @ is_offered > 0) & (groups["by"] != "type"))
        if not len(listed):
            continue
        rows = groups.iloc[listed].reset_index(drop=True)
        rows = rows.join(_estimates(held_out, (per_test @ shares[listed].T).tocsc(), weights))
        p_holm = rows.pop("p").groupby(rows["by"]).transform(lambda p: holm(p.to_numpy()))
        rows["p_holm"] = np.nan if leaks else p_holm
        rows["stands_out"] = rows["p_holm"] <= SIGNIFICANCE
        tables.append(pd.DataFrame(split.names | candidate.names | {"method": method} | dict(rows)))
    return tables


def measure_attribution(
    plan: StudyPlan, features: RunFeatures, splits: Sequence[SplitResults], executor: Executor
) -> Tables:
    """Measure what the config's `attribution` asks for, and return the rows of that table."""
    wanted = plan.config.attribution
    if wanted is None:
        return {}
    measured = [split for split in splits if measurements_of(wanted, split.problem)]
    all_jobs, places = [], []
    for split in measured:
        measurements = tuple(measurements_of(wanted, split.problem))
        for pool, task, outcomes in split.tasks[0]:
            choices = jobs.choices_of(task.candidates, outcomes)
            all_jobs.append(jobs.AttributionJob(task, choices, measurements, wanted.repeats))
            places.append(f"{split.place(pool)}: attribution")
    entries = iter(executor.map_cached("Attribution", jobs.attribute, all_jobs, places))
    tables = []
    for split in measured:
        leaks = find_leak(split, features, plan.objective) is not None
        tables += _split_tables(plan, split, [next(entries) for _ in split.tasks[0]], leaks=leaks)
    return {"attribution": tables}
