"""Names that look alike, such as one subject's in two Unicode forms, widths or letter cases."""

import unicodedata
from collections.abc import Iterable

from torcheeg_feats._base.errors import InputError


def composed(name: str) -> str:
    """The one Unicode form of a name. Macs store an accented letter in another than Windows."""
    return unicodedata.normalize("NFC", name)


def likeness(name: str) -> str:
    """What remains of a name without its Unicode form, width, case, spacing and invisible marks."""
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join("".join(c for c in plain if unicodedata.category(c) != "Cf").split())


def first_spellings(names: Iterable[str]) -> list[str]:
    """Replace each name by the first one that looks like it."""
    first: dict[str, str] = {}
    return [first.setdefault(likeness(name), name) for name in names]


def one_spelling(what: str, names: Iterable[str], lines: Iterable[object] = ()) -> list[str]:
    """Merge names that are the same text in two Unicode forms, and refuse others that look alike.

    `Anna` and `anna` may be one person or two, and either guess can spoil a split by subject.
    """
    names, lines = list(names), list(lines)
    firsts = first_spellings(names)
    for row, (name, first) in enumerate(zip(names, firsts, strict=True)):
        if composed(name) != composed(first):
            where = f"line {lines[row]}: " if lines else ""
            raise InputError(
                f"{where}the {what} {name!r} is also spelled {first!r}. Spell it one way, or if "
                "they are two, name them apart."
            )
    return firsts
