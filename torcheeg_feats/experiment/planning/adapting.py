"""`adapt_features`: suiting a config's families to the rate, channels and trials of the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch

from torcheeg_feats._base.errors import InputError, listing, warnings_sent_to
from torcheeg_feats.experiment.config.schema import FeatureSet
from torcheeg_feats.features import Family, FeatureExtractor, SlidingWindows
from torcheeg_feats.features._core.family import build_family
from torcheeg_feats.features.building import with_presets_expanded
from torcheeg_feats.functional import Signal, tensor_path

from .outline import Outline

# A response to the stimulus is a small part of a trial that is longer than this.
LONGEST_EVOKED_SECONDS = 4.0
_MAX_PROBED_SECONDS = 120
# Options that fail even at this rate, with these channels added, are mistakes.
_AMPLE_RATE, _MIRRORED = 8192.0, ("F3", "F4")


@dataclass(frozen=True)
class _Conditions:
    """What the families get once the preprocessing is done."""

    shortest: Signal  # noise of the shortest trial's or window's length
    sfreq: float
    ch_names: tuple[str, ...]
    n_classes: int
    why_not_evoked: str | None

    @property
    def seconds(self) -> float:
        return self.shortest.n_times / self.sfreq


class Adapted(NamedTuple):
    """The families and steps to use, the labels of those that are left out, and what was changed."""

    features: list[Any]
    preprocess: list[Any]
    left_out: set[str]
    changes: list[str]


def _conditions(
    steps: list[Any], sfreq: float, ch_names: list[str], outline: Outline, n_classes: int
) -> _Conditions:
    built = FeatureExtractor("line_length", sfreq=sfreq, ch_names=ch_names, preprocess=steps)
    has_crop = any(step.name == "crop" for step in built.steps)
    n_times = (
        outline.shortest if has_crop else min(outline.shortest, round(_MAX_PROBED_SECONDS * sfreq))
    )
    noise = torch.randn(1, len(ch_names), n_times, generator=torch.Generator().manual_seed(0))
    signal, why_not = Signal(noise, baseline=Signal(noise), onset=outline.onset), None
    for step in built.steps:
        signal = step.change(signal)
        if isinstance(step, SlidingWindows):
            signal = signal.mapped("first", lambda windows: windows[:, 0])
            why_not = "windows are not locked to a stimulus"
    after = built.families[0]
    longest = signal.n_times / after.sfreq if has_crop else outline.longest / sfreq
    if longest > LONGEST_EVOKED_SECONDS + max(signal.onset or 0, 0) + 2 / sfreq:
        why_not = (
            why_not
            or f"evoked responses are sought in trials of up to {LONGEST_EVOKED_SECONDS:g} s"
        )
    return _Conditions(signal, after.sfreq, after.ch_names, n_classes, why_not)


def _below_nyquist(
    band: tuple[float, float | None], sfreq: float
) -> tuple[float, float | None] | None:
    """Cut a band at the Nyquist frequency, unless less than half of it would be left."""
    low, high = band[0], sfreq / 2 if band[1] is None else band[1]
    if low < high <= sfreq / 2:
        return band
    return (low, None) if low < (low + high) / 2 <= sfreq / 2 else None


def _suited_options(family: Family, given: _Conditions) -> dict[str, Any]:
    options = family.options()
    for key in ("window", "frame"):
        if options.get(key):
            available = min(given.seconds, options["window"] or math.inf)
            options[key] = min(
                options[key], available / (2 if family.PAIRWISE and key == "frame" else 1)
            )
    resolution = 1 / options.get("frame", math.inf) / options.get("pad", 1)
    if options.get("bin_width"):
        options["bin_width"] = max(options["bin_width"], resolution)
    for key, narrowest in (("filter", 0), ("bands", resolution)):
        if isinstance(options.get(key), Mapping):
            cut = {name: _below_nyquist(band, given.sfreq) for name, band in options[key].items()}
            options[key] = {
                name: band
                for name, band in cut.items()
                if band and (band[1] or given.sfreq / 2) - band[0] >= narrowest
            }
    if "band" in options:
        options["band"] = _below_nyquist(options["band"], given.sfreq) or options["band"]
    if family.is_evoked and "onset" in options:
        onset = (given.shortest.onset or 0) if options["onset"] is None else options["onset"]
        after = (given.shortest.n_times - math.ceil(onset * given.sfreq - 1e-9)) / given.sfreq
        options |= {key: min(options[key], after) for key in ("evoked", "stop") if key in options}
    if options.get("evoked"):
        highest = max(
            (band[1] or math.inf for band in (options["filter"] or {}).values()), default=math.inf
        )
        options |= {
            "classes": given.n_classes,
            "decimate": max(int(given.sfreq / (3 * highest)), 1),
        }
    return options


def _describe(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """Name the changes that alter what is measured."""
    changes = []
    for key in ("filter", "bands"):
        if not isinstance(before.get(key), Mapping):
            continue
        if lost := [name for name in before[key] if name not in after[key]]:
            changes.append(f"does without {listing(lost)}")
        if cut := [name for name, band in after[key].items() if band != before[key][name]]:
            changes.append(f"cuts {listing(cut)} at the Nyquist frequency")
    if before.get("band") != after.get("band"):
        changes.append("cuts its band at the Nyquist frequency")
    for key in ("window", "frame", "bin_width", "evoked", "stop"):
        if before.get(key) != after.get(key):
            changes.append(f"has {key}: {after[key]:.3g}")
    return changes


def _suited(family: Family, given: _Conditions) -> dict[str, Any]:
    """Return options that work on this data, or raise the reason why there are none."""
    if family.is_evoked and given.why_not_evoked:
        raise InputError(f"{given.why_not_evoked}.")
    options = _suited_options(family, given)
    with torch.no_grad(), tensor_path():
        family.configured(options, given.sfreq, given.ch_names).summarise(given.shortest)
    return options


def adapt(
    features: Any,
    preprocess: Any,
    sfreq: float,
    ch_names: list[str],
    outline: Outline,
    n_classes: int,
) -> Adapted:
    """Change each family's bands and lengths to what the data allows, or else leave it out."""
    specs, steps = with_presets_expanded(features, preprocess)
    given = _conditions(steps, sfreq, ch_names, outline, n_classes)
    ample_names = tuple(dict.fromkeys([*given.ch_names, *_MIRRORED]))
    kept: list[Any] = []
    reasons: dict[str, list[str]] = {}  # the labels of the families that each reason leaves out
    changes = []
    for spec in specs:
        if isinstance(spec, Family):
            kept.append(spec)
            continue
        with warnings_sent_to(lambda *_: None):  # building the extractor gives those that hold
            family = build_family(spec, _AMPLE_RATE, ample_names)
            label = family.label or family.name
            try:
                options = _suited(family, given)
            except InputError as error:
                reason = str(error).removeprefix(f"{label}: ").removeprefix(f"{family.name}: ")
                reasons.setdefault(reason.partition(". ")[0].rstrip("."), []).append(label)
                continue
        kept.append({family.name: options})
        if clauses := _describe(family.options(), options):
            changes.append(f"{label} {' and '.join(clauses)}.")
    changes += [f"Left out {listing(labels)}: {reason}." for reason, labels in reasons.items()]
    if not kept:
        raise InputError(f"no feature suits this data. {' '.join(changes)}")
    return Adapted(kept, steps, {label for labels in reasons.values() for label in labels}, changes)


def without_labels(entry: FeatureSet | None, left_out: set[str]) -> FeatureSet | None:
    """Drop a set's patterns for families that are left out. If none remains, the set is off."""
    if entry is None:
        return None
    include, exclude = (
        tuple(pattern for pattern in patterns if pattern.partition(".")[0] not in left_out)
        for patterns in (entry.include, entry.exclude)
    )
    return entry.model_copy(update={"include": include, "exclude": exclude}) if include else None
