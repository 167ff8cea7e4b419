"""Splits whose test trials are given: by the values of a column, or as a second data set."""

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import check_choices, located
from torcheeg_feats.experiment.config.schema import Split

from .groups import Groups, count_distinct

UNUSED = -1
TRAINING = 0
TEST = 1
# With two data sets, each subject's name begins with one of these.
TRAINING_PREFIX, TEST_PREFIX = "train/", "test/"


def _as_text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def sides_of(scheme: str, split: Split, table: pd.DataFrame) -> np.ndarray:
    """Say of each trial whether it is for `TRAINING`, for the `TEST`, or `UNUSED`."""
    if scheme == "across_datasets":
        return np.where(table["subject"].str.startswith(TEST_PREFIX), TEST, TRAINING)
    with located("split.column"):
        check_choices("column", [str(split.column)], table.columns)
    texts = table[str(split.column)].astype(object).map(_as_text, na_action="ignore")
    texts = texts.mask(texts == "")
    for key, values in (("test", split.test), ("train", split.train)):
        if values is not None:
            with located(f"split.{key}"):
                check_choices("value", values, texts.dropna().unique())
    trains = texts.notna() if split.train is None else texts.isin(split.train)
    return np.select([texts.isin(split.test or ()), trains], [TEST, TRAINING], UNUSED)


def largest_kept_whole(groups: Groups, sides: np.ndarray) -> str:
    """Name the largest kind of group that never has trials on both sides."""
    return next(
        kind
        for kind in reversed(Groups._fields)
        if count_distinct(sides, getattr(groups, kind)).max() == 1
    )
