"""Running a study, saved models, the data module, and checks against the reference."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data_module import EEGDataModule
    from .model import Model
    from .model_files import load_model
    from .parity import reference_features, relative_errors
    from .run_folder import Run
    from .runner import run

__all__ = [
    "EEGDataModule",
    "Model",
    "Run",
    "load_model",
    "reference_features",
    "relative_errors",
    "run",
]

_HOMES = {
    "EEGDataModule": "data_module",
    "Model": "model",
    "load_model": "model_files",
    "Run": "run_folder",
    "reference_features": "parity",
    "relative_errors": "parity",
    "run": "runner",
}


def __getattr__(name: str) -> Any:
    # Imported on use, so that a mistyped config is refused before torch has loaded.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
