"""Turning a trial table's ratings and labels into classes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, unknown

from .datasets import deap
from .subject import IDENTIFIERS

# For each class, the level (low or high) that each rating must have.
Rules = Mapping[str, Mapping[str, str]]

QUADRANTS: Rules = {
    "LVLA": {"valence": "low", "arousal": "low"},
    "LVHA": {"valence": "low", "arousal": "high"},
    "HVLA": {"valence": "high", "arousal": "low"},
    "HVHA": {"valence": "high", "arousal": "high"},
}
MAX_CLASSES = 100


@dataclass(frozen=True)
class Classes:
    """Each trial's class as a code into `names`, or -1 where it has none."""

    names: tuple[str, ...]
    codes: np.ndarray

    def only(self, names: tuple[str, ...]) -> "Classes":
        """Keep only the named classes. The trials of the others become unlabelled."""
        for name in names:
            if name not in self.names:
                raise unknown("class", name, self.names)
        recoded = np.array([names.index(n) if n in names else -1 for n in self.names] + [-1])
        return Classes(names, recoded[self.codes])

    def values(self, codes: np.ndarray) -> np.ndarray:
        """What a model learns to predict for some codes."""
        return codes

    def as_classes(self) -> "Classes":
        """The labels as a few classes, for what counts trials by class."""
        return self


@dataclass(frozen=True)
class Ratings(Classes):
    """A continuous target. The codes are ranks among its `levels`, so they order and shuffle alike."""

    levels: np.ndarray

    def values(self, codes: np.ndarray) -> np.ndarray:
        return self.levels[codes]

    def as_classes(self) -> Classes:
        is_upper = self.codes > min(np.median(self.codes[self.codes >= 0]), len(self.levels) - 2)
        return Classes(("lower half", "upper half"), np.where(self.codes < 0, -1, is_upper))


def label_columns(table: pd.DataFrame) -> list[str]:
    """The columns that could be a target. `clip` numbers the stimuli, unless it is the only label."""
    names = [str(name) for name in table.columns if name not in (*IDENTIFIERS, "block")]
    return [name for name in names if name != "clip"] or names


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise unknown("label", name, label_columns(table))
    return table[name]


def midpoint(table: pd.DataFrame, name: str, midpoints: Mapping[str, float]) -> float | None:
    """Return the value that divides a rating into low and high, or None for a column of classes.

    Unless the data set says, a column named like one of DEAP's ratings is cut at 5, provided
    that it is not made of class codes.
    """
    values = _column(table, name)
    if name in midpoints:
        return midpoints[name]
    if name in deap.RATINGS and pd.api.types.is_numeric_dtype(values):
        return None if values.dropna().isin([-1, 0, 1, 2]).all() else deap.MIDPOINTS[name]
    return None


def check_guessed_cut(values: pd.Series, cut: float) -> None:
    """Refuse the default threshold of 5 for a rating that is plainly not on DEAP's 1 to 9 scale."""
    low, high = values.min(), values.max()
    if low < 0 or high > 2 * cut or (high <= cut and len(values.dropna())):
        raise InputError(
            f"'{values.name}' runs from {low:g} to {high:g}, so the usual cut at {cut:g} does not "
            f"fit it. Say where to cut it, as in targets.{values.name}.threshold={(low + high) / 2:g}."
        )


def describe_cut(values: pd.Series, cut: float) -> str:
    """Describe a rating's range, its threshold, and how many trials fall on each side."""
    return (
        f"'{values.name}' runs from {values.min():g} to {values.max():g} and is cut at {cut:g}: "
        f"{(values <= cut).sum()} trials are low and {(values > cut).sum()} high."
    )


def _as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) else str(value)


def column_classes(table: pd.DataFrame, name: str, threshold: float | None) -> Classes:
    """The classes of one column: `low` and `high` about a threshold, or else its own values."""
    values = _column(table, name)
    if threshold is not None:
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(
                f"'{name}' is not numeric, so it has no threshold: remove that option."
            )
        return Classes(("low", "high"), np.where(values.isna(), -1, values > threshold))
    is_fractional = values.dtype.kind == "f" and (values.dropna() % 1 != 0).any()
    if is_fractional or values.nunique() > MAX_CLASSES:
        raise InputError(
            f"'{name}' has {values.nunique()} different values, which are no class labels. If it "
            f"is a rating, say where to cut it, as in targets.{name}.threshold=5."
        )
    if not pd.api.types.is_numeric_dtype(values):  # an array of text has no NaN for "missing"
        values = values.mask(values.astype(str).str.strip() == "")
    codes, names = pd.factorize(values, sort=True)
    return Classes(tuple(_as_text(value) for value in names.tolist()), codes)


def column_ratings(table: pd.DataFrame, name: str) -> Ratings:
    """The numbers of one column as a continuous target."""
    values = _column(table, name)
    if not pd.api.types.is_numeric_dtype(values) or np.isinf(values).any():
        raise InputError(
            f"regression needs finite numbers, but '{name}' holds "
            f"{listing(values.dropna().unique(), most=4)}. Name another target, or classify it."
        )
    codes, levels = pd.factorize(values.astype(float), sort=True)
    if len(levels) < 2:
        raise InputError(f"'{name}' does not vary, so there is nothing to predict: name another.")
    return Ratings(("rating",), codes, levels.to_numpy(float))


def rule_classes(
    table: pd.DataFrame, rules: Rules, otherwise: str | None, thresholds: Mapping[str, float | None]
) -> Classes:
    """Give each trial the class of the first rule that it meets. A missing rating gives no class."""
    levels = {name: column_classes(table, name, cut) for name, cut in thresholds.items()}
    for name, classes in levels.items():
        if classes.names not in (("low", "high"), ("high", "low"), ("0", "1")):
            raise InputError(
                f"a rule needs '{name}' to be a rating, but its values are "
                f"{listing(classes.names)}. Give the target a threshold."
            )
    is_high = {
        name: classes.codes == (0 if classes.names[0] == "high" else 1)
        for name, classes in levels.items()
    }
    matches = [
        np.all([is_high[name] == (level == "high") for name, level in rule.items()], axis=0)
        for rule in rules.values()
    ]
    codes = np.select(matches, list(range(len(rules))), -1 if otherwise is None else len(rules))
    codes[np.any([classes.codes < 0 for classes in levels.values()], axis=0)] = -1
    return Classes((*rules, *([] if otherwise is None else [otherwise])), codes)
