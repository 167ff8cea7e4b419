import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from torcheeg_feats import InputError
from torcheeg_feats.experiment.execution.workers import Workers


def test_jobs_take_turns_on_several_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert [device for _, device in Workers(jobs=1).map(lambda job, device: device, range(3))] == [
        "cuda:0",
        "cuda:1",
        "cuda:0",
    ]


def test_a_single_job_runs_in_this_process():
    assert list(Workers("cpu", 2).map(lambda job, device: os.getpid(), [0])) == [(0, os.getpid())]


@pytest.mark.parametrize(
    ("options", "message"), [({"device": "gpu"}, "unknown device"), ({"jobs": 0}, "1 or more")]
)
def test_a_bad_device_or_count_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Workers(**options)


def test_an_error_comes_back_from_a_fresh_worker_as_itself():
    code = (
        "import sys, cloudpickle; "
        "from torcheeg_feats._base.errors import InputError; "
        "sys.stdout.buffer.write(cloudpickle.dumps(InputError('bad')))"
    )
    sent = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert type(pickle.loads(sent)) is InputError


def test_workers_follow_a_change_of_the_working_directory(tmp_path, monkeypatch):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        results = Workers("cpu", 2).map(lambda job, device: Path.cwd().name, range(2))
        assert [folder for _, folder in results] == [name, name]
