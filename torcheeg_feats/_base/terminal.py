"""Making users' text safe to print."""

import re

# Control characters, line separators, marks that reverse the direction of text, and the surrogates
# that stand for undecodable bytes in a file's name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """One line of text, in which each control character is spelled out as its escape sequence."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))
