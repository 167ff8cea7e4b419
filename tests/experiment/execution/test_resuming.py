"""Runs that are killed, run out of space, share a cache, or spread over processes."""

import errno
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from tests.experiment.helpers import wait_for
from tests.signals import NAMES, save_npz
from torcheeg_feats import InputError, run, simulate
from torcheeg_feats._base import atomic
from torcheeg_feats._base.safe_yaml import dump_yaml
from torcheeg_feats.data import simulator
from torcheeg_feats.experiment.extraction import one_subject
from torcheeg_feats.experiment.validation import tasks
from torcheeg_feats.report.run_files import TABLES

CONFIG = {
    "data": {"simulate": {"subjects": 8, "trials": 16, "seconds": 4, "ch_names": NAMES}},
    "features": ["band_power", "hoc"],
    "selectors": {"mrmr": {"method": "mrmr", "k": [2, 8], "pca": 0.9}},
    "classifiers": {"forest": {"model": "forest", "trees": 300}},
    "split": {"scheme": ["kfold", "leave_one_subject_out"], "folds": 4, "inner_folds": 2},
}


def tables(folder):
    return {name: (folder / f"{name}.csv").read_bytes() for name in TABLES}


def go(out, config=CONFIG, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("torcheeg_feats.report.write_report", lambda folder: None)
        return run(config, out=out, **{"jobs": 1, "quiet": True} | options)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return tables(go(tmp_path_factory.mktemp("serial")).folder)


@pytest.fixture
def computed(monkeypatch):
    """How many subjects and tasks were computed rather than found."""
    counts = {"features": 0, "folds": 0}
    for module, name, kind in [
        (one_subject, "_compute_rows", "features"),
        (tasks, "start", "folds"),
    ]:
        original = getattr(module, name)

        def counted(*arguments, original=original, kind=kind):
            counts[kind] += 1
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)
    return counts


def test_after_kill_9_the_same_command_resumes(tmp_path, serial, computed):
    (tmp_path / "run.yaml").write_text(dump_yaml(CONFIG))
    out = tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "torcheeg_feats",
        "run",
        tmp_path / "run.yaml",
        "--out",
        out,
        "--jobs",
        "1",
    ]
    for kind, n_done in [("features", 2), ("folds", 5)]:
        with subprocess.Popen(command) as process:
            wait_for(lambda kind=kind, n=n_done: len(list(out.glob(f"cache/{kind}/*.npz"))) >= n)
            process.kill()
    assert not (out / "summary.csv").exists()
    assert tables(go(out, tmp_path / "run.yaml").folder) == serial
    assert computed["features"] == 0
    assert 0 < computed["folds"] <= 32 - 5


@pytest.mark.parametrize("n_writes", [0, 1, 5, 20, 44, 52])
def test_after_a_full_disk_the_same_command_resumes(tmp_path, serial, monkeypatch, n_writes):
    calls = iter(range(10**6))

    def fsync(descriptor):
        if next(calls) >= n_writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(atomic.os, "fsync", fsync)
        with pytest.raises(InputError, match="No space left.* run the same command again"):
            go(tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    assert tables(go(tmp_path).folder) == serial


def test_damaged_cache_entries_are_computed_again(tmp_path, serial, computed):
    go(tmp_path)
    features, folds = (sorted(tmp_path.glob(f"cache/{kind}/*.npz")) for kind in computed)
    features[0].write_bytes(b"")
    features[1].write_bytes(features[2].read_bytes())  # sound, but another subject's
    flipped = bytearray(features[3].read_bytes())
    flipped[1000] ^= 1
    features[3].write_bytes(flipped)
    folds[0].write_bytes(folds[0].read_bytes()[:200])
    assert tables(go(tmp_path).folder) == serial
    assert computed == {"features": 8 + 3, "folds": 32 + 1}


@pytest.mark.parametrize(
    ("change", "features", "folds"),
    [
        ({}, 0, 0),
        ({"description": "only words"}, 0, 0),
        ({"classifiers.svm.C": 2}, 0, 2),
        ({"seed": 1}, 0, 2),
        ({"scale": "minmax"}, 0, 2),
        ({"features": [{"hoc": {"order": 3}}]}, 2, 2),
        ({"dtype": "float64"}, 2, 2),
    ],
)
def test_runs_share_a_cache_but_never_stale_results(tmp_path, computed, change, features, folds):
    config, data = {"features": ["hoc"], "split": {"scheme": "kfold"}}, save_npz(tmp_path / "a.npz")
    go(tmp_path / "one", config, data=data, cache=tmp_path / "cache")
    go(tmp_path / "two", config, data=data, cache=tmp_path / "cache", overrides=change)
    assert computed == {"features": 2 + features, "folds": 2 + folds}


def test_another_runs_folder_is_never_overwritten_unasked(tmp_path, monkeypatch, computed):
    monkeypatch.chdir(tmp_path)
    config, data = {"features": ["nsi"], "split": {"scheme": "kfold"}}, save_npz(tmp_path / "a.npz")
    folder = go(None, config, data=data).folder
    first = tables(folder)
    assert go(None, config, data=data).folder == folder
    assert go(None, config | {"seed": 1}, data=data).folder.name == "run-2"
    with pytest.raises(InputError, match="a different run"):
        go(folder, config | {"seed": 1}, data=data)
    save_npz(data, y=np.arange(24) // 2 % 2)
    with pytest.raises(InputError, match="data that has changed"):
        go(folder, config, data=data)
    assert tables(folder) == first
    assert tables(go(folder, config, data=data, overwrite=True).folder) != first


def test_one_unreadable_subject_is_named_and_the_others_work_is_kept(tmp_path, computed):
    files = list(
        simulator.write_deap(simulate(subjects=3, trials=12, seconds=2), tmp_path / "deap")
    )
    config, whole = {"features": ["nsi"], "split": {"scheme": "kfold"}}, files[1].read_bytes()
    files[1].write_bytes(whole[:999])
    with pytest.raises(
        InputError, match=r"(?s)s02.dat: .*truncated.*The other 2 subjects are done and kept"
    ):
        go(tmp_path / "out", config, data=tmp_path / "deap")
    dropped = go(
        tmp_path / "dropped",
        config,
        data=tmp_path / "deap",
        overrides=["data.bad_trials=drop"],
        cache=tmp_path / "out" / "cache",
    )
    assert dropped.table("skipped")["subject"].tolist() == ["s02"]
    files[1].write_bytes(whole)
    assert (go(tmp_path / "out", config, data=tmp_path / "deap").summary["n_subjects"] == 3).all()
    assert computed["features"] == 3


def test_two_processes_give_the_serial_tables(tmp_path, serial):
    assert tables(go(tmp_path, jobs=2).folder) == serial


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_serial_tables_though_a_worker_is_killed(tmp_path, serial):
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        with Client(cluster, set_as_default=False) as client:
            victim = min(client.run(os.getpid).values())
        done_at_kill = []

        def kill():
            wait_for(lambda: len(list(tmp_path.glob("cache/folds/*.npz"))) >= 3)
            os.kill(victim, signal.SIGKILL)
            done_at_kill.append(len(list(tmp_path.glob("cache/folds/*.npz"))))

        killer = threading.Thread(target=kill)
        killer.start()
        finished = go(tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
    assert done_at_kill[0] < 32
    assert tables(finished.folder) == serial
