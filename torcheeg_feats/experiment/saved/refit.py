"""Fitting a target's headline on all its trials, to be saved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.executor import Executor
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.splitting.splits import Fold, inner_folds
from torcheeg_feats.experiment.validation.cross_validation import SplitResults
from torcheeg_feats.experiment.validation.evaluator import Evaluator, FitSettings
from torcheeg_feats.experiment.validation.fitting import fit_candidate
from torcheeg_feats.experiment.validation.pools import PoolData
from torcheeg_feats.experiment.validation.tuning import Choice, start_tuning
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.classifiers.training_queue import TrainingQueue

from .model import Model
from .model_files import MODEL_FORMAT_VERSION, model_bytes

# The keys of a config that a saved model records, because `predict` must do the same.
_RECORDED_KEYS = {"task", "dtype", "window", "pool_windows", "average_trials", "reject"}
_RECORDED_KEYS |= {"normalize_subjects", "align"}


@dataclass(frozen=True)
class RefitJob:
    """All the trials to train on, and what the saved model should record about its run."""

    data: PoolData
    settings: FitSettings
    candidates: Candidates
    target: str
    info: dict[str, Any]
    extractor: FeatureExtractor  # its weights are saved too
    format_version: int = MODEL_FORMAT_VERSION


def _training_trials(split: SplitResults) -> np.ndarray:
    """All labelled trials; or under a predefined split its training side, so that the test stays unseen."""
    sides = [pool.trials[~pool.is_test] for pool in split.pools if pool.is_test is not None]
    if sides:
        return np.concatenate(sides)
    return np.flatnonzero(split.problem.labels.codes >= 0)


def _plan_job(
    plan: StudyPlan, features: RunFeatures, split: SplitResults, headline: pd.Series
) -> RefitJob:
    score: dict[str, Any] = {"split": split.scheme}
    for key in ("accuracy", "majority_baseline", "score", "baseline"):
        if key in headline:
            score[key] = float(headline[key])
    score |= {"metric": headline["metric"], "verdict": headline["verdict"]}
    info = {
        "run": plan.config.name,
        "simulated": plan.trials.simulated,
        "trial_seconds": features.seconds,
        "onset": features.onset,
        "score": score,
        **plan.config.model_dump(include=_RECORDED_KEYS | {step.key for step in plan.group_steps}),
    }
    problem, keeps_whole = split.problem, split.pools[0].data.keeps_whole
    everyone = PoolData(None, features.feature_rows, problem.labels, split.groups, keeps_whole)
    return RefitJob(
        everyone.of_trials(_training_trials(split), subject=None),
        FitSettings.of(plan.config),
        problem.candidates.headline_only(),
        problem.target,
        info,
        plan.extractor,
    )


def _describe(candidates: Candidates, choice: Choice) -> dict[str, Any]:
    """Name the headline with its setting; or a combination with those of its members."""
    pipelines = [
        pipeline.names | {"setting": pipeline.settings()[point]}
        for pipeline, point in zip(candidates.pipelines, choice.points, strict=True)
    ]
    if not choice.weights:
        return pipelines[0]
    (weights,) = choice.weights.values()
    shares = weights.shares.tolist()
    members = [
        pipeline | {"share": share}
        for pipeline, share in zip(pipelines, shares, strict=True)
        if share
    ]
    return {**candidates.all[0].names, "setting": "", "members": members}


def refit(job: RefitJob, device: str, snapshots: Snapshots) -> Arrays:
    """Tune the headline on inner folds of all the trials, and return the files of that model."""
    data, settings = job.data, job.settings
    codes = data.labels.codes
    evaluator = Evaluator.of(data, codes, settings, device, snapshots)
    everything = Fold(train=np.arange(len(codes)), test=np.arange(0))
    rng = seeded_generator(settings.seed, "refit")
    inner = inner_folds(everything, data.unsplit_groups, codes, settings.inner_folds, rng)
    (choice,) = start_tuning(evaluator, [inner], job.candidates, TrainingQueue())()
    ((_, rows),) = evaluator.stacks([everything], 1)
    fitted = fit_candidate(evaluator, rows, job.candidates, 0, choice)
    model = Model(
        job.target,
        settings.objective.class_names(data.labels),
        rows.fitted_extractor(0, fitted.columns, with_steps=True),
        fitted.classifier,
        fitted.arrays,
        job.info | _describe(job.candidates, choice),
    )
    return {name: np.frombuffer(content, np.uint8) for name, content in model_bytes(model).items()}


def fit_models(
    plan: StudyPlan,
    features: RunFeatures,
    splits: list[SplitResults],
    summary: pd.DataFrame,
    executor: Executor,
) -> dict[str, dict[str, bytes]]:
    """Refit each target's headline on all its trials. Return the files of each target's model."""
    jobs: dict[str, RefitJob] = {}
    for split in splits:
        target = split.problem.target
        if not split.problem.has_all_classes or target in jobs:
            continue
        if len(split.pools) > 1:
            executor.reporter.warn(
                "the saved model is fitted on all subjects together, but its score is within "
                "subjects. For a personal model, give one of data.subjects.",
                about=target,
            )
        headline = summary[summary["headline"] & (summary["target"] == target)].iloc[0]
        jobs[target] = _plan_job(plan, features, split, headline)
    if splits and not jobs:
        executor.reporter.warn(
            "save_model has no effect here: it needs a target with all its classes."
        )
    entries = executor.map_cached("Models", refit, list(jobs.values()), places=list(jobs))
    return {
        target: {name: content.tobytes() for name, content in entry.items()}
        for target, entry in zip(jobs, entries, strict=True)
    }
