"""Compiled kernels are kept on disk, but never outlive an edit to any kernel source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from torcheeg_feats.kernels import cpu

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
