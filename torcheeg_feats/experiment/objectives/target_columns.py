"""Which columns of the trial table a config's target reads."""

import pandas as pd

from torcheeg_feats.data.labels import QUADRANTS, Rules
from torcheeg_feats.experiment.config.schema import Target


def rules_of(name: str, target: Target, table: pd.DataFrame) -> Rules | None:
    """The rules that make a target's classes from several ratings, if it has any."""
    if target.rules:
        return target.rules
    if (target.column or name) == "quadrant" and "quadrant" not in table:
        return QUADRANTS
    return None


def columns_of(name: str, target: Target, table: pd.DataFrame) -> list[str]:
    """The columns that a target reads."""
    rules = rules_of(name, target, table)
    if rules is None:
        return [target.column or name]
    return list(dict.fromkeys(column for rule in rules.values() for column in rule))
