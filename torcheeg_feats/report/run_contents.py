"""Which files of a run's folder the run wrote. Only those may be replaced or deleted."""

import contextlib
import os
import zlib
from collections.abc import Set
from pathlib import Path, PurePosixPath
from typing import Any

from torcheeg_feats._base import safe_csv
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.inputs import unwatched
from torcheeg_feats._base.own_outputs import is_run_folder

from . import run_files

CONFIG_FILE = "config.yaml"
FIGURE_KEY, FIGURE_KEY_COLUMNS = "figures/key.csv", ["figure", "number", "name"]
SUBFOLDERS = ("figures", "models")
# The figures that a run folder up to version 5 can hold. Those folders do not list their files.
_VERSION_5_FIGURES = (
    "pipelines weights feature_counts recall_and_precision class_subsets subjects confusion "
    "subject_confusion predicted_ratings roc training attribution_by_electrode attribution_by_band "
    "attribution_by_family usage_by_family usage_by_band usage_by_type usage_by_electrode "
    "electrodes_by_group bands_by_count electrodes_by_count"
).split()
_MAX_STEM_CHARACTERS = 80
# A file's name may take 255 bytes. The rest is for a checksum and a suffix.
_MAX_STEM_BYTES = 233


def file_stem(name: str) -> str:
    """Turn a user's name into a safe file name. Different names give different file names."""
    safe = "".join(c if c.isalnum() or c in "-_" else "_" for c in name)[:_MAX_STEM_CHARACTERS]
    safe = safe.encode()[:_MAX_STEM_BYTES].decode(errors="ignore")
    if name and safe == name:
        return name
    return f"{safe}-{zlib.crc32(name.encode()):08x}"


def model_file(target: str) -> str:
    """The path of a target's saved model, within the run's folder."""
    return f"models/{file_stem(target)}.zip"


def fixed_files(version: int = run_files.RUN_FORMAT_VERSION) -> set[str]:
    """The files that every finished run of a format version has, beside its record."""
    tables = (f"{name}.csv" for name in run_files.tables_of_version(version))
    return {CONFIG_FILE, "report.html", *tables}


def _recognised_by_name(folder: Path, version: int) -> set[str]:
    names = fixed_files(version) | {f"figures/{name}.png" for name in _VERSION_5_FIGURES}
    with contextlib.suppress(OSError, ValueError, KeyError):  # an unfinished run has no summary
        summary = safe_csv.read_csv(folder / "summary.csv", ["target"])
        names.update(map(model_file, summary["target"]))
    with contextlib.suppress(OSError, ValueError):  # a later release may have drawn the report
        if list(safe_csv.read_csv(folder / FIGURE_KEY, [])) == FIGURE_KEY_COLUMNS:
            names.add(FIGURE_KEY)
    return names


def _is_inside_a_run(name: str) -> bool:
    """Whether a listed name is one that a run can write. The record may come from anyone."""
    *folders, file = PurePosixPath(name).parts or [""]
    is_plain = file not in ("", "..", "/") and "\\" not in name and ":" not in name
    return is_plain and "/".join(folders) in ("", *SUBFOLDERS)


def written_files(folder: Path, record: dict[str, Any]) -> set[str]:
    """The files in `folder` that the run with this record wrote, as relative paths."""
    if not record:
        return set()
    if "files" in record:
        names = {name for name in map(str, record["files"]) if _is_inside_a_run(name)}
    else:
        names = _recognised_by_name(folder, record["format_version"])
    return {name for name in names if (folder / name).is_file()}


def refuse_existing(folder: Path, names: Set[str]) -> None:
    """Refuse to add these files to a run if something else already has one of their names."""
    in_the_way = [name for name in sorted(names) if os.path.lexists(folder / name)]
    if in_the_way:
        raise InputError(
            f"the run would replace {listing(in_the_way, most=5)} in {folder}, which no run wrote "
            "there. Move that away, then run the same command again: finished work is kept."
        )


def refuse_result(path: Path) -> None:
    """Refuse to write another command's output over a file that a run wrote."""
    target = path.resolve()
    for folder in filter(is_run_folder, target.parents[:2]):
        with unwatched():
            results = written_files(folder, run_files.read_record(folder)) | {run_files.RECORD}
        if any(folder / name == target for name in results):
            raise InputError(
                f"{path} is one of a run's results. Choose another name for the output."
            )
