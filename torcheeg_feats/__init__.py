"""Batched, differentiable EEG features in PyTorch, with leak-free evaluation."""

import lazy_loader

# A worker sends an error back by the name of its public module, which must be loaded by then.
from . import errors as errors

__version__ = "0.1.0"

# The names in `__init__.pyi` load on use: torch takes seconds, and `--help` must not wait for it.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
# Without the subpackages, so that `import *` does not take names such as `data` from a script.
__all__ = [
    "FeatureExtractor",
    "InputError",
    "Trials",
    "functional",
    "load",
    "load_model",
    "reference",
    "run",
    "simulate",
]
