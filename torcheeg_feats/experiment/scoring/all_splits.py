"""Scoring the results of every split, and collecting their tables."""

from collections import defaultdict

import pandas as pd

from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.validation.cross_validation import SplitResults

from .checks import find_leak, score_warnings
from .predictions import FoldPredictions
from .scorer import Scorer
from .tables import Tables, score_tables
from .usage import UsageCounter


def _by_permutation(split: SplitResults, table: pd.DataFrame) -> list[FoldPredictions]:
    """Gather the predictions for the true labels, and then for each permutation of them."""
    tasks, results = defaultdict(list), defaultdict(list)
    for task, arrays in split.tasks:
        tasks[task.permutation].append(task)
        results[task.permutation].append(arrays)
    return [FoldPredictions.gather(tasks[n], results[n], table) for n in sorted(tasks)]


def score_splits(
    plan: StudyPlan, features: RunFeatures, splits: list[SplitResults], reporter: Reporter
) -> list[Tables]:
    """Make the tables of scores and of usage, and warn where a score could mislead."""
    config, usage, tables = plan.config, UsageCounter(plan.extractor.columns), []
    for split in splits:
        held_out, *permuted = _by_permutation(split, features.table)
        leak = find_leak(split.pools, features)
        scorer = Scorer(
            held_out, permuted, config.split.metric, leak is not None, plan.trials.simulated
        )
        if held_out.problem.has_all_classes:
            warnings = [leak] if leak else score_warnings(scorer, config)
            reporter.warn(*warnings, about=held_out.problem.target)
        tables += [score_tables(scorer), usage.fold_tables(held_out)]
    resampled = [split.resamplings for split in splits if split.resamplings]
    return tables + [usage.resampled_tables(*zip(*pairs, strict=True)) for pairs in resampled]
