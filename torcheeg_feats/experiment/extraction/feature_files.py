"""Writing a feature table for use elsewhere, one subject in memory at a time."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from rich.progress import track

from torcheeg_feats import __version__
from torcheeg_feats._base import atomic, safe_csv
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data import Trials
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.execution.workers import check_device
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily

from .one_subject import ExtractionJob, UnusableData, extract_subject, window_rows

TABLE_FORMAT_VERSION = 1
METADATA_KEY = "torcheeg_feats"


def _subject_tables(
    jobs: list[ExtractionJob], device: str, reporter: Reporter
) -> Iterator[pd.DataFrame]:
    for job in track(
        jobs,
        "Features",
        console=reporter.console,
        transient=True,
        disable=not reporter.console.is_terminal,
    ):
        try:
            features, _ = extract_subject(job, device)
        except UnusableData as error:
            if not job.drop_bad_trials:
                raise
            reporter.note(f"dropped {error}")
            continue
        reporter.note(
            *features.notes,
            *features.quality_warnings,
            *(f"dropped {s[1]} trial {s[2]}: {s[3]}." for s in features.skipped),
        )
        rows, names = window_rows(features, job.extractor), job.extractor.get_feature_names_out()
        if clash := set(names) & set(rows):
            raise InputError(
                f"the label {listing(clash)} has the name of a feature column: rename it."
            )
        # A label that one subject lacks must still be text in the schema that all share.
        rows = rows.astype({name: "string" for name in rows if rows[name].dtype == object})
        yield pd.concat([rows, pd.DataFrame(features.values, columns=names)], axis=1)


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


def write_features(
    trials: Trials,
    extractor: FeatureExtractor,
    out: Path,
    *,
    device: str = "auto",
    dtype: str = "float32",
    drop_bad_trials: bool = False,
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
                f"{family.name} learns from labels, so columns made from all trials would leak "
                "into any later score. Use it in `run`, which fits it per training fold."
            )
    description = json.dumps(
        {
            "format_version": TABLE_FORMAT_VERSION,
            "version": __version__,
            "simulated": trials.simulated,
        }
        | extractor.settings()
    )
    jobs = [ExtractionJob(source, extractor, dtype, drop_bad_trials) for source in trials.sources]
    sizes = []

    def parts() -> Iterator[pd.DataFrame]:
        for part in _subject_tables(jobs, check_device(device), reporter):
            sizes.append(len(part))
            yield part
        if not sizes:
            raise InputError("no subject can be read, so there is nothing to write.")

    with atomic.replacing(out) as partial:
        if suffix == ".parquet":
            _write_parquet(partial, parts(), description)
        else:
            with partial.open("w", encoding="utf-8", newline="") as stream:
                stream.writelines(
                    safe_csv.csv_text(part, header=i == 0) for i, part in enumerate(parts())
                )
            atomic.write(out.with_name(f"{out.name}.json"), description + "\n")
    return sum(sizes)
