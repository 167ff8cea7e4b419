"""Turning a config's targets into one class per trial."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data import labels
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.data.subject import IDENTIFIERS
from torcheeg_feats.experiment.config.schema import Config, Target
from torcheeg_feats.experiment.objectives import Classification, Objective, objective_of
from torcheeg_feats.experiment.objectives.target_columns import columns_of

from .two_datasets import label_warnings

_CLASSIFICATION = Classification()


@dataclass(frozen=True)
class Targets:
    """The classes of each target. `are_fallback` says that the data lacks the config's targets."""

    classes: dict[str, Classes]
    are_fallback: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]  # on cuts that the data set or the config asked for
    cuts: dict[str, dict[str, float]] = field(default_factory=dict)  # by target, and then by column


def _describe_cut(values: pd.Series, cut: float, *, is_guess: bool) -> tuple[str, bool]:
    """Describe a threshold, and say whether it is doubtful enough for a warning."""
    if is_guess:
        labels.check_guessed_cut(values, cut)
    is_doubtful = is_guess or not values.min() <= cut < values.max()
    text = labels.describe_cut(values, cut)
    if is_doubtful:
        text += " The target's `threshold` moves the cut."
    return text, is_doubtful


def _default_labels(table: pd.DataFrame) -> list[str]:
    names = labels.label_columns(table)
    if not names:
        raise InputError(
            "the data has no labels to predict. Take them from the paths, as in "
            "data.options.pattern={mood}/{subject}.edf, or from markers, with "
            "data.options.events=all. Or add a label column to a manifest, or an array of one "
            "value per trial to an .npz. `extract` works without labels."
        )
    # BIDS names every recording's task and run, whether or not the study is about them.
    varying = [name for name in names if name != "run" and table[name].nunique() > 1]
    return [name for name in names if name in ("valence", "arousal")] or varying or names


def _label_warnings(name: str, classes: Classes, objective: Objective) -> Iterator[str]:
    if len({text.strip().lower() for text in classes.names}) < len(classes.names):
        yield (
            f"{name}: some of the classes {listing(map(repr, classes.names), most=8)} differ "
            "only in spaces or letter case. If they are one class, spell them alike."
        )
    if n_missing := (classes.codes < 0).sum():
        yield (
            f"{name}: {n_missing} of {len(classes.codes)} trials have no "
            f"{objective.missing_label}, and are left out."
        )


def resolve_targets(
    wanted: Mapping[str, Target | None],
    table: pd.DataFrame,
    midpoints: Mapping[str, float],
    objective: Objective = _CLASSIFICATION,
) -> Targets:
    """Work out the labels of each target.

    An optional target is skipped where the data lacks its columns. If none is left, or none is
    given, the data's own labels are the targets.
    """
    enabled = {name: target for name, target in wanted.items() if target is not None}
    resolved = {}
    thresholds = {}
    warnings: list[str] = []
    notes: list[str] = []
    for name, target in enabled.items():
        if target.optional and not set(columns_of(name, target, table)) <= set(table):
            continue
        with located(f"targets.{name}"):
            classes, cuts = objective.labels(name, target, table, midpoints)
            if target.optional and not set(target.classes or ()) <= set(classes.names):
                continue
            resolved[name] = classes.only(target.classes) if target.classes else classes
            thresholds[name] = cuts
            for column, cut in cuts.items():
                is_guess = target.threshold is None and column not in midpoints
                text, is_doubtful = _describe_cut(table[column], cut, is_guess=is_guess)
                (warnings if is_doubtful else notes).append(text)
        warnings += _label_warnings(name, classes, objective)
    if resolved:
        return Targets(resolved, False, tuple(warnings), tuple(notes), thresholds)

    defaults = {name: Target() for name in _default_labels(table)}
    fallback = resolve_targets(defaults, table, midpoints, objective)
    if enabled:
        warnings.append(
            f"the data has no {' or '.join(enabled)}, so the target is its {listing(fallback.classes)}."
        )
    return replace(fallback, are_fallback=bool(enabled), warnings=(*warnings, *fallback.warnings))


def _differences_between_datasets(config: Config, table: pd.DataFrame) -> Iterator[str]:
    needed = []
    for name, target in config.targets.items():
        if target is not None:
            needed += [column for column in columns_of(name, target, table) if column in table]
    for column in needed or _default_labels(table):
        yield from label_warnings(table, column)


def study_targets(config: Config, table: pd.DataFrame, midpoints: Mapping[str, float]) -> Targets:
    """Work out a study's targets. The column that gives a predefined split is never one."""
    column = config.split.column
    if config.split.reads_column and column in table and column not in IDENTIFIERS:
        table = table.drop(columns=[column])
    differences = []
    if config.test_data is not None:
        differences = list(_differences_between_datasets(config, table))
    targets = resolve_targets(config.targets, table, midpoints, objective_of(config))
    return replace(targets, warnings=(*differences, *targets.warnings))
