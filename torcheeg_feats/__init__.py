"""Batched, differentiable EEG features in PyTorch, with leak-free evaluation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.errors import InputError

if TYPE_CHECKING:
    from . import functional, reference
    from .data import Trials, load, simulate
    from .experiment import load_model, run
    from .features import FeatureExtractor

__version__ = "0.1.0"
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

_HOMES = {
    "FeatureExtractor": "features",
    "Trials": "data",
    "load": "data",
    "load_model": "experiment",
    "run": "experiment",
    "simulate": "data",
}
_ROOMS = (
    *("cli", "data", "electrodes", "experiment", "features"),
    *("functional", "models", "reference", "report", "selection"),
)


def __getattr__(name: str) -> Any:
    # Imported on use: torch takes seconds, and `--help` must not wait for it.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in _ROOMS:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_ROOMS, "__version__"})
