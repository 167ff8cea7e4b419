"""What a channel's name says about it."""

import re
from collections import defaultdict
from collections.abc import Mapping

from torcheeg_feats import electrodes

# These give the reason for setting a channel aside. One that is on no list is set aside too, if
# its file has electrode names or units to judge by. `<` stands for the start of a word.
_NOT_EEG = {
    "EOG": r"eog|<eye|<[lr]oc\b",
    "ECG": r"ecg|ekg",
    "EMG": r"emg|<chin",
    "marker": r"status|trig|^trg|^sti\b|^sti\d|<stim|marker|<mark|<event|annot|<label|<class|"
    r"^elements$|<target|<condition",
    "time": r"time|<date|^t$|^t[ _(\[]|^sec|^ms$",
    "counter": r"count|index|^idx$|sample|packet|package|^seq|"
    r"^id$|^n$|^no\.?$|^nr$|^#$|^row|^frame|^epoch|^unnamed",
    "quality": r"quality|^[ce]q[\W_]|<cq\b|^hsi|imped|interpol|<batt|valid|headband|rssi|^ok$",
    "motion": r"^acc|gyro|^mot\b|^mag",
    "other sensor": r"aux|^exg ?\d+$|^erg|gsr|^eda|<resp|temp(?!or|le)|"
    r"plet|ppg|s[ap]o2|pulse|heart|analog|digital|^other|not used|photic|<dc ?\d",
}
_PATTERNS = {kind: re.compile(text.replace("<", "(?<![a-z])")) for kind, text in _NOT_EEG.items()}
_REFERENCE = re.compile(r"(eeg )?([am][12]([ _-]+([am][12]|ref|le))?|v?ref|gnd|cms|drl)", re.I)
_PAIR = re.compile(r"(?:eeg[\s._:-]*)?([^\s:/-]+) ?[:/-] ?([^\s:/-]+)(?:-\d)?", re.I)
_SERIES = re.compile(r"(.*?)[\W_]*\d+(?:-\w+)?")
_PLAIN_SERIES = re.compile(r"(exg|eeg|raw)?[\W_]*(ch(an(nel)?)?|electrode)?")


def non_eeg_kind(name: str) -> str | None:
    """Return the kind of channel that a name stands for, such as `EOG`, or None if it may be EEG."""
    if electrodes.is_electrode(name):
        return None
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.strip())
    spellings = (name.strip().lower(), words.lower())
    return next((k for k, p in _PATTERNS.items() if any(map(p.search, spellings))), None)


def is_reference(name: str) -> bool:
    """Whether a name is that of an ear, a mastoid or a ground."""
    return bool(_REFERENCE.fullmatch(name.strip()))


def ends(name: str) -> tuple[str, str] | None:
    """The two inputs in a label such as `EEG F3-Pz`, if the first is an electrode or a reference."""
    pair = None if electrodes.is_electrode(name) else _PAIR.fullmatch(name.strip())
    if pair and (electrodes.is_electrode(pair[1]) or is_reference(pair[1])):
        return pair[1], pair[2]
    return None


def without_common_reference(names: Mapping[int, str]) -> dict[int, str]:
    """Turn `F3-Pz, F4-Pz` into `F3, F4`. The names of a bipolar chain stay as they are."""
    pairs = {i: pair for i, name in names.items() if (pair := ends(name))}
    references = {electrodes.canonical(second).lower() for _, second in pairs.values()}
    shortened = {**names, **{i: first for i, (first, _) in pairs.items()}}
    plain = {electrodes.canonical(name) for i, name in names.items() if i not in pairs}
    firsts = {electrodes.canonical(first) for first, _ in pairs.values()}
    is_common = len(references) == 1 and len(firsts) == len(pairs) > 1 and not firsts & plain
    return shortened if is_common else dict(names)


def dropped_reference(label: str, name: str) -> str | None:
    """The reference in a file's label, such as `A1` in `EEG F3-A1`, if the standard name lacks it."""
    pair = _PAIR.fullmatch(label.strip())
    is_dropped = pair and electrodes.is_electrode(name) and electrodes.canonical(pair[1]) == name
    return pair[2].upper() if pair and is_dropped else None


def names_a_site(name: str) -> bool:
    """Whether a name is an electrode's, alone or against another input."""
    pair = ends(name)
    return electrodes.is_electrode(name) or bool(pair and any(map(electrodes.is_electrode, pair)))


def numbered_series(names: Mapping[int, str]) -> dict[str, list[int]]:
    """Group names such as `ch1, ch2` or `A1, A2` by what stands before the number."""
    series = defaultdict(list)
    for position, name in names.items():
        if match := _SERIES.fullmatch(name.strip().lower()):
            series[match[1]].append(position)
    return series


def is_plain_series(prefix: str) -> bool:
    """Whether numbers after this prefix, such as `ch` or `EEG`, count a recorder's EEG inputs."""
    return bool(_PLAIN_SERIES.fullmatch(prefix))
