"""A run's notes and warnings: printed as they come, and kept for the report."""

from collections.abc import Sequence

from rich.console import Console

from torcheeg_feats._base.errors import listing
from torcheeg_feats._base.notes import one_per_kind
from torcheeg_feats._base.terminal import printable


class Reporter:
    """Prints to standard error, and keeps the notes and warnings for the report."""

    def __init__(self, *, quiet: bool) -> None:
        self.console = Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False)
        self.notes: list[str] = []
        self.details: dict[str, None] = {}  # an ordered set
        self._warned_about: dict[str, dict[str, None]] = {}
        self._last: set[str] = set()

    def say(self, text: str) -> None:
        """Print a line."""
        self.console.print(printable(text), soft_wrap=True)

    def alert(self, text: str) -> None:
        """Print a line even in a quiet run, which would otherwise seem to hang."""
        Console(stderr=True).out(printable(text), highlight=False)

    def note(self, *notes: str) -> None:
        """Print and keep what the user should know about this run."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                self.say(f"Note: {note}")

    def summarised(self, notes: Sequence[str]) -> list[str]:
        """Join notes on the data into one for each kind, and keep them all as `details`."""
        self.details.update(dict.fromkeys(notes))
        return one_per_kind(notes)

    def warn(self, *texts: str, about: str = "", last: bool = False) -> None:
        """Keep warnings that affect what the scores mean. They are shown beside the scores.

        The same text about several targets becomes one warning that names them all.
        Those that are `last`, such as a reader's many, follow the others.
        """
        for text in texts:
            self._last.update([text] * last)
            self._warned_about.setdefault(text, {}).update({about: None} if about else {})

    @property
    def warnings(self) -> list[str]:
        """Every warning so far, without repeats."""
        return [
            f"{listing(names, most=4)}: {text}" if names else text
            for text, names in sorted(
                self._warned_about.items(), key=lambda item: item[0] in self._last
            )
        ]

    def say_warnings(self) -> None:
        """Print every warning."""
        for text in self.warnings:
            self.say(f"Warning: {text}")
