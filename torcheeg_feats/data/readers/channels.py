"""Telling EEG channels from the others by their names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing

from .options import ReadOptions

_NOT_EEG = {
    "EOG": r"eog|eye",
    "ECG": r"ecg|ekg",
    "EMG": r"emg|chin",
    "marker": r"status|trig|^sti\b|^sti\d|stim|mark|event|annot|label|class|^elements$|target|condition",
    "time": r"time|date|^t$|^t[ _(\[]|^sec|^ms$",
    "counter": r"count|index|^idx$|sample|packet|package|^seq|"
    r"^id$|^n$|^no\.?$|^nr$|^#$|^row|^frame|^epoch|^unnamed",
    "quality": r"quality|^[ce]q[\W_]|_cq|^hsi|imped|interpol|batt|valid|headband|rssi|^ok$",
    "motion": r"^acc|gyro|^mot\b|^mag",
    "other sensor": r"aux|^exg ?\d+$|^erg|gsr|^eda|resp|temp|"
    r"plet|ppg|spo2|pulse|heart|analog|digital|^other|not used|photic",
}
_REFERENCE = re.compile(
    r"(eeg )?([am][12]([ _-]+([am][12]|ref|le))?|ref|gnd|cms|drl)", re.IGNORECASE
)


def non_eeg_kind(name: str) -> str | None:
    """Return the kind of channel that a name stands for, such as `EOG`, or None if it may be EEG."""
    if electrodes.is_electrode(name):
        return None
    return next(
        (kind for kind, pattern in _NOT_EEG.items() if re.search(pattern, name.strip().lower())),
        None,
    )


@dataclass(frozen=True)
class ChannelChoice:
    """Which of a file's channels are EEG, their standard names, and why the others are not."""

    positions: list[int]
    names: list[str]
    set_aside: dict[str, str]


def choose_channels(
    names: Sequence[str], known_others: Mapping[int, str], options: ReadOptions
) -> ChannelChoice:
    """Choose the channels that the options name, or else all that are not known to be non-EEG."""
    others = {
        i: kind
        for i, name in enumerate(names)
        if (kind := non_eeg_kind(name) or known_others.get(i))
    }
    # Ear and mastoid names mean references on a 10-20 cap, but scalp sites on a lettered one.
    if sum(map(electrodes.is_electrode, names)) >= (len(names) - len(others)) / 2:
        others |= {
            i: "reference" for i, name in enumerate(names) if _REFERENCE.fullmatch(name.strip())
        }
    if options.channels is None:
        positions = [i for i in range(len(names)) if i not in others]
    else:
        positions = electrodes.indices(options.channels, names)
    if not positions:
        raise InputError(
            f"found no EEG among {listing(names, most=12)}. Name the channels to read: "
            "channels=[...]."
        )
    chosen = [names[i].strip() for i in positions]
    standard = [electrodes.canonical(name) for name in chosen]
    if options.ch_names is not None and len(options.ch_names) != len(chosen):
        raise InputError(
            f"ch_names must give a name for each of the {len(chosen)} channels "
            f"{listing(chosen, most=12)}."
        )
    return ChannelChoice(
        positions,
        list(
            electrodes.check_names(
                options.ch_names or (standard if len(set(standard)) == len(standard) else chosen)
            )
        ),
        {name: others.get(i, "not chosen") for i, name in enumerate(names) if i not in positions},
    )
