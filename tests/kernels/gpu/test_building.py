"""Every Triton kernel compiles for the GPUs of Colab and of clusters."""

import json
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from torcheeg_feats.functional._runtime.gpu_kernels import GpuKernel

pytest.importorskip("triton")


@pytest.mark.parametrize(
    ("arch", "dtype"), [(75, "float32"), (80, "float32"), (90, "float32"), (75, "float64")]
)
def test_every_kernel_compiles(arch, dtype):
    done = subprocess.run(
        [sys.executable, "-m", "tests.kernels.gpu.build", str(arch), dtype],
        cwd=ROOT,
        env={name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    built = [json.loads(line) for line in done.stdout.splitlines()]
    assert {facts["name"] for facts in built} == set(GpuKernel.registry)
    assert all(facts["bytes"] and facts["shared"] <= 48 * 1024 for facts in built)
    if dtype == "float64":  # Triton takes a Python float for a float32, which the interpreter hides
        narrow = {facts["name"] for facts in built if facts["uses_float32"]}
        assert narrow == {"sift_modes", "sift_adjoint"}  # their splines begin in float32
