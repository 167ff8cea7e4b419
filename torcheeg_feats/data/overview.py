"""A description of data, from one pass over its subjects."""

from dataclasses import dataclass

import pandas as pd

from torcheeg_feats._base.amplitudes import amplitude_warnings
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.notes import at, one_per_kind

from . import labels, quality
from .trials import Trials


@dataclass(frozen=True)
class Overview:
    """What `info` shows: facts, labels, warnings, and the errors of subjects that cannot be read."""

    facts: dict[str, str]
    labels: dict[str, str]
    flags: list[str]
    failures: list[str]


def _extent(values: list[float], unit: str) -> str:
    low, high = min(values), max(values)
    return f"{low:g}{unit}" if low == high else f"{low:g} to {high:g}{unit}"


def _label(table: pd.DataFrame, name: str, trials: Trials) -> str:
    cut = labels.midpoint(table, name, trials.midpoints)
    try:
        classes = labels.column_classes(table, name, cut)
    except InputError:
        return f"{table[name].nunique()} different values; needs a threshold to be a target"
    counts = [
        f"{label} x {(classes.codes == code).sum()}" for code, label in enumerate(classes.names)
    ]
    missing = [f"missing x {n}"] if (n := (classes.codes < 0).sum()) else []
    rating = (
        ""
        if cut is None
        else f"rating from {_extent(table[name].dropna().tolist() or [cut], '')}, high above {cut:g}: "
    )
    return rating + listing(counts + missing, most=12)


def overview(trials: Trials) -> Overview:
    """Read every subject once, and check its channels and units."""
    tables, seconds, flags, failures = [], [], [], []
    for source in trials.sources:
        try:
            data = source.read().held_if_small()
            problems = quality.find_problems(data, trials.ch_names)
        except InputError as error:
            failures.append(str(error))
            continue
        tables.append(data.table)
        seconds += [trial.shape[-1] / trials.sfreq for trial in data.signals]
        found = quality.describe_problems(problems, len(data.signals))
        found += amplitude_warnings(data.signals[0], trials.sfreq, data.unit)
        flags += [*data.notes, *at(f"subject {source.subject}", found)]
    if not tables:
        raise InputError(*dict.fromkeys(failures[:5]))
    table = pd.concat(tables, ignore_index=True)
    facts = {
        "format": trials.dataset + (" (simulated)" if trials.simulated else ""),
        "subjects": f"{len(trials.subjects)}: {listing(trials.subjects, most=8)}",
        "trials": f"{len(table)}, {_extent([len(part) for part in tables], ' per subject')}",
        "length": _extent([round(s, 2) for s in seconds], " s"),
        "rate": f"{trials.sfreq:g} Hz",
        "channels": f"{len(trials.ch_names)}: {', '.join(trials.ch_names)}",
    }
    if table["session"].nunique() > 1:
        facts["sessions"] = listing(table["session"].unique(), most=8)
    if trials.set_aside:
        facts["set aside"] = ", ".join(f"{name} ({why})" for name, why in trials.set_aside.items())
    described = {name: _label(table, name, trials) for name in labels.label_columns(table)}
    return Overview(facts, described, [*trials.notes, *one_per_kind(flags)], failures)
