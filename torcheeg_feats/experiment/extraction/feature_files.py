"""Writing a feature table for use elsewhere, a few trials in memory at a time."""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from rich.progress import track

from torcheeg_feats import __version__
from torcheeg_feats._base import atomic, safe_csv
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.inputs import refuse_input
from torcheeg_feats._base.notes import one_per_kind
from torcheeg_feats._base.own_outputs import settings_file
from torcheeg_feats._rows.dropped import DroppedTrials
from torcheeg_feats._rows.limits import Rejection
from torcheeg_feats._rows.rules import RowRules
from torcheeg_feats._rows.screening import screen_or_drop
from torcheeg_feats.data import Trials
from torcheeg_feats.data.labels import label_columns
from torcheeg_feats.experiment.config.schema import Target
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.execution.workers import check_device
from torcheeg_feats.experiment.planning.targets import resolve_targets
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily

from .job import ExtractionJob
from .losses import class_warnings, loss_table
from .one_subject import SubjectFeatures, extract_pieces, window_rows

TABLE_FORMAT_VERSION = 1
METADATA_KEY = "torcheeg_feats"
# A Parquet writer keeps a record of each column of each group of rows, so groups must not be small.
_ROW_GROUP_BYTES = 2**25


def _table(features: SubjectFeatures, extractor: FeatureExtractor) -> pd.DataFrame:
    rows, names = window_rows(features, extractor), extractor.get_feature_names_out()
    if clash := set(names) & set(rows):
        raise InputError(f"the label {listing(clash)} has the name of a feature column: rename it.")
    # A label that one subject lacks must still be text in the schema that all share.
    rows = rows.astype({name: "string" for name in rows if rows[name].dtype == object})
    return pd.concat([rows, pd.DataFrame(features.values, columns=names)], axis=1)


def _joined(pieces: Iterable[SubjectFeatures]) -> SubjectFeatures:
    parts = list(pieces)
    firsts = np.cumsum([0] + [len(part.trials) for part in parts])
    return SubjectFeatures(
        pd.concat([part.trials for part in parts], ignore_index=True),
        np.concatenate([part.values for part in parts]),
        np.concatenate(
            [part.trial_of_row + first for part, first in zip(parts, firsts, strict=False)]
        ),
        np.concatenate([part.window_of_row for part in parts]),
    )


def _row_groups(pieces: Iterable[SubjectFeatures]) -> Iterator[SubjectFeatures]:
    waiting: list[SubjectFeatures] = []
    for piece in pieces:
        waiting.append(piece)
        if sum(part.values.nbytes for part in waiting) >= _ROW_GROUP_BYTES:
            yield _joined(waiting)
            waiting = []
    if waiting:
        yield _joined(waiting)


def _subject_tables(
    jobs: list[ExtractionJob],
    device: str,
    reporter: Reporter,
    losses: list[DroppedTrials],
    notes: list[str],
) -> Iterator[pd.DataFrame]:
    """Yield the rows of each subject in turn, and add to the `losses` and the `notes`."""
    is_hidden = not reporter.console.is_terminal
    for job in track(jobs, "Features", console=reporter.console, transient=True, disable=is_hidden):
        screened = screen_or_drop(job.source, job.rules, notes)
        if screened is None:
            continue
        losses.append(screened.losses)
        notes += [*screened.data.notes, *screened.notes(job.source)]
        for features in _row_groups(extract_pieces(screened, job, device)):
            yield _table(features, job.extractor)


def _uneven_losses(losses: list[DroppedTrials], trials: Trials) -> list[str]:
    """Warn of each label whose classes lose different shares."""
    if not any(dropped.counts["cause"].any() for dropped in losses):
        return []
    tables = (
        loss_table(losses, partial(resolve_targets, {name: Target()}, midpoints=trials.midpoints))
        for name in label_columns(losses[0].trials)
    )
    return [warning for table in tables for warning in class_warnings(table)]


def _write_parquet(path: Path, parts: Iterable[pd.DataFrame], description: str) -> None:
    writer = None
    try:
        for part in parts:
            table = pa.Table.from_pandas(part, writer and writer.schema, preserve_index=False)
            if writer is None:
                schema = table.schema.with_metadata({METADATA_KEY: description})
                writer = pq.ParquetWriter(
                    path, schema, use_dictionary=False, write_statistics=False
                )
            writer.write_table(table)
    finally:
        if writer is not None:
            writer.close()


def _write_csv(path: Path, parts: Iterable[pd.DataFrame], description: str) -> None:
    # The settings replace their file only after the table has replaced its own.
    with atomic.replacing(settings_file(path)) as settings, atomic.replacing(path) as table:
        with table.open("w", encoding="utf-8", newline="") as stream:
            for position, part in enumerate(parts):
                stream.write(safe_csv.csv_text(part, header=position == 0))
        settings.write_text(description + "\n", encoding="utf-8")
        refuse_input(settings_file(path))


def write_features(
    trials: Trials,
    extractor: FeatureExtractor,
    out: Path,
    *,
    device: str = "auto",
    dtype: str = "float32",
    drop_bad_trials: bool = False,
    rejection: Rejection | None = None,
    reporter: Reporter,
) -> int:
    """Write identifiers, labels and features as Parquet or CSV, and give the number of rows.

    The format version and the settings go into Parquet's metadata, or beside a CSV as JSON.
    """
    suffix = out.suffix.lower()
    if suffix not in (".parquet", ".csv"):
        raise InputError(f"{out}: the output must end in .parquet or .csv.")
    for family in extractor.families:
        if isinstance(family, FittedFamily):
            raise InputError(
                f"{family.name} learns from {'labels' if family.needs_labels else 'the trials'}, so "
                "columns made from all trials would leak into any later score. Use it in "
                "`run`, which fits it per training fold."
            )
    description = json.dumps(
        {
            "format_version": TABLE_FORMAT_VERSION,
            "version": __version__,
            "simulated": trials.simulated,
        }
        | extractor.settings()
        | ({} if rejection is None else {"reject": rejection.model_dump()})
    )
    RowRules.of(extractor, rejection).check()
    jobs = [
        ExtractionJob(source, extractor, dtype, drop_bad_trials, rejection=rejection)
        for source in trials.sources
    ]
    sizes: list[int] = []
    losses: list[DroppedTrials] = []
    notes: list[str] = []

    def parts() -> Iterator[pd.DataFrame]:
        columns: list[str] = []
        for part in _subject_tables(jobs, check_device(device), reporter, losses, notes):
            columns = columns or list(part)
            if differing := set(part) ^ set(columns):
                raise InputError(
                    f"subject {part['subject'].iloc[0]} and the first differ in the label "
                    f"{listing(sorted(differing))}. Give all the same labels, or extract them apart."
                )
            sizes.append(len(part))
            yield part[columns]
        if not sizes:
            why = "every trial is left out" if losses else "no subject can be read"
            raise InputError(f"{why}, so there is nothing to write.")

    try:
        if suffix == ".parquet":
            with atomic.replacing(out) as partial:
                _write_parquet(partial, parts(), description)
        else:
            _write_csv(out, parts(), description)
    finally:  # the notes may explain an error
        reporter.note(*one_per_kind(notes))
    reporter.note(*_uneven_losses(losses, trials))
    return sum(sizes)
