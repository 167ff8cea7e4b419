"""Breaks and bad spans: the marks that announce them, and times on the recorder's clock."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from torcheeg_feats._base.errors import listing
from torcheeg_feats.data.readers.contents import Break, FileContents, Mark

# A wireless headset loses a packet now and then. Leaving out every trial with one would leave none.
_SLIGHT_SECONDS = 0.05
_RECORDER = r"(?:rec|record(?:ing|er)?|acquisition|amplifier|saving)"
_PAUSE = re.compile(
    rf"{_RECORDER}[\W_]*(paus|stop|end|off\b|suspen)|(pause|stop|end)\w*[\W_]*{_RECORDER}\b|disconnected"
)
_RESUME = re.compile(
    rf"{_RECORDER}[\W_]*(resum|(re)?start|on\b)|(resum|(re)?start)\w*[\W_]*{_RECORDER}\b"
)
_JOIN = re.compile(
    rf"((bad|edge)[ _])?boundary$|-99$|new segment|dc[ _]correction|({_RECORDER}[ _])?gap$|"
    r"(data|samples?)[ _]lost|lost[ _](data|samples?)|discontinu"
)
_BAD_SPAN = re.compile(r"(?i:bad[_ ])|BAD$")  # a plain "bad" may be a mood
_BARE_PAUSE, _BARE_RESUME = ("pause", "paused"), ("resume", "resumed")


def gap(at: float, lost: float) -> Break:
    """The break where the recorder's clock jumps by `lost` seconds."""
    cause = f"a gap of {lost:.3g} s" if lost > 0 else f"the clock jumps back by {-lost:.3g} s"
    is_slight = abs(lost) < _SLIGHT_SECONDS
    return Break(at, at, cause, lost if is_slight else max(lost, 0), is_slight)


def sample_at(seconds: float, sfreq: float) -> int:
    """The first sample after a break. EEGLAB puts its boundaries halfway between two."""
    return math.floor(seconds * sfreq + 0.51)


def stored_time(clock: float, breaks: Iterable[Break]) -> float | None:
    """Turn seconds on the recorder's clock into seconds of the stored samples; None in a gap."""
    for each in breaks:
        if each.lost and clock >= each.start - 1e-6:
            if clock < each.start + each.lost - _SLIGHT_SECONDS:
                return None
            clock = max(clock - each.lost, each.start)
    return clock


def in_stored_time(marks: Iterable[Mark], breaks: Sequence[Break]) -> tuple[list[Mark], list[str]]:
    """Move marks from the recorder's clock to the stored samples. Also note those in a gap."""
    gaps, kept, lost = sorted(each for each in breaks if each.lost), [], []
    for mark in marks:
        if (onset := stored_time(mark.onset, gaps)) is not None:
            kept.append(mark._replace(onset=onset))
        elif _BAD_SPAN.match(mark.name):  # what reaches past the gap is still bad
            start = next(g.start for g in reversed(gaps) if _clock_time(g, gaps) <= mark.onset)
            stop = stored_time(mark.onset + mark.duration, gaps) or start
            kept.append(mark._replace(onset=start, duration=stop - start))
        elif not _role(mark.name):
            lost.append(f"'{mark.name}' at {mark.onset:g} s")
    note = f"in a gap, where nothing was recorded, and left out: {listing(lost, most=5)}."
    return kept, [note] if lost else []


def _clock_time(at: Break, gaps: Sequence[Break]) -> float:
    return at.start + sum(each.lost for each in gaps if each.start < at.start) - 1e-6


def _text(name: str) -> str:
    return name.strip().removeprefix("Comment/")


def _role(name: str) -> str | None:
    text = _text(name).lower()
    if _JOIN.match(text):
        return "join"
    if _BAD_SPAN.match(_text(name)):
        return "bad"
    return "pause" if _PAUSE.search(text) else "resume" if _RESUME.search(text) else None


def marked_breaks(
    marks: Sequence[Mark], is_wanted: Sequence[bool]
) -> tuple[list[Mark], list[Break]]:
    """Find the breaks and bad spans that marks announce, and take those off the list of events.

    A mark that `is_wanted` as an event is no bad span. A plain `pause` is the recorder's if a plain
    `resume` occurs too; alone it may be the experiment's, so it is only reported.
    """
    texts = [_text(mark.name).lower() for mark in marks]
    has_both = bool(set(texts) & set(_BARE_PAUSE) and set(texts) & set(_BARE_RESUME))
    bare = dict.fromkeys(_BARE_PAUSE, "pause") | dict.fromkeys(_BARE_RESUME, "resume")
    roles = {name: _role(name) for name in {mark.name for mark in marks}}
    kept, breaks, paused = [], list[Break](), None
    for mark, text, wanted in zip(marks, texts, is_wanted, strict=True):
        role = roles[mark.name] or (bare.get(text) if has_both else None)
        point = Break(mark.onset, mark.onset, f"the mark '{mark.name}'")
        if wanted and role != "join":
            role = None
        if role == "bad":
            breaks.append(point._replace(stop=mark.onset + mark.duration))
        elif role == "resume" and paused is not None:
            breaks[paused] = breaks[paused]._replace(stop=mark.onset)
            breaks.append(point)
            paused = None
        elif role:
            paused = len(breaks) if role == "pause" else paused
            breaks.append(point)
        elif text in bare and not (wanted or mark.duration):
            breaks.append(point._replace(is_slight=True))
        kept.append(mark._replace(is_listed=False) if role else mark)
    return kept, breaks


def with_breaks_at(contents: FileContents, name: str, cause: str) -> FileContents:
    """Turn the marks of a format's code for a break into breaks."""
    return dataclasses.replace(
        contents,
        marks=[m._replace(is_listed=False) if m.name == name else m for m in contents.marks],
        breaks=[Break(m.onset, m.onset, cause) for m in contents.marks if m.name == name],
    )


def inside(breaks: Iterable[Break], sfreq: float, n_times: int) -> list[Break]:
    """Keep the breaks that lie within the samples, in order. One at either end breaks nothing."""
    return sorted(
        {b for b in breaks if sample_at(b.stop, sfreq) > 0 and sample_at(b.start, sfreq) < n_times}
    )


def joins(breaks: Iterable[Break], sfreq: float) -> np.ndarray:
    """The samples at which a new continuous stretch begins."""
    return np.unique(
        np.array(
            [sample_at(b.start, sfreq) for b in breaks if b.start == b.stop and not b.is_slight],
            int,
        )
    )


def describe_breaks(breaks: Sequence[Break]) -> list[str]:
    """A note on the breaks, and one on the bad spans."""
    points = [f"{round(b.start, 2):g} s ({b.cause})" for b in breaks if b.start == b.stop]
    spans = [
        f"{round(b.start, 2):g} to {round(b.stop, 2):g} s ({b.cause})"
        for b in breaks
        if b.start < b.stop
    ]
    notes = [f"it has a break at {listing(points, most=5)}."] if points else []
    return notes + ([f"it has a bad span from {listing(spans, most=5)}."] if spans else [])
