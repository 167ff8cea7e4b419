"""Checks of a study's plan and targets: what cannot work, would mislead, or has no effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.splitting.groups import Groups, count_distinct
from torcheeg_feats.experiment.splitting.splits import SCHEMES
from torcheeg_feats.experiment.steps.group_steps import GroupStep
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.classifiers.logistic import Logistic
from torcheeg_feats.models.classifiers.whole_networks import DGCNNClassifier
from torcheeg_feats.report.verdict import MIN_PERMUTATIONS

from .feature_sets import channels_of, is_narrower
from .idle_keys import idle_keys
from .pipelines import WHOLE_SIGNAL_ADVICE, Pipeline
from .plan import StudyPlan
from .targets import Targets


def _check_objective(plan: StudyPlan) -> None:
    """Refuse a model, selector or feature family that cannot predict this kind of target."""
    for pipeline in plan.pipelines.all:
        with located(f"classifiers.{pipeline.classifier}"):
            for _, variant in pipeline.variants:
                plan.objective.check_classifier(variant)
        if pipeline.reducer.ranks:
            with located(f"selectors.{pipeline.selector}"):
                plan.objective.check_ranking(pipeline.reducer.method)
    with located("features"):
        for family in plan.extractor.families:
            plan.objective.check_family(family)


def _check_group_step(plan: StudyPlan, step: GroupStep) -> None:
    """Refuse a step that would have to change features which a network computes as it learns."""
    for network in plan.pipelines.networks():
        if network.learns_features(plan.extractor):
            raise InputError(f"{step.key} cannot reach learned features: turn one off.")
        if network.augment is not None and network.reads_features:
            raise InputError(
                f"{step.key} cannot reach the features of augmented signals: turn one off."
            )


def _check_baselines(plan: StudyPlan) -> None:
    """Refuse a network that would compute features again, since a run keeps no baselines for it."""
    if not plan.extractor._needs_baseline:
        return
    for pipeline in plan.pipelines.all:
        if not any(network.recomputes_features(plan.extractor) for network in pipeline.networks):
            continue
        raise InputError(
            f"classifiers.{pipeline.classifier}: in a run, a family's `baseline` cannot reach "
            "features that are learned or augmented. Turn one off, or train with EEGDataModule."
        )


def _network_warnings(extractor: FeatureExtractor, pipeline: Pipeline) -> Iterator[str]:
    table, name = extractor.columns, pipeline.classifier
    used = table.iloc[pipeline.columns]
    channels = channels_of(used)
    lacks_some = is_narrower(used, table) or 0 < len(channels) < len(extractor.families[0].ch_names)
    if lacks_some and any(network.reads_signals for network in pipeline.networks):
        yield f"the network '{name}' also gets the whole signals. {WHOLE_SIGNAL_ADVICE}"
    lost = [channel for channel in channels if electrodes.position(channel) is None]
    if lost and isinstance(pipeline.networks[0], DGCNNClassifier):
        yield (
            f"channel {listing(lost, most=4)} has no known position, so the graph of '{name}' "
            "starts with all channels joined alike."
        )


def _is_unscaled_logistic(plan: StudyPlan, pipeline: Pipeline) -> bool:
    _, first_variant = pipeline.variants[0]
    if not isinstance(first_variant, Logistic) or (pipeline.scale or plan.config.scale) != "none":
        return False
    # The columns of a tangent space share one unit.
    return (plan.extractor.columns["family"].iloc[pipeline.columns] != "tangent_space").any()


def _plan_warnings(plan: StudyPlan) -> Iterator[str]:
    config = plan.config
    for key, need in idle_keys(plan).items():
        yield f"{key} has no effect here: it needs {need}."
    for pipeline in plan.pipelines.all:
        if pipeline.networks:
            yield from _network_warnings(plan.extractor, pipeline)
    if 0 < config.permutations < MIN_PERMUTATIONS:
        yield (
            f"{config.permutations} permutations cannot give p = 0.05, so they do not decide the "
            f"verdict. Give {MIN_PERMUTATIONS} or more."
        )
    reads_signals = any(network.reads_signals for network in plan.pipelines.networks())
    for step in plan.group_steps:
        if reads_signals and not step.reaches_signals:
            yield f"{step.key} reaches the features, but not the signals that an encoder gets."
    if any(_is_unscaled_logistic(plan, pipeline) for pipeline in plan.pipelines.all):
        yield (
            "with scale: none, logistic regression often stops before it has converged, and its "
            "penalty depends on each feature's unit. Prefer scale: zscore."
        )
    if config.average_trials and config.save_model:
        yield (
            "with average_trials the saved model learns from means of trials, so its score does "
            "not hold for single trials."
        )


def check_plan(plan: StudyPlan, reporter: Reporter) -> None:
    """Refuse a plan whose parts cannot work together, and warn of what follows from the config."""
    _check_objective(plan)
    _check_baselines(plan)
    for step in plan.group_steps:
        _check_group_step(plan, step)
        reporter.note(*step.notes())
    reporter.warn(*_plan_warnings(plan), last=True)


def _erasure_warnings(
    plan: StudyPlan, step: GroupStep, codes: np.ndarray, table: pd.DataFrame
) -> Iterator[str]:
    """A step that centres each group on itself also removes the label of a group that has only one."""
    kind, label = step.group, plan.objective.label
    levels = Groups.of(table)
    groups = getattr(levels, kind)
    has_one_label = count_distinct(codes, groups) == 1
    erases = f"{step.key} removes all that sets a {kind} with one {label} apart"
    if has_one_label.all():
        raise InputError(f"each {kind} has one {label}, and {erases}. Turn it off.")
    if kind == "session" and (groups == levels.subject).all():
        yield (
            f"no subject has several sessions, so {step.key}: session aligns each subject as a whole."
        )
    # A subject with one label and a model of their own is skipped anyway.
    has_shared_model = not all(SCHEMES[name].per_subject for name in plan.config.split.scheme)
    if has_one_label.any() and (kind == "session" or has_shared_model):
        names = listing(table["subject"][has_one_label].unique(), most=8)
        yield f"{erases}, as for subject {names}. Turn it off, or leave them out."
    if step.acts_on_summaries and plan.objective.has_one_trial_per_class(codes, groups):
        yield (
            f"each {kind} has one trial of each class, so {step.key} compares them with each other. "
            "The score says how well such a set is put in order, and little about a single recording."
        )


def check_targets(
    plan: StudyPlan, targets: Targets, table: pd.DataFrame, reporter: Reporter
) -> None:
    """Tell the user what follows from the targets' labels, once the trial table has been read."""
    reporter.note(*targets.notes)
    reporter.warn(*targets.warnings)
    for name, labels in targets.classes.items():
        has_label = labels.codes >= 0
        codes = labels.codes[has_label]
        if len(np.unique(codes)) < 2:
            continue
        reporter.warn(*plan.objective.label_warnings(codes), about=name)
        for step in plan.group_steps:
            with located(name):
                reporter.warn(*_erasure_warnings(plan, step, codes, table[has_label]), about=name)
    if "block" in table and "leave_one_trial_out" in plan.config.split.scheme:
        reporter.warn(
            "leave_one_trial_out splits the data's blocks, which can leak. Prefer "
            "leave_one_block_out."
        )
