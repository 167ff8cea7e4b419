"""DEAP's `participant_ratings.csv`."""

from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data.readers.formats.text import tables
from torcheeg_feats.data.readers.options import ReadOptions

RATINGS = ("valence", "arousal", "dominance", "liking")
_ORDERS = ("participant_id", "trial", "experiment_id")
FILE_NAME = "participant_ratings.csv"


def read_ratings(path: Path, options: ReadOptions) -> pd.DataFrame:
    """The table's ids and four ratings, as numbers."""
    with located(path):
        lines = tables.TextLines.read(path, options.encoding)
        cells = tables.read_records(lines, tables.find_header(lines, ["participant_id"]) or 0)
        if missing := [name for name in (*_ORDERS, *RATINGS) if name not in cells]:
            raise InputError(f"it lacks the column {listing(missing)}. Give DEAP's {FILE_NAME}.")
        decimal = tables.decimal_mark(
            cells[list(RATINGS)].to_numpy().ravel(), lines.delimiter, options
        )
        return pd.DataFrame(
            {name: tables.numbers(cells[name], decimal, name) for name in (*_ORDERS, *RATINGS)}
        )


def ratings_of(table: pd.DataFrame, subject: str, order: str, n_trials: int) -> pd.DataFrame:
    """A participant's ratings, by `trial` (as presented) or by `experiment_id` (the video)."""
    number = "".join(filter(str.isdigit, subject)) or "0"
    own = table[table["participant_id"] == int(number)].sort_values(order)
    if own[order].tolist() != list(range(1, n_trials + 1)):
        raise InputError(
            f"the ratings table must have one row for each {order} from 1 to {n_trials} of "
            f"participant {int(number)}, but has {len(own)}."
        )
    return own[list(RATINGS)].reset_index(drop=True)
