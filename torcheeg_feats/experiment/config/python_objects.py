"""Placeholders for the Python objects of a config, which a YAML file cannot hold."""

import inspect
import re
from collections.abc import Iterator, Mapping
from typing import Any

from torcheeg_feats._base.errors import InputError, listing

_PLACEHOLDER = re.compile(r"<from Python: (.*)>")
# These are arguments of `run`. Any other object is passed in its `overrides`.
_ARGUMENTS = {"data.path": "data", "test_data.path": "test_data"}


def placeholder(value: Any) -> str:
    """The text that stands for an object in a run's `config.yaml`."""
    if inspect.isroutine(value) or inspect.isclass(value):
        return f"<from Python: {value.__qualname__}>"
    return f"<from Python: {type(value).__name__} object>"


def _placeholders(value: Any, key: str) -> Iterator[tuple[str, str]]:
    """Yield the dotted key and the description of each placeholder in a raw config."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _placeholders(item, f"{key}.{name}" if key else str(name))
    elif isinstance(value, str) and (match := _PLACEHOLDER.fullmatch(value)):
        yield key, match[1]


def how_to_pass_objects(raw: Mapping[str, Any]) -> str | None:
    """Say which objects a raw config lacks and how to pass them, or return None if it lacks none."""
    missing = dict(_placeholders(raw, ""))
    if not missing:
        return None
    arguments = [f"{_ARGUMENTS[key]}=..." for key in missing if key in _ARGUMENTS]
    overrides = [f"{key!r}: ..." for key in missing if key not in _ARGUMENTS]
    if overrides:
        arguments.append(f"overrides={{{', '.join(overrides)}}}")
    objects = listing(f"{_ARGUMENTS.get(key, key)} ({what})" for key, what in missing.items())
    return (
        f"Its run was given Python objects, which a file cannot hold: {objects}. Pass them again, "
        f"as in run('config.yaml', {', '.join(arguments)})."
    )


def refuse_placeholders(raw: Mapping[str, Any]) -> None:
    """Refuse a raw config that still lacks one of its run's objects."""
    advice = how_to_pass_objects(raw)
    if advice is not None:
        raise InputError(f"this config cannot run by itself. {advice}")
