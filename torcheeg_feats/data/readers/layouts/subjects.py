"""Loading each recording as a subject of its own."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats.data.readers.cutting.events import describe_events
from torcheeg_feats.data.readers.cutting.trials import trials_from_options
from torcheeg_feats.data.readers.formats.registry import open_recording, options_of
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.readers.recording import Recording
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials, by_subject

from .combining import CommonMontage

# An option that is wrong for every file should not take the reading of them all to find.
_MAX_FILES_TRIED = 5


def first_readable(
    sources: Iterable[tuple[str, Any]], open_one: Callable[[Any], Recording]
) -> tuple[str, Recording]:
    """Open the first of the named sources that can be. The others fail when their subject is read."""
    errors = []
    for name, source in islice(sources, _MAX_FILES_TRIED):
        try:
            with located(name):
                return name, open_one(source)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def trials_like(
    first: Recording, name: str, sources: Sequence[SubjectSource], options: ReadOptions
) -> Trials:
    """The trials of `sources`, described by their first recording."""
    montage, notes = CommonMontage.of(first, options), first.channels.notes()
    if options.events is None and any(mark.is_listed for mark in first.marks):
        notes.append(
            f"{name} has the events {describe_events(first.marks)}. To cut trials there, give "
            "events=[...] and duration=SECONDS."
        )
    return Trials(
        tuple(sources),
        montage.sfreq,
        montage.ch_names,
        dataset=first.kind,
        set_aside=first.channels.set_aside,
        notes=tuple(notes),
        doubts=tuple(f"{sources[0].location}: {doubt}" for doubt in first.doubts()),
        file_labels=first.channels.file_labels,
    )


def _read(
    source: Any, options: ReadOptions, montage: CommonMontage, rows: Sequence[int] | None = None
) -> SubjectData:
    recording = open_recording(source, options)
    data = trials_from_options(recording, options)
    return montage.conform_recording(data if rows is None else data.select(rows), recording)


def load_recordings(
    sources: dict[str, Any], options: ReadOptions, *, in_folder: bool = False
) -> Trials:
    """Load each file or MNE object as one subject. Epochs with a `subject` column hold several."""
    name, source = next(iter(sources.items()))
    if in_folder:
        name, first = first_readable(sources.items(), partial(open_recording, options=options))
    else:
        with located(name) if len(sources) > 1 else contextlib.nullcontext():
            first = open_recording(source, options)
    if first.epochs is not None:
        options.refuse_cutting("it is cut into epochs already")
    usable = [option for each in sources.values() for option in options_of(each)]
    options.allow(first.kind if first.kind == "epochs" else f"{first.kind} recordings", *usable)
    read = partial(_read, options=options, montage=CommonMontage.of(first, options))
    found = []
    for subject, each in sources.items():
        if isinstance(each, Path):
            found.append(SubjectSource(subject, str(each), partial(read, each), paths=(each,)))
        else:
            found.append(SubjectSource(subject, "the MNE object", partial(read, each)))
    if len(sources) == 1 and first.epochs is not None and "subject" in first.epochs.table:
        found = [
            SubjectSource(subject, found[0].location, partial(read, source, rows=rows), rows)
            for subject, rows, _ in by_subject(first.epochs.table)
        ]
    return trials_like(first, name, found, options)
