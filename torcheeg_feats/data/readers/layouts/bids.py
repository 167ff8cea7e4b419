"""BIDS folders. Their tables are read here, since MNE-BIDS would bypass the readers of each format."""

import dataclasses
from functools import partial
from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, unknown
from torcheeg_feats.data.readers.files import File
from torcheeg_feats.data.readers.formats.registry import is_text, suffix_of
from torcheeg_feats.data.readers.formats.sidecars import (
    RECORDING_NAME,
    as_labels,
    entities,
    event_labels,
    find_sidecar,
    read_tsv,
)
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.spellings import likeness, one_spelling
from torcheeg_feats.data.subject import SubjectData
from torcheeg_feats.data.trials import Trials

from .file_table import load_table, usable_options

_COLUMNS = {"sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run"}
_OTHER_DATA = {"derivatives", "sourcedata", "code"}  # copies of the same people
_RESERVED = ("file", "line", "start", "duration", "trial", "block", "event", *_COLUMNS.values())


def find(folder: Path, files: list[File]) -> list[Path]:
    """The recordings with BIDS names, such as `sub-01_task-rest_eeg.edf`."""
    return [
        path
        for path in (file.path for file in files)
        if RECORDING_NAME.fullmatch(path.stem)
        and not is_text(path)
        and suffix_of(path)
        and not _OTHER_DATA & set(path.relative_to(folder).parts)
    ]


def _of_tasks(table: pd.DataFrame, wanted: tuple[str, ...]) -> pd.DataFrame:
    tasks = table.get("task", pd.Series(dtype=object))
    for task in wanted:
        if task not in set(tasks):
            raise unknown("task", task, tasks.dropna().unique())
    return table[tasks.isin(wanted)]


def _with_participants(
    table: pd.DataFrame, folder: Path, options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Add the columns of `participants.tsv` as labels."""
    above = [folder.absolute(), *folder.absolute().parents][:4]
    path = next((p / "participants.tsv" for p in above if (p / "participants.tsv").is_file()), None)
    if path is None or (
        path.parent != above[0] and "sub-" not in str(above[0].relative_to(path.parent))
    ):
        return table, []
    people = read_tsv(path, options.encoding, "participant_id")
    keys = pd.Index([likeness(name.removeprefix("sub-")) for name in people.pop("participant_id")])
    if keys.has_duplicates:
        raise InputError(
            f"participants.tsv lists sub-{keys[keys.duplicated()][0]} twice. Keep one line."
        )
    labels = as_labels(people.rename(columns={name: f"participant_{name}" for name in _RESERVED}))
    own = table["subject"].map(likeness)
    absent = table["subject"][~own.isin(keys)].unique()
    note = (
        f"participants.tsv lacks the subject {listing(absent, most=8)}, whose labels are missing."
    )
    return table.join(labels.set_axis(keys).reindex(own).set_axis(table.index)), [note] * bool(
        len(absent)
    )


def _event_columns(files: list[Path], options: ReadOptions) -> dict[str, bool]:
    """The labels of all tables of events, each with whether any table has text in it."""
    is_text_column: dict[str, bool] = {}
    for path in dict.fromkeys(filter(None, (find_sidecar(file, "events") for file in files))):
        try:
            labels = event_labels(read_tsv(path, options.encoding, "onset"))
        except InputError:
            continue  # it fails when its subject is read, which the others need not
        for name, values in labels.items():
            is_text_column[name] = is_text_column.get(name, False) or values.dtype.kind != "f"
    return is_text_column


def _with_columns(columns: dict[str, bool], data: SubjectData) -> SubjectData:
    """Give a subject the labels that any has, and in the same types."""
    table = data.table.drop(columns=list(columns), errors="ignore")
    for name, has_text in columns.items():
        values = data.table.get(name, pd.Series(index=table.index, dtype=float))
        as_text = values.map(
            lambda v: f"{v:.15g}" if isinstance(v, float) else v, na_action="ignore"
        )
        table[name] = as_text.astype(object) if has_text else values
    return dataclasses.replace(data, table=table)


def load(folder: Path, paths: list[Path], options: ReadOptions) -> Trials:
    """Load the recordings, labelled by their names, their events and their participants."""
    table = pd.DataFrame([entities(path) for path in paths]).reindex(columns=list(_COLUMNS))
    table = table.dropna(axis=1, how="all").rename(columns=_COLUMNS).assign(file=paths)
    options.allow("these BIDS recordings", *usable_options(table), "task")
    table = table if options.task is None else _of_tasks(table, options.task)
    stems = table["file"].map(lambda path: path.stem)
    for stem in stems[stems.duplicated()][:1]:
        raise InputError(f"it holds {stem} twice, which would leak between folds. Remove one.")
    table["subject"] = one_spelling("subject", table["subject"])
    if "session" in table:
        table["session"] = table["session"].fillna("1")
    table, notes = _with_participants(table, folder, options)
    trials = load_table(table, folder, options, "BIDS")
    if options.events is not None:
        trials = trials._changed(
            partial(_with_columns, _event_columns(table["file"].tolist(), options))
        )
    return dataclasses.replace(trials, notes=(*trials.notes, *notes))
