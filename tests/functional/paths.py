"""Running a test on the kernels and on the tensor code."""

from contextlib import nullcontext

import pytest

from torcheeg_feats import functional

both_paths = pytest.mark.parametrize(
    "path", [nullcontext, functional.tensor_path], ids=["kernel", "tensors"]
)
