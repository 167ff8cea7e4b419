"""Replacing files."""

import errno
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from torcheeg_feats import InputError
from torcheeg_feats._base import atomic
from torcheeg_feats._base.scratch import remove_abandoned


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_target_that_is_open_elsewhere_is_waited_for_and_then_named(
    tmp_path, monkeypatch, refusals
):
    path, replace, tries = tmp_path / "summary.csv", Path.replace, iter(range(100))
    path.write_text("old")

    def as_on_windows(partial, target):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(partial, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
    with pytest.raises(InputError, match="Close any program") if refusals > 9 else nullcontext():
        atomic.write(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old" if refusals > 9 else "new"]


KILLED_WRITER = """
import os, pathlib, sys
from torcheeg_feats._base import atomic
with atomic.replacing(pathlib.Path(sys.argv[1])) as partial:
    partial.write_text("half")
    os._exit(1)
"""


@pytest.mark.parametrize("name", ["table.csv", "a[1].csv", "情" * 83 + ".csv"])
def test_writing_a_file_removes_what_a_killed_attempt_left(tmp_path, name):
    subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path / name])
    assert len(list(tmp_path.iterdir())) == 1
    atomic.write(tmp_path / name, "whole")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "whole")]


def test_the_partial_file_of_a_release_goes_and_other_hidden_files_stay(tmp_path):
    others = {".a.csv.partial", ".b.csv.0123abcd.partial", "a.csv.0123abcd.partial"}
    for name in [".a.csv.0123abcd.partial", *others]:
        (tmp_path / name).write_text("half")
    atomic.write(tmp_path / "a.csv", "whole")
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", *others}


def test_a_writer_that_is_still_at_work_is_left_alone(tmp_path):
    path = tmp_path / "entry"
    with atomic.replacing(path) as partial:
        partial.write_text("slow")
        atomic.write(path, "fast")
        remove_abandoned(tmp_path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["slow"]


def test_without_file_locks_a_folder_in_use_is_not_taken_for_abandoned(tmp_path, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    with atomic.replacing(tmp_path / "table.csv") as partial:
        partial.write_text("first")
        atomic.write(tmp_path / "table.csv", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]
