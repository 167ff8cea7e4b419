"""The `torcheeg-feats` command: arguments in, one call, a table out."""

from .commands import main

__all__ = ["main"]
