"""A paragraph on how a run was made, which a user can adapt for a paper."""

import inspect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats import __version__
from torcheeg_feats._base import docstrings
from torcheeg_feats._base.errors import joined
from torcheeg_feats._base.wording import counted, with_options
from torcheeg_feats._rows.rules import RowRules
from torcheeg_feats.experiment.planning.feature_sets import channels_of
from torcheeg_feats.experiment.planning.idle_keys import idle_keys
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.splitting.splits import SCHEMES
from torcheeg_feats.experiment.steps.base import Reads, has_fitted_family
from torcheeg_feats.experiment.steps.reducers import METHOD_WORDS
from torcheeg_feats.experiment.validation.cross_validation import SplitResults
from torcheeg_feats.features.preprocessing import windows_of
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.models.networks.baselines import CCNN, DGCNN, EEGNet

from . import method_words as words

_MAX_DESCRIBED = 4  # families whose options are spelled out


@dataclass(frozen=True)
class Evaluation:
    """What a run did with one target under one split."""

    problem: PredictionProblem
    scheme: str
    cuts: Mapping[str, float]  # the threshold of each rating that makes the classes
    n_trained: int
    n_tested: int
    n_used: int
    n_folds: tuple[int, ...]  # of each pool

    @classmethod
    def of(cls, split: SplitResults, cuts: Mapping[str, Mapping[str, float]]) -> "Evaluation":
        """Count the folds that were made, and the distinct trials on each of their sides."""
        trained: set[int] = set()
        tested: set[int] = set()
        n_folds: Counter[str | None] = Counter()
        for pool, task, _ in split.tasks[0]:
            n_folds[pool.data.subject] += len(task.folds)
            for train, test in task.folds:
                trained.update(pool.trials[train].tolist())
                tested.update(pool.trials[test].tolist())
        return cls(
            split.problem,
            split.scheme,
            cuts.get(split.problem.base, {}),
            n_trained=len(trained),
            n_tested=len(tested),
            n_used=len(trained | tested),
            n_folds=tuple(n_folds.values()),
        )

    @property
    def pipelines(self) -> tuple[Pipeline, ...]:
        """Those of the headline: the first, or all of them if they are combined."""
        return self.problem.candidates.headline_only().pipelines


def _families(plan: StudyPlan, pipelines: Sequence[Pipeline]) -> list[Any]:
    """The families of which these pipelines get any column."""
    names = {name for p in pipelines for name in plan.extractor.get_feature_names_out()[p.columns]}
    reads = any(p.reads_features for p in pipelines)
    return [f for f in plan.extractor.families if reads and names & set(f.columns["name"])]


def _preparation(plan: StudyPlan) -> Iterator[str]:
    config, trials = plan.config, plan.trials
    eeg = "simulated EEG" if trials.simulated else "EEG"
    yield (
        f"We analysed {eeg} of "
        f"{counted(len(trials.ch_names), 'channel')} at {trials.sfreq:g} Hz, using torcheeg_feats "
        f"{__version__}."
    )
    if config.test_data:
        yield "These are the channels that the two data sets share, at the lower of their rates."
    if config.average_trials:
        yield "Each subject's usable trials of a class were first averaged."
    if steps := plan.extractor.steps:
        yield f"Preprocessing consisted of {', then '.join(map(words.module_words, steps))}."
    if reject := config.reject:
        limits = {"above": reject.peak_to_peak, "below": reject.flat}
        beyond = joined((f"{side} {value:g}" for side, value in limits.items() if value), "or")
        rules = RowRules.of(plan.extractor, reject, whole_trials=config.average_trials)
        unit = "window" if rules.judges_windows else "trial"
        was = "was then" if steps else "was"
        yield f"A {unit} was rejected if a channel's peak-to-peak amplitude {was} {beyond} microvolts."


def _losses(rejected: pd.DataFrame, skipped: pd.DataFrame) -> Iterator[str]:
    if len(rejected):
        totals = rejected.groupby("target", sort=False).sum(numeric_only=True).astype(int)
        differ = len(totals.drop(columns="share_left_out").drop_duplicates()) > 1
        for target, total in totals[: None if differ else 1].iterrows():
            lost = joined(
                f"{total[f'{what}s_left_out']:,} of {counted(total[f'{what}s'], what)}"
                for what in ("trial", "window")
                if total[f"{what}s"]
            )
            if differ:
                lost += f" of the target {target}"
            yield f"Artefacts and breaks cost {lost}."
    rows = skipped[skipped["subject"] != "all"].drop_duplicates(["subject", "trial"])
    counts = {"trial": (rows["trial"] != "").sum(), "subject": (rows["trial"] == "").sum()}
    if len(rows):
        lost = joined(counted(count, what) for what, count in counts.items() if count)
        yield f"We skipped {lost} for some or all of the scores; skipped.csv gives the reasons."


def _what_the_steps_read(plan: StudyPlan) -> Iterator[str]:
    """Name each step that reads test trials, as the steps themselves declare."""
    idle = idle_keys(plan)
    steps = [step for step in plan.group_steps if step.key not in idle]
    mixes_channels = plan.needs_signals or has_fitted_family(plan.extractor)
    readers_of_test_rows = [step for step in steps if step.reads is Reads.UNLABELLED_GROUP]
    for step in readers_of_test_rows:
        yield (
            f"Within each {step.group}, {step.describe(mixes_channels=mixes_channels)}, which used "
            "the test trials without their labels."
        )
    other = "other " if readers_of_test_rows else ""
    yield f"Every {other}fitted step saw training trials only."


def _features(plan: StudyPlan, pipelines: Sequence[Pipeline], families: list[Any]) -> Iterator[str]:
    if len(families) > _MAX_DESCRIBED:
        names = joined(dict.fromkeys(family.name for family in families))
        yield f"The features were {names}, with the options of the run's config."
    elif families:
        yield f"The features were {joined(map(words.module_words, families))}."
    used = plan.extractor.columns.iloc[np.unique(np.concatenate([p.columns for p in pipelines]))]
    offered = pd.concat([family.columns for family in families]) if families else used
    if len(used) < len(offered):
        parts = {
            "channel": (channels_of(used), channels_of(offered)),
            "band": (used["band"].dropna().unique(), offered["band"].dropna().unique()),
        }
        kept = []
        for noun, (names_used, names_offered) in parts.items():
            if 0 < len(names_used) < len(names_offered):
                plural = "s" if len(names_used) > 1 else ""
                kept.append(f"the {noun}{plural} {joined(names_used)}")
        which = f", all of {joined(kept)}" if kept else ""
        yield f"We kept {len(used):,} of their {len(offered):,} columns{which}."


def _model(plan: StudyPlan, pipelines: Sequence[Pipeline]) -> Iterator[str]:
    config, first = plan.config, pipelines[0]
    families = _families(plan, pipelines)
    yield from _features(plan, pipelines, families)
    entries = (config.classifiers[pipeline.classifier] or {} for pipeline in pipelines)
    models = joined(dict.fromkeys(map(words.model_words, entries)))
    is_combined = len(pipelines) > 1
    if is_combined:
        how = words.COMBINATIONS[config.combine[0]]
        yield f"The model combined {len(pipelines)} pipelines by {how}. They used {models}."
    else:
        if families:
            were = "was" if len(first.columns) == 1 else "were"
            if first.networks:  # a network z-scores its input itself, whatever came before
                first = replace(first, scale="zscore")
            steps = ", then ".join(step.describe() for step in first.steps(config.scale))
            yield f"The {counted(len(first.columns), 'column')} {were} {steps}."
        yield f"The model was {models}."
    if any(p.grid_size > 1 for p in pipelines) or (is_combined and config.combine[0] != "average"):
        yield (
            f"Its settings were chosen on up to {config.split.inner_folds} inner folds of the "
            "training trials."
        )


def _split(plan: StudyPlan, evaluation: Evaluation) -> str:
    config, scheme = plan.config, SCHEMES[evaluation.scheme]
    keys = config.split.model_dump(include=set(scheme.config_keys), exclude_none=True)
    if "folds" in keys:
        keys["folds"] = " to ".join(map(str, sorted({f(evaluation.n_folds) for f in (min, max)})))
    unit = "mean" if config.average_trials else "trial"
    used = f"on {counted(evaluation.n_used, unit)} in all"
    if scheme.folds is None:
        used = f"with {counted(evaluation.n_trained, unit)} to train on and {evaluation.n_tested:,} to test"
    return f"{with_options(scheme.description, keys)}, {used}"


def _protocol(plan: StudyPlan, evaluations: Sequence[Evaluation]) -> Iterator[str]:
    objective = plan.objective
    if windows_of(plan.extractor.steps):
        pooled = objective.pool_windows
        yield f"Windows stayed with their trial, whose prediction was the {pooled} of theirs."
    splits_by_target = defaultdict(list)
    for evaluation in evaluations:
        problem = evaluation.problem
        target = objective.describe_target(problem.target, problem.labels, evaluation.cuts)
        splits_by_target[target].append(_split(plan, evaluation))
    for target, splits in splits_by_target.items():
        yield f"{target} It was evaluated {'; and also '.join(splits)}."
    if plan.config.split.rebalance and "split.rebalance" not in idle_keys(plan):
        yield "Training trials were dropped until all folds had the same count of each class."
    yield from _what_the_steps_read(plan)


def _references(plan: StudyPlan, pipelines: Sequence[Pipeline]) -> list[str]:
    networks = {"eegnet": EEGNet, "dgcnn": DGCNN, "ccnn": CCNN}
    used: list[tuple[str, Any]] = [(f.name, type(f)) for f in _families(plan, pipelines)]
    for pipeline in pipelines:
        classifier: Classifier = pipeline.variants[0][1]
        if (reducer := pipeline.reducer).ranks:
            used.append((METHOD_WORDS[reducer.method], type(reducer.selector())))
        if (name := getattr(classifier, "name", "")) in networks:
            used.append((words.MODELS[name], networks[name]))
    references = []
    for name, cls in used:
        if text := docstrings.sections(inspect.getdoc(cls)).get("References"):
            references.append(f"For {name}: {' '.join(text.split())}")
    return list(dict.fromkeys(references))


def methods_of(
    plan: StudyPlan,
    evaluations: Sequence[Evaluation],
    rejected: pd.DataFrame,
    skipped: pd.DataFrame,
) -> dict[str, Any]:
    """Describe how the headlines came about, from what was done and not from what was asked for."""
    headlines = [done for done in evaluations if done.problem.has_all_classes] or evaluations
    targets_by_model = defaultdict[str, dict[str, None]](dict)
    for headline in headlines:
        model = " ".join(_model(plan, headline.pipelines))
        targets_by_model[model][headline.problem.target] = None
    models = list(targets_by_model)
    if len(models) > 1:
        models = [f"For {joined(targets_by_model[model])}: {model}" for model in models]
    parts = _preparation(plan), _losses(rejected, skipped), models, _protocol(plan, headlines)
    return {
        "text": " ".join(sentence for part in parts for sentence in part),
        "references": _references(plan, [p for headline in headlines for p in headline.pipelines]),
    }
