"""Telling EEG channels from the others, by their types, units, rates and names together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data.readers.contents import EEG, Channel
from torcheeg_feats.data.readers.options import ReadOptions

from . import names as naming
from .units import is_other_quantity, voltage_unit

MIN_RATE = 32
_MIN_CAP = 8  # numbered inputs, such as A1 to A32, that make a cap of their own
_UNNAMED = "no electrode name"


@dataclass(frozen=True)
class ChannelChoice:
    """Which of a file's channels are EEG, their standard names, and why the others are not."""

    positions: list[int]
    names: list[str]
    set_aside: dict[str, str]
    file_labels: dict[str, str]
    own_names: list[str]  # before `ch_names` replaces them
    references: list[str]  # that were dropped from the labels

    @property
    def is_renamed(self) -> bool:
        """Whether `ch_names` gave the names."""
        return not self.file_labels

    def notes(self) -> list[str]:
        """Name the channels that were set aside for the weakest reason, which may be EEG."""
        unnamed = [name for name, why in self.set_aside.items() if why == _UNNAMED and name]
        text = (
            f"set aside, since nothing shows that they are EEG: {listing(unnamed, most=12)}. To "
            "read any of them, list all the EEG in channels=[...]."
        )
        return [text] if unnamed else []


def _stated_others(channels: Sequence[Channel]) -> dict[int, str]:
    """Find the channels that their name, type, unit or rate shows not to be EEG."""
    has_voltages = any(voltage_unit(channel.unit or "") for channel in channels)
    fastest = max(channel.sfreq or 0 for channel in channels)
    others = {}
    for i, channel in enumerate(channels):
        if kind := naming.non_eeg_kind(channel.name) or (channel.kind != EEG and channel.kind):
            others[i] = kind
        elif has_voltages and is_other_quantity(channel.unit):
            others[i] = f"unit {channel.unit}"
        elif channel.sfreq and channel.sfreq < MIN_RATE <= fastest:
            others[i] = f"sampled at {channel.sfreq:g} Hz"
    return others


def _caps(names: Mapping[int, str], sites: set[int]) -> set[int]:
    """Find numbered inputs that are EEG, unlike the few spare ones beside named electrodes."""
    series = {
        p: members for p, members in naming.numbered_series(names).items() if set(members) - sites
    }
    large = {i for members in series.values() if len(members) >= _MIN_CAP for i in members}
    n_named = len(sites - large)
    found = set()
    for prefix, members in series.items():
        if len(members) >= max(n_named, 1 if naming.is_plain_series(prefix) else _MIN_CAP):
            found |= set(members)
    if len(set(series.get("a", ())) & found) >= _MIN_CAP:  # its last letter may have few inputs
        found |= {i for prefix, members in series.items() if len(prefix) == 1 for i in members}
    return found


def _motion_axes(names: Mapping[int, str]) -> set[int]:
    """Find triples such as `ax, ay, az`."""
    at = {name.strip().lower(): i for i, name in names.items()}
    triples = (
        [name[:place] + axis + name[place + 1 :] for axis in "xyz"]
        for name in at
        for place in range(len(name))
        if name[place] == "x"
    )
    return {at[name] for triple in triples if set(triple) <= set(at) for name in triple}


def _unlike_eeg(channels: Sequence[Channel], names: Mapping[int, str]) -> dict[int, str]:
    """Judge the channels of `names`, of which nothing is known, by how the file names its EEG."""
    sites = {i for i, name in names.items() if naming.names_a_site(name)}
    caps = _caps(names, sites)
    labelled = {i for i, name in names.items() if re.match(r"\s*eeg", name, re.I)} - sites
    eeg = sites | caps | (labelled if len(labelled) >= len(sites) else set())
    vouched = {i for i in names if channels[i].kind == EEG}
    others = dict.fromkeys(_motion_axes(names) - eeg - vouched, "motion")
    if eeg:
        # Ear and mastoid names mean references on a 10-20 cap, but scalp sites on a lettered one.
        lettered = {i for i in caps if names[i][-1:].isdigit()}
        references = {i for i, name in names.items() if naming.is_reference(name)} - lettered
        unnamed = dict.fromkeys(set(names) - eeg - vouched, _UNNAMED)
        return unnamed | others | dict.fromkeys(references, "reference")
    units = {i: voltage_unit(channels[i].unit or "") for i in set(names) - vouched}
    if "uV" in units.values():
        others |= {i: f"unit {channels[i].unit or 'blank'}" for i, u in units.items() if u != "uV"}
    return others


def _named_positions(wanted: Sequence[str], labels: list[str], names: list[str]) -> list[int]:
    """Find each wanted channel by the file's label or by its name without a common reference."""
    found = []
    for name in wanted:
        found += electrodes.indices([name], labels if name in labels else names)
    return found


def choose_channels(channels: Sequence[Channel], options: ReadOptions) -> ChannelChoice:
    """Choose the channels that the options name, or else those that are EEG."""
    labels = [channel.name for channel in channels]
    others = _stated_others(channels)
    unknown = naming.without_common_reference(
        {i: label for i, label in enumerate(labels) if i not in others}
    )
    others |= _unlike_eeg(channels, unknown)
    names = [unknown.get(i, label) for i, label in enumerate(labels)]
    if options.channels is None:
        positions = [i for i in range(len(labels)) if i not in others]
    else:
        positions = _named_positions(options.channels, labels, names)
    if not positions:
        raise InputError(
            f"found no EEG among {listing(labels, most=12)}. Name the channels to read: "
            "channels=[...]."
        )
    chosen = [labels[i].strip() for i in positions]
    standard = [electrodes.canonical(names[i]) for i in positions]
    if options.ch_names is not None and len(options.ch_names) != len(chosen):
        raise InputError(
            f"ch_names must give a name for each of the {len(chosen)} channels "
            f"{listing(chosen, most=12)}."
        )
    own = standard if len(set(standard)) == len(standard) else chosen
    final = electrodes.check_names(options.ch_names or own)
    references = set(map(naming.dropped_reference, chosen, own))
    return ChannelChoice(
        positions,
        list(final),
        {name: others.get(i, "not chosen") for i, name in enumerate(labels) if i not in positions},
        {} if options.ch_names else dict(zip(final, chosen, strict=True)),
        own,
        sorted(filter(None, references)),
    )
