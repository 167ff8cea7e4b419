"""Choosing a run's folder, and putting new results into it without losing any other file."""

import contextlib
import os
import platform
import re
from collections.abc import Iterator, Set
from importlib.metadata import version
from itertools import count, filterfalse
from pathlib import Path
from typing import Any, NamedTuple

from torcheeg_feats import __version__, report
from torcheeg_feats._base import atomic, safe_csv
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.inputs import is_input, refuse_input
from torcheeg_feats._base.own_outputs import is_run_folder
from torcheeg_feats._base.scratch import is_scratch, remove_abandoned, scratch_folder
from torcheeg_feats.data import Trials
from torcheeg_feats.experiment.config.files import load_config
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.config.writing import identity_text, resolved_identity_text
from torcheeg_feats.experiment.execution.digests import digest
from torcheeg_feats.experiment.scoring.tables import Tables, concatenate_table
from torcheeg_feats.report import run_files
from torcheeg_feats.report.run_contents import (
    CONFIG_FILE,
    SUBFOLDERS,
    file_stem,
    fixed_files,
    model_file,
    refuse_existing,
    written_files,
)

from .model_files import write_model

_PACKAGES = ("torch", "numpy", "scipy", "scikit-learn", "numba", "pandas", "lightning")
_SUMMARY_HEADER = ",".join(run_files.TABLES["summary"]).encode()
# What is assumed of finished results whose `run.json` cannot be read.
_DAMAGED_RECORD = {"format_version": run_files.RUN_FORMAT_VERSION, "status": "finished"}


class RunResults(NamedTuple):
    """All that a run writes into its folder."""

    tables: list[Tables]
    models: dict[str, dict[str, bytes]]  # for each target, the members of its zip file
    record: dict[str, Any]


def _identities(config: Config) -> dict[str, str]:
    """Digest a config with its paths as given, and with absolute paths.

    The first still matches after a project's folder has moved, and the second from another
    working directory.
    """
    return {
        "identity": digest(identity_text(config)),
        "resolved_identity": digest(resolved_identity_text(config)),
    }


def _has_a_summary(folder: Path) -> bool:
    summary = folder / "summary.csv"
    return summary.is_file() and summary.read_bytes().startswith(_SUMMARY_HEADER)


def _earlier_record(folder: Path) -> dict[str, Any]:
    """The record of the run in a folder. It is empty if the folder holds no run."""
    if is_run_folder(folder):
        return run_files.read_record(folder)
    if (folder / run_files.RECORD).exists() and _has_a_summary(folder):
        return _DAMAGED_RECORD
    return {}


def _holds_other_files(folder: Path) -> bool:
    """Whether a path is taken by something other than a run."""
    if not folder.exists() or _earlier_record(folder):
        return False
    if not folder.is_dir():
        return True
    return any(entry.name != "cache" and not is_scratch(entry) for entry in folder.iterdir())


def _default_folders(name: str) -> Iterator[Path]:
    """Yield runs/NAME, runs/NAME-2, and so on."""
    yield Path("runs", file_stem(name))
    for number in count(2):
        yield Path("runs", f"{file_stem(name)}-{number}")


def _folder_taken_error(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder} holds {what}. Choose another --out, or replace it with --overwrite."
    )


class RunFolder:
    """The folder of the run in progress. Finished results in it stay until `finish`."""

    def __init__(
        self,
        out: str | os.PathLike[str] | None,
        config: Config,
        config_text: str,
        *,
        overwrite: bool,
    ) -> None:
        """Check that `out` may be used, or else choose a folder. Then mark the run as started."""
        self._name = config.name
        self._identities = _identities(config)
        self._config_text = config_text
        self._overwrite = overwrite
        self._is_default_folder = out is None
        self._data: dict[str, Any] = {}  # known once the trials have been read
        if out is None:
            self._enter(self._default_folder())
            return
        folder = Path(out).expanduser()
        if _holds_other_files(folder):
            raise InputError(
                f"{folder} holds other files than a run's. Give a new or empty folder as --out."
            )
        if not self._may_replace(_earlier_record(folder)):
            raise _folder_taken_error(folder, "a different run")
        self._enter(folder)

    def _is_same_run(self, record: dict[str, Any]) -> bool:
        """Whether a record is of this config and, as far as both are known, of this data."""
        has_same_config = any(record.get(key) == value for key, value in self._identities.items())
        data = record.get("data", {})
        has_same_data = all(data.get(key, value) == value for key, value in self._data.items())
        return has_same_config and has_same_data

    def _may_replace(self, record: dict[str, Any]) -> bool:
        is_free = not record or record["status"] == "failed"
        return is_free or self._overwrite or self._is_same_run(record)

    def _default_folder(self) -> Path:
        """Find the default folder that holds this same run, or else the first that may be used."""
        if not self._overwrite:
            numbered = re.compile(rf"{re.escape(file_stem(self._name))}(-\d+)?")
            for folder in sorted(f for f in Path("runs").glob("*") if numbered.fullmatch(f.name)):
                if is_run_folder(folder) and self._is_same_run(run_files.read_record(folder)):
                    return folder
        available = filterfalse(_holds_other_files, _default_folders(self._name))
        return next(folder for folder in available if self._may_replace(_earlier_record(folder)))

    def _enter(self, folder: Path) -> None:
        self.path = folder
        self._earlier = _earlier_record(folder)
        self._has_results = self._earlier.get("status") == "finished"
        self._own_files = written_files(folder, self._earlier)
        self._config_is_input = self._is_run_from_own_config()
        self._check_replaceable(fixed_files())
        remove_abandoned(folder)
        for name in SUBFOLDERS:
            remove_abandoned(folder / name)
        if self._has_results:
            return
        self._own_files.add(CONFIG_FILE)
        self._write_status("running")
        if not self._config_is_input:
            atomic.write(folder / CONFIG_FILE, self._config_text)

    def _is_run_from_own_config(self) -> bool:
        """Whether the folder's `config.yaml` is being run as it stands, and so need not be written."""
        path = self.path / CONFIG_FILE
        if not is_input(path):
            return False
        if path.read_bytes() == self._config_text.encode():
            return True
        with contextlib.suppress(InputError):
            stored = _identities(load_config(path))
            return stored["resolved_identity"] == self._identities["resolved_identity"]
        return False

    def _check_replaceable(self, names: Set[str]) -> None:
        """Refuse to write these files if that, or removing the run's others, would lose anything."""
        kept = {CONFIG_FILE} if self._config_is_input else set()
        for name in (names | self._own_files) - kept:
            refuse_input(self.path / name)
        refuse_existing(self.path, names - self._own_files - kept)

    def _write_status(self, status: str) -> None:
        record: dict[str, Any] = {"status": status, **self._identities}
        record["files"] = sorted(self._own_files)
        if self._data:
            record["data"] = self._data
        elif self._is_same_run(self._earlier):
            record["data"] = self._earlier.get("data", {})
        run_files.write_record(self.path, record)

    def mark_failed(self) -> None:
        """Mark the run as failed after bad input, so that a corrected config may reuse the folder."""
        if not self._has_results:
            self._write_status("failed")

    def check_data(self, data_digest: str, trials: Trials) -> None:
        """If the folder holds a run of this config on other data, move to the next, or refuse."""
        has_same_config = self._is_same_run(self._earlier)
        # From here on, `_is_same_run` compares the data too.
        self._data = {"content": data_digest, "sfreq": trials.sfreq, "ch_names": trials.ch_names}
        if has_same_config and not self._may_replace(self._earlier):
            if self._is_default_folder:
                self._enter(self._default_folder())
            elif self._has_results:
                raise _folder_taken_error(
                    self.path, "a run of this config on data that has changed since"
                )
        if not self._has_results:
            self._write_status("running")

    def finish(self, results: RunResults, *, seconds: float) -> None:
        """Write all the results into a scratch folder, and only then replace the earlier ones."""
        with atomic.writing(self.path), scratch_folder(self.path / "results") as scratch:
            self._write_results(scratch, results, seconds)
            try:
                report.write_report(scratch)
            except Exception:
                if not self._has_results:  # tables without a report are better than nothing
                    self._publish(scratch)
                raise
            self._publish(scratch)

    def _write_results(self, folder: Path, results: RunResults, seconds: float) -> None:
        files = {CONFIG_FILE}
        atomic.write(folder / CONFIG_FILE, self._config_text)
        for name in run_files.TABLES:
            safe_csv.write_csv(folder / f"{name}.csv", concatenate_table(results.tables, name))
            files.add(f"{name}.csv")
        for target, members in results.models.items():
            write_model(folder / model_file(target), members)
            files.add(model_file(target))
        versions = {"torcheeg-feats": __version__, "python": platform.python_version()}
        versions |= {package: version(package) for package in _PACKAGES}
        record: dict[str, Any] = {"status": "finished", **self._identities, "versions": versions}
        record |= {"seconds": seconds, **results.record, "files": sorted(files)}
        run_files.write_record(folder, record)

    def _publish(self, scratch: Path) -> None:
        new_files = set(run_files.read_record(scratch)["files"])
        self._check_replaceable(new_files)
        outdated = self._own_files - new_files
        # While old and new files are mixed, the record lists both and says that the run is unfinished.
        self._own_files |= new_files
        self._write_status("running")
        if self._config_is_input:
            new_files.remove(CONFIG_FILE)
        for name in new_files:
            (self.path / name).parent.mkdir(exist_ok=True)
            atomic.move(scratch / name, self.path / name)
        for name in outdated:
            (self.path / name).unlink(missing_ok=True)
        for subfolder in SUBFOLDERS:
            with contextlib.suppress(OSError):  # only an empty folder is removed
                (self.path / subfolder).rmdir()
        atomic.move(scratch / run_files.RECORD, self.path / run_files.RECORD)
