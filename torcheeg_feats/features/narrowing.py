"""Cutting families down to the work that some of their columns need."""

import copy
from collections.abc import Collection, Sequence
from typing import Any

from ._core.family import Family
from .families.hemispheres import Hemispheric
from .preprocessing import Step


def narrowed(family: Family, wanted: Collection[str]) -> Family | None:
    """The family with only the channels, filter bands and kinds that give the wanted columns.

    None if it gives none of them. A family with learned state is copied whole.
    """
    columns = [column for column in family.layout() if column.name in wanted]
    if not columns:
        return None
    if family.has_state:
        return copy.deepcopy(family)
    used = {end for column in columns for end in (column.channel, column.channel2)}
    changes: dict[str, Any] = {}
    if None not in (column.channel for column in columns):
        changes["channels"] = [name for name in family.picked if name in used]
    if isinstance(family, Hemispheric):
        step = 1 if family.direction == "left_right" else -1
        changes["pairs"] = list(dict.fromkeys((c.channel, c.channel2)[::step] for c in columns))
    if family.filter is not None:
        bands = [column.band or "" for column in columns]
        changes["filter"] = {
            name: band
            for name, band in family.filter.items()
            if any(b == name or b.startswith(f"{name}:") for b in bands)
        }
    kinds, needed = family.options().get("kinds", ()), {column.kind for column in columns}
    if needed <= set(kinds):
        changes["kinds"] = [kind for kind in kinds if kind in needed]
    return family.configured(family.options() | changes, family.sfreq, family.ch_names)


def channels_read(steps: Sequence[Step], after: Collection[str]) -> set[str]:
    """Trace channels back through the steps to the input channels that they are computed from."""
    needed = set(after)
    for step in reversed(steps):
        needed = step.sources(needed)
    return needed
