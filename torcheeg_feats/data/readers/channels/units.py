"""Units of voltage in any spelling, and the factors that give microvolts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from torcheeg_feats._base.amplitudes import MICROVOLTS_PER
from torcheeg_feats._base.errors import listing
from torcheeg_feats._base.notes import of_kind
from torcheeg_feats._base.text_decoding import UNDECODED
from torcheeg_feats.data.readers.contents import Channel

_MICRO = "\N{GREEK SMALL LETTER MU}"
_VOLT = re.compile(
    rf"(?:(?P<uV>u|mu|mc|mi[ck]ro|{_MICRO}|{UNDECODED}|\u043c\u043a)|(?P<mV>m|milli|\u043c)|"
    r"(?P<nV>n|nano))?(?:v|volts?|\u0432)"  # the escapes are Russian
)
# Binary headers are decoded as Latin-1, but their writers use any of these for the micro sign.
_CODE_PAGES = ("utf-8", "cp932", "gbk", "cp949", "cp437", "cp1251")
_NO_UNIT = re.compile(r"[\W\d_]*|n/?a|none|unknown|unitless|dimensionless|a\.?u\.?", re.I)


def _spelled_unit(text: str) -> str | None:
    plain = re.sub(r"[\s\0_.()\[\]-]", "", unicodedata.normalize("NFKC", text).casefold())
    match = _VOLT.fullmatch(plain)
    return None if match is None else match.lastgroup or "V"


def voltage_unit(text: str) -> str | None:
    """Return `V`, `mV`, `uV` or `nV` for any spelling of one of them, else None."""
    readings = [text]
    if not text.isascii() and max(text) <= "\xff":
        readings += [text.encode("latin-1").decode(page, "replace") for page in _CODE_PAGES]
        readings = [reading for reading in readings if UNDECODED not in reading]
    return next(filter(None, map(_spelled_unit, readings)), None)


def is_other_quantity(text: str | None) -> bool:
    """Whether a unit is readable and no voltage, as `%` and `deg/s` are, and `?V` and `` are not."""
    text = (text or "").strip()
    is_unreadable = _NO_UNIT.fullmatch(text) and "%" not in text
    return not (is_unreadable or text[-1:] in "vV" or voltage_unit(text))


def to_microvolts(
    channels: Sequence[Channel], given: str | None
) -> tuple[np.ndarray, str, list[str]]:
    """Return each channel's factor, the unit that most have, and a note on unclear units."""
    units = [given or ("uV" if c.unit is None else voltage_unit(c.unit)) for c in channels]
    usual = Counter(filter(None, units)).most_common(1)[0][0] if any(units) else "uV"
    stated = sorted({unit for c in channels if (unit := voltage_unit(c.unit or ""))})
    notes = []
    if given and len(stated) > 1:
        notes.append(
            f"its channels state different units ({listing(stated)}), but unit={given} replaces "
            "them all. Leave it out if they are right."
        )
    if unclear := [c for c, unit in zip(channels, units, strict=True) if unit is None]:
        spelled = listing(dict.fromkeys(repr(c.unit) if c.unit else "blank" for c in unclear))
        advice = (
            "Check it with info --plot"
            if len(stated) > 1
            else f"Say what it is, as in unit={usual}"
        )
        text = (
            f"the unit of {listing((c.name for c in unclear), most=6)} is {spelled}, and is taken "
            f"to be {usual}. {advice}."
        )
        notes.append(of_kind("unclear unit", text))
    factors = [MICROVOLTS_PER[u or usual] / c.gain for c, u in zip(channels, units, strict=True)]
    return np.array(factors), usual, notes
