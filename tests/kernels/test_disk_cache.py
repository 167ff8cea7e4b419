"""Compiled kernels are kept on disk, but never outlive an edit or damage to their files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from torcheeg_feats.kernels import cpu
from torcheeg_feats.kernels.cpu.compiling import compiled

PROGRAM = """
import numpy as np
from cpu import curves
out = np.zeros((1, 3))
curves.mean_steps_and_bounds(-np.arange(17.0)[None], out, 1, threads=1)
print(out[0, 0], len(curves.mean_steps_and_bounds._serial.stats.cache_hits))
"""


def test_an_edit_to_a_file_that_a_kernel_imports_takes_effect(tmp_path):
    copy = shutil.copytree(
        Path(cpu.__file__).parent, tmp_path / "cpu", ignore=shutil.ignore_patterns("__pycache__")
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def mean_step_and_cache_hits():
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert mean_step_and_cache_hits() == ["1.0", "0"]
    assert mean_step_and_cache_hits() == ["1.0", "1"]
    lanes = copy / "lanes.py"
    lanes.write_text(lanes.read_text() + "\nabsolute = _unary(lambda builder, x: x)\n")
    assert mean_step_and_cache_hits() == ["-1.0", "0"]


def doubled(x):
    return 2 * x


def zeros_in_the_middle(content):
    third = len(content) // 3
    return content[:third] + bytes(64) + content[third + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda c: b"", lambda c: c[: len(c) // 2], lambda c: bytes(len(c)), zeros_in_the_middle],
    ids=["empty", "truncated", "zeros", "hole"],
)
def test_a_damaged_entry_is_compiled_again_and_replaced(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiled(doubled)(1.5)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for n_hits in (0, 1):
        function = compiled(doubled)
        assert function(1.5) == 3
        assert len(function.stats.cache_hits) == n_hits


def test_the_code_of_another_signature_is_never_run(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    function = compiled(doubled)
    function(1)
    function(1.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert compiled(doubled)(1.25) == 2.5
