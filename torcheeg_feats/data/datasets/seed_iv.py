"""SEED-IV's raw EEG: a folder per session, with one `.mat` per subject."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data.readers.files import File, matlab_names, one_per_name
from torcheeg_feats.data.readers.layouts.combining import concatenate_files
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

from . import seed

_EMOTIONS = ("neutral", "sad", "fear", "happy")
# The files hold no labels. Each session has an order of its own, here as indices into _EMOTIONS.
_ORDERS = {
    1: "123020010121112322330303",
    2: "213002023323201121030131",
    3: "122133311210233023002010",
}
# The dates in the published files' names, for subjects 1 to 15.
_DATES = {
    1: "20160518 20150915 20150919 20151111 20160406 20150507 20150715 20151103 "
    "20151028 20151014 20150916 20150725 20151115 20151205 20150508",
    2: "20161125 20150920 20151018 20151118 20160413 20150511 20150717 20151110 "
    "20151119 20151021 20150921 20150804 20151125 20151208 20150514",
    3: "20161126 20151012 20151101 20151123 20160420 20150512 20150721 20151117 "
    "20151209 20151023 20151011 20150807 20161130 20151215 20150527",
}
_PUBLISHED_SESSIONS = {
    f"{subject}_{date}": session
    for session, dates in _DATES.items()
    for subject, date in enumerate(dates.split(), 1)
}


def _content(files: list[File]) -> str | None:
    """What a folder's files are, going by the first whose variables tell."""
    for names in map(matlab_names, files):
        last_clip = max(seed.clip_numbers(names).values(), default=0)
        if seed.are_features(names):
            return "features"
        if seed.N_CLIPS <= last_clip <= len(_ORDERS[1]):
            return "SEED" if last_clip == seed.N_CLIPS else "SEED-IV"
    return None


def _folders(files: list[File]) -> Iterator[tuple[str | None, list[File]]]:
    """Yield the content and the files of each folder of sessions."""
    by_folder: dict[PurePath, list[File]] = defaultdict(list)
    for file in seed.session_files(files):
        by_folder[file.inner.parent].append(file)
    return ((_content(own), own) for own in by_folder.values())


def find(files: list[File]) -> list[File]:
    """Files like 1_20160518.mat, if they have more clips than SEED's, which are named alike."""
    is_found = any(content == "SEED-IV" for content, _ in _folders(files))
    return seed.session_files(files) if is_found else []


def _folder_session(file: File) -> int | None:
    folder = file.inner.parent
    names = [folder.name]
    if file.member is None:  # a relative path may not name the folder
        names.append(file.path.parent.resolve().name)
    return next((int(name) for name in names if name in map(str, _ORDERS)), None)


def _session(file: File) -> int:
    """The session, which decides the labels. Its folder and its published name must not disagree."""
    by_folder, by_name = _folder_session(file), _PUBLISHED_SESSIONS.get(file.inner.stem)
    if by_folder and by_name and by_folder != by_name:
        raise InputError(
            f"{file} lies in the folder {by_folder}, but SEED-IV publishes it in session "
            f"{by_name}, whose labels differ. Move it to a folder named {by_name}."
        )
    if session := by_folder or by_name:
        return session
    raise InputError(
        f"{file} has SEED-IV's clips, but neither its folder nor its name tells the session, and "
        "each session has other labels. Put it in a folder named 1, 2 or 3, as in eeg_raw_data."
    )


def _read(sessions: dict[int, File]) -> SubjectData:
    parts = []
    for number, file in sorted(sessions.items()):
        emotions = [_EMOTIONS[int(code)] for code in _ORDERS[number]]
        with located(file.inner.name):
            parts.append((file.inner.name, seed.read_session(file, number, emotions)))
    return concatenate_files(parts)


def _raw_files(files: list[File]) -> list[File]:
    found = []
    for content, own in _folders(files):
        if content == "SEED":
            raise InputError(
                f"it holds SEED-IV, but also SEED's 15 clips in the folder of {own[0]}. Point at "
                "the folder of just one data set."
            )
        found += own if content != "features" else []
    return found


def load(files: list[File], options: ReadOptions) -> Trials:
    """Each subject's sessions, under the numbers that the data set gives them."""
    options.allow("SEED-IV")
    found = _raw_files(files)
    by_subject: dict[int, dict[int, File]] = defaultdict(dict)
    for name, file in one_per_name(found).items():
        subject, session = int(name.partition("_")[0]), _session(file)
        if (first := by_subject[subject].setdefault(session, file)) is not file:
            raise InputError(
                f"both {first} and {file} would be session {session} of subject {subject}. Put "
                "each in the folder of its own session: 1, 2 or 3."
            )
    folders = {file.inner.parent for file in found}
    strays = [
        file.inner.name
        for file in files
        if file.inner.parent in folders
        and file.inner.suffix.lower() == ".mat"
        and file not in found
    ]
    notes = []
    if strays:
        notes.append(f"not named like 1_20160518.mat, and left out: {listing(strays, most=8)}.")
    if loose := [file.inner.name for file in found if not _folder_session(file)]:
        notes.append(
            "not in a folder 1, 2 or 3, so the session is that of SEED-IV's published file of the "
            f"same name: {listing(loose, most=8)}."
        )
    sources = [
        SubjectSource(str(n), f"SEED-IV subject {n}", partial(_read, by_subject[n]))
        for n in sorted(by_subject)
    ]
    return Trials(tuple(sources), seed.SFREQ, seed.CHANNELS, dataset="seed_iv", notes=tuple(notes))
