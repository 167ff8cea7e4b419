"""Counts and options in words, for sentences that describe a run."""

from collections.abc import Mapping
from typing import Any


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in `1 trial` or `1,280 trials`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_words(value: Any) -> str:
    """The value of an option. A Python object is given by its name."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {in_words(item)}" for key, item in value.items())
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float):
        low, high = value
        return f"{low:g} to {'the end' if high is None else in_words(high)}"
    if isinstance(value, list | tuple):
        return ", ".join(map(in_words, value))
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, str | int | None):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """A name, followed by any options in brackets."""
    if not options:
        return name
    texts = (f"{key}: {in_words(value)}" for key, value in options.items())
    return f"{name} ({'; '.join(texts)})"
