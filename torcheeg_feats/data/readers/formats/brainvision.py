"""BrainVision files, whose units and markers need more care than MNE takes."""

import dataclasses
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from torcheeg_feats._base.text_decoding import decode_either
from torcheeg_feats.data.readers.contents import FileContents
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from .mne_files import contents_of, open_with

_KNOWN_TO_MNE = ("V", "mV", "\N{MICRO SIGN}V", "uV", "nV")


def _as_utf_8(header: Path, markers: Path, encoding: str, folder: Path) -> Path:
    """Copy a header and its markers into `folder` as UTF-8, the only markers that MNE opens."""
    for path in (header, markers):
        text = re.sub(
            r"(?im)^Codepage=.*$", "Codepage=UTF-8", decode_either(path.read_bytes(), encoding)
        )
        text = re.sub(
            r"(?im)^DataFile=(.*?)\s*$",
            lambda m: f"DataFile={header.absolute().parent / m[1]}",
            text,
        )
        text = re.sub(r"(?im)^MarkerFile=.*$", lambda _: f"MarkerFile={markers.name}", text)
        (folder / path.name).write_bytes(text.encode())
    return folder / header.name


def _open_header(path: Path, encoding: str | None) -> tuple[Any, list[str]]:
    import mne

    read = partial(open_with, "BrainVision", mne.io.read_raw_brainvision)
    with reading_as("BrainVision"):
        named = re.search(
            r"(?im)^MarkerFile=(.*?)\s*$", decode_either(path.read_bytes(), encoding or "cp1252")
        )
        markers = path.parent / (named[1] if named else "")
        content = markers.read_bytes() if markers.is_file() else b""
        if content.decode(errors="replace").encode() == content:
            return read(path)
        with tempfile.TemporaryDirectory() as folder:
            raw, notes = read(_as_utf_8(path, markers, encoding or "cp1252", Path(folder)))
    guess = (
        "its markers are not UTF-8, and are read as Western European text. If they look wrong, "
        "give their encoding, as in encoding=cp1251."
    )
    return raw, notes + [guess] * (encoding is None)


def open_brainvision(path: Path, options: ReadOptions) -> FileContents:
    """Open a BrainVision header. MNE takes a channel with a unit such as `uv` for no EEG."""
    raw, notes = _open_header(path, options.encoding)
    contents = contents_of(raw, options, "BrainVision", notes)
    section = path.read_bytes().decode("latin-1").partition("[Channel Infos]")[2].split("\n[")[0]
    entries = re.findall(r"^Ch(\d+)=(?:[^,\n]*,){3}([^,\r\n]*)", section, re.M | re.I)
    units = {int(number) - 1: unit.strip(" ").replace("\xc2", "") for number, unit in entries}
    channels = []
    for i, (channel, info) in enumerate(zip(contents.channels, raw.info["chs"], strict=True)):
        unit = units.get(i) or "uV"  # the format's default
        kind = channel.kind if unit in _KNOWN_TO_MNE or channel.kind != "misc" else None
        channels.append(channel._replace(kind=kind, unit=unit, gain=float(info["range"])))
    return dataclasses.replace(contents, channels=channels)
