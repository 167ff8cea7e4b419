"""Ranking columns again on subsamples of the trials, to show how steadily they are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torcheeg_feats.experiment.config.schema import Usage
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.splitting.splits import Fold

from .evaluator import Evaluator, FitSettings
from .pools import PoolData


@dataclass(frozen=True)
class ResamplingJob:
    """Ranks a pool's columns on subsamples of its trials, for the usage tables only."""

    data: PoolData
    settings: FitSettings
    pipeline: Pipeline
    usage: Usage


def ranking_pipelines(pipelines: Sequence[Pipeline]) -> list[Pipeline]:
    """One pipeline, without a classifier, for each feature set and selector that ranks."""
    distinct = {(p.features, p.selector): p for p in pipelines if p.reducer.ranks}
    return [replace(pipeline, classifier="", variants=()) for pipeline in distinct.values()]


def rank_subsamples(job: ResamplingJob, device: str, snapshots: Snapshots) -> Arrays:
    """Return the `rankings` of the columns `(subsample, k)`."""
    data, usage = job.data, job.usage
    rng = seeded_generator(job.settings.seed, data.subject, "usage")
    n_trials = len(data.labels.codes)
    size = max(round(usage.fraction * n_trials), 2)
    subsamples = [np.sort(rng.permutation(n_trials)[:size]) for _ in range(usage.resamples)]
    folds = [Fold(train, test=np.arange(0)) for train in subsamples]
    evaluator = Evaluator.of(data, data.labels.codes, job.settings, device, snapshots)
    k = min(max(usage.top), len(job.pipeline.columns))
    pipeline = replace(job.pipeline, counts=(k,), widths=(k,))
    rankings = np.empty((len(folds), k), np.int32)
    for positions, rows in evaluator.stacks(folds, len(pipeline.columns)):
        ((_, reduction),) = evaluator.reduce(rows, [pipeline])
        rankings[positions] = reduction.ranking
    return {"rankings": rankings}
