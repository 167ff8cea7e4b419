"""Fitting a target's headline pipeline on all its trials, to be saved."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from torch import nn

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import Cache
from torcheeg_feats.experiment.execution.digests import extractor_key
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.executor import Executor, raise_failures
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.planning.groups import Groups
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.planning.splits import Fold, inner_folds
from torcheeg_feats.experiment.validation.cross_validation import SplitResults
from torcheeg_feats.experiment.validation.evaluator import (
    Evaluator,
    evaluator_for,
)
from torcheeg_feats.experiment.validation.fold_rows import FoldRows
from torcheeg_feats.experiment.validation.heads import CombinedHeads, fit_head
from torcheeg_feats.experiment.validation.pools import TrialPool, seeded_generator
from torcheeg_feats.experiment.validation.tuning import Tuning, tune
from torcheeg_feats.models.combining import Weights

from .model import Model
from .model_files import MODEL_FORMAT_VERSION, model_bytes


@dataclass(frozen=True)
class RefitJob:
    """A pool of all the labelled trials, and what the saved model should record about its run."""

    pool: TrialPool
    config: Config
    info: dict[str, Any]
    cache: Cache

    @classmethod
    def of(
        cls,
        pools: list[TrialPool],
        features: RunFeatures,
        config: Config,
        score: pd.Series,
        cache: Cache,
        *,
        simulated: bool,
    ) -> "RefitJob":
        """Make the job for the problem of some scored pools, from its headline row of the summary."""
        scored = pools[0]
        labelled = np.flatnonzero(scored.problem.classes.codes >= 0)
        if scored.is_test is not None:  # the test trials stay unseen
            labelled = np.concatenate(
                [p.trials[~p.is_test] for p in pools if p.is_test is not None]
            )
        pool = TrialPool.of(
            scored.problem,
            scored.scheme,
            None,
            labelled,
            Groups.of(features.table),
            features.feature_rows,
            scored.keeps_whole,
        )
        scores = {
            key: float(score[key])
            for key in ("accuracy", "majority_baseline", "score", "baseline")
            if key in score
        }
        info = {
            "run": config.name,
            "simulated": simulated,
            "trial_seconds": features.seconds,
            "onset": features.onset,
            "score": {
                "split": scored.scheme,
                **scores,
                "metric": score["metric"],
                "verdict": score["verdict"],
            },
        }
        return cls(
            pool,
            config,
            info
            | config.model_dump(
                include={
                    "task",
                    "dtype",
                    "window",
                    "pool_windows",
                    "normalize_subjects",
                    "align",
                    "average_trials",
                    "reject",
                }
            ),
            cache,
        )


def _fit_model(
    evaluator: Evaluator,
    rows: FoldRows,
    problem: PredictionProblem,
    tuning: Tuning,
    info: dict[str, Any],
) -> Model:
    """Fit the headline: one pipeline, or those that have any weight in the combination."""
    used = np.flatnonzero(tuning.weights[0][0].shares) if problem.combinations else np.array([0])
    chosen = [(problem.pipelines[i], int(tuning.points[i, 0])) for i in used]
    heads = [fit_head(evaluator, rows, *each) for each in chosen]
    described = [pipeline.names | {"setting": pipeline.settings()[at]} for pipeline, at in chosen]
    (columns, arrays, classifier), about = heads[0], dict[str, Any](described[0])
    if problem.combinations:
        factors, offsets, all_shares = tuning.weights[0][0]
        weights, shares = (
            Weights(factors[used], offsets, all_shares[used]),
            all_shares[used].tolist(),
        )
        columns, arrays, classifier = CombinedHeads.of(problem.combine[0], heads, weights)
        members = [own | {"share": share} for own, share in zip(described, shares, strict=True)]
        about = {**problem.scored[0].names, "setting": "", "members": members}
    classifier = classifier.cpu() if isinstance(classifier, nn.Module) else classifier
    extractor = rows.fitted_extractor(0, columns, with_steps=True)
    return Model(
        problem.target,
        () if problem.is_regression else evaluator.classes,
        extractor,
        classifier,
        arrays,
        info | about,
    )


def _refit(job: RefitJob, device: str, snapshots: Snapshots) -> Arrays:
    pool, config, problem = job.pool, job.config, job.pool.problem
    if not problem.combinations:
        problem = replace(problem, pipelines=problem.pipelines[:1])
    evaluator = evaluator_for(pool, pool.codes, config, device, snapshots)
    everything = Fold(np.arange(len(pool.trials)), np.arange(0))
    rng = seeded_generator(config.seed, "refit")
    inner = inner_folds(
        everything, evaluator.unsplit_groups, pool.codes, config.split.inner_folds, rng
    )
    tuning = tune(evaluator, [inner], problem, config.split.metric)
    ((_, rows),) = evaluator.stacks([everything], 1)
    members = model_bytes(_fit_model(evaluator, rows, problem, tuning, job.info))
    return {name: np.frombuffer(content, np.uint8) for name, content in members.items()}


def refit(job: RefitJob, device: str) -> tuple[dict[str, bytes], bool]:
    """Tune the headline on inner folds of all the trials, and return that model's saved form."""
    pool, config = job.pool, job.config
    inputs = [
        [pool.inputs(config), extractor_key(pool.feature_rows.stored.extractor)],
        [pool.problem.target, pool.problem.pipelines, config.combine, config.split.model_dump()],
        [job.info, MODEL_FORMAT_VERSION],
    ]
    arrays, was_cached = job.cache.get("models", inputs, partial(_refit, job, device))
    return {name: content.tobytes() for name, content in arrays.items()}, was_cached


def fit_models(
    plan: StudyPlan,
    features: RunFeatures,
    splits: list[SplitResults],
    summary: pd.DataFrame,
    executor: Executor,
) -> dict[str, dict[str, bytes]]:
    """Refit each target's headline pipeline on all its trials. Return each model's saved form."""
    reporter = executor.reporter
    jobs: dict[str, RefitJob] = {}
    for first, *others in (split.pools for split in splits):
        target = first.problem.target
        if not first.problem.has_all_classes or target in jobs:
            continue
        if others:
            reporter.warn(
                "the saved model is fitted on all subjects together, but its score is within "
                "subjects. For a personal model, give one of data.subjects.",
                about=target,
            )
        score = summary[summary["headline"] & (summary["target"] == target)].iloc[0]
        jobs[target] = RefitJob.of(
            [first, *others],
            features,
            plan.config,
            score,
            executor.cache,
            simulated=plan.trials.simulated,
        )
    if splits and not jobs:
        reporter.warn("save_model has no effect here: it needs a target with all its classes.")
    results = executor.map("Models", refit, list(jobs.values()))
    raise_failures(results, "models")
    return dict(zip(jobs, results, strict=True))
