"""A run replaces nothing but a run's own files, and only with complete results."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import ROOT
from tests.experiment.helpers import BASE, arrays, small
from tests.signals import NAMES
from torcheeg_feats import InputError, Trials, load_model, run
from torcheeg_feats._base import atomic
from torcheeg_feats.experiment import Run
from torcheeg_feats.experiment.validation import tasks
from torcheeg_feats.report import write_report
from torcheeg_feats.report.run_contents import file_stem

USERS_FILES = ["notes.txt", "figures/figure_1.png", "models/best.zip", "paper/summary.csv"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
    return {name: content for name, content in named.items() if not name.startswith("cache/")}


def put(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "record", ['{"status": "finished"}', '{"format_version": 1}', "[1]", "", "\\xff"]
)
def test_the_folder_of_another_program_is_never_used(study, tmp_path, monkeypatch, record):
    monkeypatch.chdir(tmp_path)
    folder = Path("runs/run")
    put(folder, [*USERS_FILES, "config.yaml", "summary.csv"])
    (folder / "run.json").write_text(record)
    before = contents(folder)
    with pytest.raises(InputError, match="holds other files"):
        study({}, small(), out=folder, overwrite=True)
    assert study({}, small(), out=None, overwrite=True).folder == Path("runs/run-2")
    assert contents(folder) == before


def test_overwrite_removes_the_files_of_the_old_run_and_no_others(study, tmp_path):
    folder = study({"save_model": True}, small()).folder
    write_report(folder)
    assert {"models/emotion.zip", "figures/roc.png"} <= set(contents(folder))
    put(folder, [*USERS_FILES, "figures/training.png"])
    study({"seed": 1}, small(), out=folder, overwrite=True)
    listed = json.loads((folder / "run.json").read_text())["files"]
    assert not [name for name in listed if "/" in name]
    assert set(contents(folder)) == {"run.json", *listed, *USERS_FILES, "figures/training.png"}


@pytest.mark.parametrize("release", ["1d67c23", "0a5969b"])
def test_the_files_of_a_released_run_are_recognised_by_name(study, tmp_path, release):
    folder = shutil.copytree(ROOT / "tests/release" / release / "run", tmp_path / "old")
    put(folder, [*USERS_FILES, "figures/confusion.png", "models/y.zip", "report.html"])
    study({}, small(), out=folder, overwrite=True)
    assert {name for name, content in contents(folder).items() if content == b"mine"} == set(
        USERS_FILES
    )


def test_a_record_cannot_have_other_folders_deleted(study, tmp_path):
    folder = study({}, small()).folder
    put(tmp_path, ["thesis.txt", f"{folder.name}/paper/summary.csv"])
    record = json.loads((folder / "run.json").read_text())
    record["files"] += ["../thesis.txt", str(tmp_path / "thesis.txt"), "paper/summary.csv"]
    (folder / "run.json").write_text(json.dumps(record))
    study({"seed": 1}, small(), out=folder, overwrite=True)
    assert (tmp_path / "thesis.txt").exists() and (folder / "paper/summary.csv").exists()


def test_a_users_file_with_the_name_of_a_result_is_not_replaced(study):
    folder = study({}, small()).folder
    put(folder, ["models/emotion.zip"])
    before = contents(folder)
    with pytest.raises(InputError, match="would replace models/emotion.zip"):
        study({"save_model": True}, small(), out=folder, overwrite=True)
    assert contents(folder) == before


def test_a_damaged_record_is_replaced_only_when_asked(study):
    folder = study({}, small()).folder
    (folder / "run.json").write_text("")
    with pytest.raises(InputError, match="--overwrite"):
        study({}, small(), out=folder)
    assert len(study({}, small(), out=folder, overwrite=True).summary) == 1


@pytest.mark.parametrize(
    ("config", "broken"),
    [
        ({"targets": ["emotoin"]}, None),
        ({"seed": 1}, "torcheeg_feats.experiment.validation.tasks.start_group"),
        ({"seed": 1, "save_model": True}, "torcheeg_feats.experiment.saved.run_folder.write_model"),
        ({"seed": 1}, "torcheeg_feats.report.write_report"),
    ],
)
def test_old_results_stay_until_the_new_ones_are_complete(study, monkeypatch, config, broken):
    folder = study({"save_model": True}, small()).folder
    before = contents(folder)
    if broken:
        monkeypatch.setattr(broken, interrupt)
    with pytest.raises(KeyboardInterrupt if broken else InputError):
        study(config, small(), out=folder, overwrite=True)
    assert contents(folder) == before


def test_a_mix_of_old_and_new_tables_is_never_read(study, monkeypatch):
    folder, move = study({"save_model": True}, small()).folder, atomic.move

    def move_until_the_summary(finished, path):
        if path == folder / "summary.csv":
            raise KeyboardInterrupt
        move(finished, path)

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "move", move_until_the_summary)
        with pytest.raises(KeyboardInterrupt):
            study({"seed": 1}, small(), out=folder, overwrite=True)
    with pytest.raises(InputError, match="has not finished"):
        Run(folder).table("summary")
    assert len(study({"seed": 1}, small(), out=folder).summary) == 1
    assert not (folder / "models").exists()


def test_a_first_run_keeps_its_tables_if_its_report_fails(study, tmp_path, monkeypatch):
    monkeypatch.setattr("torcheeg_feats.report.write_report", lambda folder: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        study({}, small(), out=tmp_path / "out")
    assert len(Run(tmp_path / "out").summary) == 1


def test_other_trials_go_to_the_next_folder_and_each_run_finds_its_own(
    study, tmp_path, monkeypatch, noise
):
    monkeypatch.chdir(tmp_path)
    x, y = noise(12), [0, 1] * 6
    first = arrays(x, y=y)
    others = [
        arrays(x[::-1], y=y),
        arrays(x, y=y[::-1]),
        Trials.from_arrays(x, sfreq=256, ch_names=NAMES, y=y),
    ]
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "start_group", interrupt)
        with pytest.raises(KeyboardInterrupt):
            study({}, first, out=None)
    for _ in range(2):
        names = [study({}, trials, out=None).folder.name for trials in [*others, first]]
        assert names == ["run-2", "run-3", "run-4", "run"]


def test_a_run_removes_what_a_killed_one_left_in_its_folder_and_cache(study, tmp_path):
    folder = study({}, small(), cache=tmp_path / "cache").folder
    put(folder, [".results.0123abcd.partial/new/a.csv", "figures/.roc.png.0123abcd.partial"])
    put(tmp_path, ["cache/folds/.key.npz.0123abcd.partial/new/key.npz"])
    study({}, small(), out=folder, cache=tmp_path / "cache")
    assert not list(tmp_path.rglob("*.partial"))


def test_targets_with_long_names_each_get_a_model(tmp_path, no_report, noise):
    question = "请根据您观看刚才这段视频时的真实感受" * 5
    labels = {question + "甲": [0, 1] * 6, question + "乙": [0, 0, 1, 1] * 3}
    config = BASE | {"save_model": True, "name": question}
    run(config, data=arrays(noise(12), **labels), out=tmp_path, jobs=1, quiet=True)
    assert {load_model(path).target for path in tmp_path.glob("models/*")} == set(labels)


@given(
    st.text(st.characters(codec="utf-8"), max_size=200), st.sampled_from(["", "a" * 90, "𠀀" * 90])
)
def test_any_name_gives_a_file_name_of_its_own(end, start):
    stem = file_stem(start + end)
    assert len(f"{stem}-999.zip".encode()) <= 255
    assert Path(stem).name == stem != file_stem(start + end + "x")
