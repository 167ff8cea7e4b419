"""Running a study from its config, and checking features against the reference."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .parity import reference_features, relative_errors
    from .run_folder import Run
    from .runner import run

__all__ = ["Run", "reference_features", "relative_errors", "run"]

_HOMES = {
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
