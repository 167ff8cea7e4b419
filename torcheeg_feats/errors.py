"""The error that bad input raises, and the warning about doubtful input."""

from ._base.errors import DataWarning, InputError

__all__ = ["DataWarning", "InputError"]
