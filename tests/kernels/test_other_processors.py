"""The vector code, compiled for processors with narrower registers than this one may have."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

HERE = Path(__file__).parent
HAS_AVX2 = binding.get_host_cpu_features().get("avx2", False)


@pytest.mark.parametrize(
    ("name", "features", "files"),
    [
        ("generic", "", ["test_lanes.py", "test_remainders.py"]),
        pytest.param(
            "haswell",
            "+avx2,+fma",
            ["test_lanes.py"],
            marks=pytest.mark.skipif(not HAS_AVX2, reason="no AVX2"),
        ),
    ],
    ids=["generic", "avx2"],
)
def test_the_vector_tests_pass(name, features, files):
    environment = os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    result = subprocess.run(command, cwd=HERE, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:]
