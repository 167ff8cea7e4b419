"""Taking subjects and labels from paths, by a pattern such as `{mood}/{subject}.edf`."""

import dataclasses
import re
from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data.readers.files import files_in
from torcheeg_feats.data.readers.formats.registry import suffix_of
from torcheeg_feats.data.readers.formats.sidecars import as_labels
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.spellings import composed, first_spellings, one_spelling
from torcheeg_feats.data.trials import Trials

from .file_table import load_table, usable_options

_PART = re.compile(r"(\{[^{}]*\}|\*)")
_IDENTIFYING = ("subject", "session", "trial", "block")
_RESERVED = ("file", "line", "start", "duration")
_EXAMPLE = "as in pattern='{mood}/{subject}.edf'"


def _compiled(pattern: str) -> re.Pattern[str]:
    parts, seen = [], set()
    for part in _PART.split(pattern):
        name = part[1:-1].strip().lower()
        if not _PART.fullmatch(part):
            parts.append(re.escape(part))
        elif not name:
            parts.append("[^/]*?")
        elif not name.isidentifier() or name in _RESERVED:
            raise InputError(f"{part} cannot name a label. Use another word, {_EXAMPLE}.")
        else:
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)")
            seen.add(name)
    return re.compile("".join(parts), re.IGNORECASE)


def load(folder: Path, pattern: str, options: ReadOptions) -> Trials:
    """Load the files whose paths match, with a column for each name in braces."""
    pattern = composed(pattern).replace("\\", "/").removeprefix("./")
    matches = _compiled(pattern).fullmatch
    paths = {
        composed(file.path.relative_to(folder).as_posix()): file.path
        for file in files_in(folder, depth=pattern.count("/") + 3)
        if suffix_of(file.path)
    }
    found = {name: match.groupdict() for name in paths if (match := matches(name))}
    if not found:
        raise InputError(
            f"no recording matches '{pattern}'. Its files are {listing(paths, most=4)}. Write the "
            f"whole path below the folder, {_EXAMPLE}."
        )
    fields, notes = pd.DataFrame(list(found.values()), index=range(len(found)), dtype=object), []
    if "subject" in fields:
        spelled = fields["subject"].tolist()
        fields["subject"] = first_spellings(spelled)
        merged = dict.fromkeys(
            f"{a} as {b}" for a, b in zip(spelled, fields["subject"], strict=True) if a != b
        )
        notes += [f"subjects that differ only in spelling are one: read {listing(merged)}."] * bool(
            merged
        )
    else:
        notes.append("the pattern has no {subject}, so all files count as one subject's.")
    for name in fields:
        fields[name] = one_spelling(name, fields[name])
    labels = [name for name in fields if name not in _IDENTIFYING]
    table = fields.assign(**as_labels(fields[labels]), file=[paths[name] for name in found])
    options.allow("these recordings", *usable_options(table), "pattern")
    suffixes = {suffix_of(file) for file in table["file"]}
    if others := [
        name for name, path in paths.items() if name not in found and suffix_of(path) in suffixes
    ]:
        notes.append(f"not matching the pattern, and left out: {listing(others, most=8)}.")
    trials = load_table(table, folder, options, "pattern")
    return dataclasses.replace(trials, notes=(*trials.notes, *notes))
