"""Decoding text files, whatever their encoding and line ends."""

import codecs
import re

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Stands for each byte of a legacy code page, whose meaning the file does not state.
UNDECODED = "\ufffd"


def detect_encoding(head: bytes) -> str:
    """Detect UTF-16 and UTF-32 from a file's first bytes, and assume UTF-8 otherwise."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    if sample[1::2].count(0) > len(sample) / 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 4:
        return "utf-16-be"
    return "utf-8"


def decode(content: bytes, encoding: str | None = None) -> str:
    """Decode bytes and normalise the line ends. Bytes that do not decode become `UNDECODED`."""
    try:
        text = content.decode(encoding or detect_encoding(content), errors="replace")
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Use a name such as cp1252.") from None
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")


def decode_either(content: bytes, legacy: str | None) -> str:
    """Decode as UTF-8, which legacy text hardly ever is by chance, or else with the `legacy` encoding."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(legacy or "utf-8", "replace")


def check_decoded(value: str, fix: str = "Save the file as UTF-8.") -> None:
    """Refuse a value that holds bytes which could not be decoded."""
    if UNDECODED in value:
        raise InputError(f"'{value}' is written in a legacy code page, which is ambiguous. {fix}")
