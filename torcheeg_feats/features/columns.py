"""What each column of a feature table holds."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..errors import InputError


class Cell(NamedTuple):
    """One of the values that a family gives for each channel or pair."""

    kind: str
    band: str | None = None


class Site(NamedTuple):
    """The channel, or pair of channels, that a value belongs to."""

    channel: str | None
    channel2: str | None = None


class Column(NamedTuple):
    """One row of `FeatureExtractor.columns`."""

    name: str
    family: str
    kind: str
    band: str | None
    channel: str | None
    channel2: str | None


def describe(label: str, family: str, cell: Cell, site: Site) -> Column:
    """The column named `label.kind.band.channel-channel2`, without the parts it lacks."""
    where = "-".join(channel for channel in site if channel is not None)
    parts = [label, None if cell.kind == family else cell.kind, cell.band, where]
    return Column(".".join(part for part in parts if part), family, *cell, *site)


def column_table(columns: Sequence[Column]) -> pd.DataFrame:
    """The columns as a table, once their names are known to be distinct."""
    name, count = Counter(column.name for column in columns).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} columns would be named '{name}'. Remove the repeat, or give one of the "
            "families another name with its `label` option."
        )
    return pd.DataFrame(columns, columns=list(Column._fields))
