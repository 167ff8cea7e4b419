"""Notes about the data, each with a place and a kind, so that similar notes can be merged."""

import re
from collections.abc import Iterable

from .errors import listing

# Up to so many notes of a kind are shown in full.
MAX_IN_FULL = 3
_MAX_PLACES = 4
_END_OF_FIRST_CLAUSE = re.compile(r"[:;.] ")
# What differs between two notes of one kind.
_DETAILS = re.compile(
    r"""
    \(.*\)                      # a remark in brackets
    | '[^']*'                   # a quoted name
    | (?:                       # a run of the following, such as a list of files:
        and\ \d+\ more
        | \S*(?:\d|\w\.\w)\S*   # a word with a digit, or a file's name
        | \b(?:s|to)\b          # the words of a range, as in "2 to 4 s"
        | [\s,.]
    )+
    """,
    re.VERBOSE,
)


class Note(str):
    """A sentence that begins with the places that it is about, such as a folder and a file in it."""

    places: tuple[str, ...]
    text: str  # without the places
    kind: str


def _note(places: tuple[str, ...], text: str, kind: str) -> Note:
    note = Note(": ".join([*places, text]))
    note.places = places
    note.text = text
    note.kind = kind
    return note


def of_kind(kind: str, text: str) -> Note:
    """Make a note of a named kind. A note needs this if its first clause holds users' names."""
    return _note((), text, kind)


def as_note(text: str) -> Note:
    """Make a note of any text. By default, its kind is its first clause without the details."""
    if isinstance(text, Note):
        return text
    without_details = _DETAILS.sub(" ", _END_OF_FIRST_CLAUSE.split(text)[0])
    return of_kind(" ".join(without_details.split()), text)


def at(place: object, texts: Iterable[str]) -> list[Note]:
    """Put a place in front of each note."""
    notes = map(as_note, texts)
    return [_note((str(place), *note.places), note.text, note.kind) for note in notes]


def _merged(notes: list[Note]) -> str:
    first = notes[0]
    if len(notes) == 1:
        return str(first)
    places = [": ".join(note.places) for note in notes]
    if len(notes) <= MAX_IN_FULL:
        if all(note.places and note.text == first.text for note in notes):
            return f"{listing(places)}: {first.text}"
        return " ".join(notes)
    if all(len(note.places) > 1 and note.places[0] == first.places[0] for note in notes):
        places = [": ".join(note.places[1:]) for note in notes]
    where = listing(dict.fromkeys(places), most=_MAX_PLACES)
    return f"{first} There are {len(notes):,} cases of this kind, in {where}."


def one_per_kind(texts: Iterable[str]) -> list[str]:
    """Join the notes of each kind into one, with their count and their first few places."""
    by_kind: dict[str, list[Note]] = {}
    for note in map(as_note, dict.fromkeys(texts)):
        by_kind.setdefault(note.kind, []).append(note)
    return [_merged(notes) for notes in by_kind.values()]
