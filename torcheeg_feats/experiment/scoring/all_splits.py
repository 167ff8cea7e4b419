"""Scoring the results of every split, and collecting their tables."""

from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.validation.cross_validation import SplitResults

from .leaks import find_leak
from .tables import ScoreTables, Tables
from .usage import UsageCounter


def score_splits(
    plan: StudyPlan, features: RunFeatures, splits: list[SplitResults], reporter: Reporter
) -> list[Tables]:
    """Make the tables of scores and of usage, and warn where a score could mislead."""
    usage = UsageCounter(plan.extractor.columns)
    tables = []
    for split in splits:
        leak = find_leak(split, features, plan.objective)
        scores = ScoreTables(
            split, plan.objective, leaks=leak is not None, simulated=plan.trials.simulated
        )
        tables.append(scores.build())
        if not split.problem.has_all_classes:
            continue
        tables.append(usage.fold_tables(split, scores.validation, scores.scorer))
        if leak is not None:
            reporter.warn(leak, about=split.problem.target)
            continue
        headline = scores.validation.nested(0)
        is_rebalanced = plan.config.split.rebalance
        warnings = scores.scorer.warnings(
            headline, scores.permutations, is_rebalanced=is_rebalanced
        )
        reporter.warn(*warnings, about=split.problem.target)
    return tables + [usage.resampled_tables(split, plan.config.usage.top) for split in splits]
