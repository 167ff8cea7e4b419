"""Drawing users' names in figures: in a font that has their glyphs, or as numbers with a key."""

import logging
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

# The widest labels, in Latin letters: of a class, subject or channel, and of anything else.
NARROW, WIDE = 26, 44
_DEFAULT_FONT = "DejaVu Sans"


def _glyphs(font_file: str) -> set[str]:
    """The characters that a font can draw."""
    try:
        font = FT2Font(font_file)
    except (OSError, RuntimeError):
        return set()
    # A last-resort font has one box for all the characters of a script.
    if not font.scalable or "lastresort" in font.family_name.lower().replace(" ", ""):
        return set()
    return set(map(chr, font.get_charmap()))


def _font_files() -> list[str]:
    """The installed fonts, with those that are newer than Matplotlib's cached list."""
    files = set(font_manager.findSystemFonts())
    # Regular faces come first, so that names are not drawn bold or thin.
    return sorted(files, key=lambda file: ("regular" not in Path(file).stem.lower(), file))


def _choose_fonts(characters: set[str]) -> tuple[list[str], set[str]]:
    """Return the font families to use, and all the characters that they can draw."""
    families = [_DEFAULT_FONT]
    drawable = _glyphs(font_manager.findfont(_DEFAULT_FONT))
    missing = {character for character in characters - drawable if character.isprintable()}
    if not missing:
        return families, drawable
    for file in _font_files():
        if not missing & _glyphs(file):
            continue
        try:
            font_manager.fontManager.addfont(file)
        except (OSError, RuntimeError, NotImplementedError):
            continue
        family = FT2Font(file).family_name
        # Matplotlib chooses among a family's files by itself, so ask which one it will use.
        glyphs = _glyphs(font_manager.findfont(font_manager.FontProperties(family=[family])))
        families.append(family)
        drawable |= glyphs
        missing -= glyphs
        if not missing:
            break
    return families, drawable


def text_width(text: str) -> int:
    """The width of a text in Latin letters."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _leading(text: str, width: int) -> str:
    text = text[:width]
    while text_width(text) > width:
        text = text[:-1]
    return text


class NameKey:
    """Gives a number to each name that cannot be drawn whole."""

    def __init__(self, drawable: set[str]) -> None:
        self._drawable = drawable
        self._numbers: dict[str, str] = {}
        self._in_use: dict[str, str] = {}

    def label(self, name: str, width: int) -> str:
        """The name itself, or else its number with as much of its two ends as can be drawn."""
        can_draw = name.isprintable() and self._drawable.issuperset(name)
        if can_draw and text_width(name) <= width:
            return name
        number = self._numbers.setdefault(name, f"[{len(self._numbers) + 1}]")
        self._in_use[number] = name
        if not can_draw:
            return number
        half = (width - len(number) - 2) // 2
        start = _leading(name, half)
        end = _leading(name[::-1], half)[::-1]
        return f"{number} {start}…{end}"

    def take_entries(self) -> dict[str, str]:
        """Return the name behind each number that was drawn since the last call."""
        entries, self._in_use = self._in_use, {}
        return entries


_current: ContextVar[NameKey | None] = ContextVar("name_key", default=None)


def label(name: object, width: int = WIDE) -> str:
    """The text to draw for a user's name. Outside `drawing_names`, that is the name itself."""
    key = _current.get()
    return str(name) if key is None else key.label(str(name), width)


@contextmanager
def drawing_names(names: Iterable[object]) -> Iterator[NameKey]:
    """Set up the fonts for these names, and yield the key that `label` fills."""
    families, drawable = _choose_fonts(set("".join(map(str, names))))
    key = NameKey(drawable)
    token = _current.set(key)
    # Matplotlib would complain of every title for which a font has no bold face.
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context({"font.family": families}):
            yield key
    finally:
        logger.setLevel(level)
        _current.reset(token)
