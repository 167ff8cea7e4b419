"""Choosing a recording's events by name."""

import re
from collections import Counter
from collections.abc import Sequence

from torcheeg_feats._base.errors import InputError, listing, unknown
from torcheeg_feats._base.text_decoding import check_decoded
from torcheeg_feats.data.readers.contents import Mark
from torcheeg_feats.data.spellings import likeness

_ENCODING_FIX = "Give the file's encoding, as in encoding=latin-1."


def _key(name: str) -> str:
    return "".join(likeness(name).split())


def _aliases(name: str) -> set[str]:
    """Return the names that select an event: `Stimulus/S  1` is also selected by `S1` and `1`."""
    number = re.fullmatch(r"Stimulus/S\s*(\d+)", name)
    return set(map(_key, (name, name.rpartition("/")[2], *(number.groups() if number else ()))))


def wanted_names(marks: Sequence[Mark], wanted: Sequence[str]) -> list[str | None]:
    """For each mark, the name under which the user asked for it, or None."""
    asked = {_key(name): name for name in wanted}
    keys = {name: _aliases(name) & set(asked) for name in {mark.name for mark in marks}}
    return [
        mark.name
        if mark.name in wanted
        else asked[min(keys[mark.name])]
        if keys[mark.name]
        else None
        for mark in marks
    ]


def describe_events(marks: Sequence[Mark]) -> str:
    """List the events' names, each with its count."""
    counts = Counter(mark.name for mark in marks if mark.is_listed)
    return listing((f"'{name}' x {n}" for name, n in counts.items()), most=10)


def chosen_events(marks: Sequence[Mark], wanted: Sequence[str]) -> list[Mark]:
    """Keep the events that the user asked for, and name them as the user did."""
    listed = [mark for mark in marks if mark.is_listed]
    if list(wanted) == ["all"]:
        chosen, is_complete = listed, False
    else:
        named = [(m, n) for m, n in zip(marks, wanted_names(marks, wanted), strict=True) if n]
        found = {name for mark, name in named if mark.is_listed}
        chosen = [m._replace(name=n) for m, n in named if m.is_listed or n not in found]
        is_complete = {mark.name for mark in chosen} >= set(wanted)
    for mark in () if is_complete else listed:
        check_decoded(mark.name, _ENCODING_FIX)
    if chosen:
        return chosen
    if listed and "," in wanted[0]:
        raise InputError(f"it has no event '{wanted[0]}'. Give several as events=[{wanted[0]}].")
    if listed:
        raise unknown("event", wanted[0], dict.fromkeys(mark.name for mark in listed))
    raise InputError(
        "it has no markers or annotations. Leave out `events`; duration=SECONDS cuts fixed windows."
    )
