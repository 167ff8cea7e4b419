"""Ranking columns again on subsamples of the trials, to show how steadily they are chosen."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import Cache
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.splits import Fold

from .evaluator import evaluator_for
from .pools import TrialPool, seeded_generator


@dataclass(frozen=True)
class ResamplingJob:
    """Ranks a pool's columns on subsamples of its trials, for the usage tables only."""

    pool: TrialPool
    config: Config
    cache: Cache

    def pipelines(self) -> list[Pipeline]:
        """One pipeline, without a classifier, per feature set and ranking selector."""
        ranking = [p for p in self.pool.problem.pipelines if p.reducer.ranks]
        distinct = {(p.features, p.selector): p for p in ranking}
        return [dataclasses.replace(p, classifier="", variants=()) for p in distinct.values()]


def _rank_subsamples(job: ResamplingJob, device: str, snapshots: Snapshots) -> Arrays:
    pool, usage = job.pool, job.config.usage
    rng, n = seeded_generator(job.config.seed, pool.subject, "usage"), len(pool.trials)
    size = max(round(usage.fraction * n), 2)
    folds = [Fold(np.sort(rng.permutation(n)[:size]), np.arange(0)) for _ in range(usage.resamples)]
    evaluator = evaluator_for(pool, pool.codes, job.config, device, snapshots)
    arrays = {}
    for position, pipeline in enumerate(job.pipelines()):
        k = min(max(usage.top), len(pipeline.columns))
        to_the_top = dataclasses.replace(pipeline, counts=(k,), widths=(k,))
        rankings = np.empty((len(folds), k), np.int32)
        for positions, rows in evaluator.stacks(folds, len(pipeline.columns)):
            ((_, reduction),) = evaluator.reduce(rows, [to_the_top])
            rankings[positions] = reduction.ranking
        arrays[str(position)] = rankings
    return arrays


def run_resampling(job: ResamplingJob, device: str) -> tuple[Arrays, bool]:
    """Each pipeline's rankings `(subsample, k)`, and whether they were cached."""
    pool, config = job.pool, job.config
    inputs = [pool.inputs(config), pool.codes, job.pipelines(), config.usage.model_dump()]
    return job.cache.get(
        "usage", inputs, lambda snapshots: _rank_subsamples(job, device, snapshots)
    )
