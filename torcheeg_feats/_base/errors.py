"""The error that bad input raises, the warning for doubtful input, and their shared wording."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from .terminal import printable

_MAX_LISTED = 40


class InputError(ValueError):
    """A file, signal or option cannot be used. The message names it, and the fix.

    Example:
        >>> from torcheeg_feats import load
        >>> load("lost.edf")
        Traceback (most recent call last):
        torcheeg_feats.errors.InputError: lost.edf: no such file or folder. Check the path.
    """

    __module__ = "torcheeg_feats.errors"  # the public path, for tracebacks

    def __str__(self) -> str:
        # Each argument is one line. A line break or an escape code within one comes from a name.
        return "\n".join(map(printable, self.args))


class DataWarning(UserWarning):
    """The data can be used, but something about it, or about a setting for it, deserves a look.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", DataWarning)  # stop at the first one
    """

    __module__ = "torcheeg_feats.errors"


def warn_of(*texts: str, stacklevel: int = 1) -> None:
    """Give each text as a DataWarning. `stacklevel` counts from the caller, as in `warnings.warn`."""
    for text in texts:
        warnings.warn(printable(text), DataWarning, stacklevel=stacklevel + 1)


def listing(items: Iterable[object], *, most: int = _MAX_LISTED) -> str:
    """Join items with commas, cutting a long list short."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more if names else "(none)"


def joined(words: Iterable[object], last: str = "and") -> str:
    """Join words as in `a, b and c`."""
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def unknown(what: str, value: object, valid: Iterable[object]) -> InputError:
    """Build the error for an invalid name. It suggests the closest valid one, and lists them all."""
    names = [str(name) for name in valid]
    by_lower_case = {name.lower(): name for name in names}
    close = get_close_matches(str(value).lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
    return InputError(f"unknown {what} '{value}'.{hint} Choose from: {listing(names)}.")


def check_choices(what: str, values: Iterable[str], valid: Iterable[str]) -> None:
    """Refuse an empty choice, or one outside `valid`."""
    if isinstance(values, str):
        raise InputError(f"give each {what} in a list, as in ['{values}'].")
    chosen, names = list(values), list(valid)
    if not chosen:
        raise InputError(f"choose at least one {what} from: {listing(names)}.")
    for value in chosen:
        if value not in names:
            raise unknown(what, value, names)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, subject or family) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        first, *others = error.args
        raise type(error)(f"{place}: {first}", *others) from None


@contextmanager
def warnings_sent_to(receive: Callable[[str], object]) -> Iterator[None]:
    """Hand the text of each DataWarning inside to `receive`, instead of showing it."""
    show = warnings.showwarning

    def divert(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, DataWarning):
            receive(str(message))
        else:
            show(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = divert
        yield
