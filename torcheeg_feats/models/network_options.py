"""Checks of a network's options."""

from collections.abc import Iterator, Mapping
from typing import Any


def idle_options(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each of a network's options that is set to no effect, with what it would need."""
    gate = options["gate"]
    needs = {
        "group_by": (gate is not None, "a gate"),
        "k": (gate == "top_k", "the gate top_k"),
        "penalty": (gate not in (None, "top_k"), "the gate stochastic or hard_concrete"),
    }
    for option, (is_read, need) in needs.items():
        if options[option] is not None and not is_read:
            yield option, need


def settings_differ(stored: Any, own: Any) -> bool:
    """Whether a checkpoint's settings differ from a model's. Options that are newer than it pass."""
    if isinstance(stored, Mapping) and isinstance(own, Mapping):
        return any(key not in own or settings_differ(stored[key], own[key]) for key in stored)
    if isinstance(stored, list | tuple) and isinstance(own, list | tuple):
        return len(stored) != len(own) or any(map(settings_differ, stored, own))
    return bool(stored != own)
