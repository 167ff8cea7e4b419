"""A run's notes and warnings: printed as they come, and kept for the report."""

import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from torcheeg_feats._base.errors import InputError, listing

from .progress import _SECONDS_BETWEEN_LINES, TimeEstimator, duration
from .workers import Workers


class Reporter:
    """Notes and progress on standard error. Notes and warnings are also kept, for the report."""

    def __init__(self, *, quiet: bool) -> None:
        self.console = Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False)
        self.notes: list[str] = []
        self._warned_about: dict[str, dict[str, None]] = {}
        self._last: set[str] = set()

    def say(self, text: str) -> None:
        """Print a line."""
        self.console.print(text, soft_wrap=True)

    def note(self, *notes: str) -> None:
        """Print and keep what the user should know about this run."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                self.say(f"Note: {note}")

    def warn(self, *texts: str, about: str = "", last: bool = False) -> None:
        """Keep what bears on the meaning of the scores, to be shown beside them.

        The same text about several targets or files becomes one warning that names them all.
        Those that are `last`, such as a reader's many, follow the others.
        """
        for text in texts:
            self._last.update([text] * last)
            self._warned_about.setdefault(text, {}).update({about: None} if about else {})

    @property
    def warnings(self) -> list[str]:
        """Every warning so far, once."""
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

    def map(
        self,
        title: str,
        workers: Workers,
        work: Callable[[Any, str], Any],
        jobs: Sequence[Any],
        costs: Sequence[float] | None = None,
    ) -> list[Any]:
        """Each job's value, or its InputError. `work` gives a value and whether it was cached.

        `costs` are the jobs' relative lengths, for the estimate of the time left.
        """
        results: list[Any] = [None] * len(jobs)
        if not jobs:
            return results
        columns = (
            TextColumn(title),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
        )
        has_widgets = self.console.is_jupyter and find_spec("ipywidgets") is not None
        is_live = self.console.is_terminal or has_widgets
        start = last_line = time.monotonic()
        costs = costs or [1] * len(jobs)
        pace = TimeEstimator(sum(costs), 1 if workers.scheduler else workers.count(), start)
        with Progress(
            *columns,
            console=self.console,
            disable=not is_live or self.console.quiet,
            transient=True,
        ) as bar:
            line = bar.add_task("", total=len(jobs))
            for n_done, (position, result) in enumerate(workers.map(work, jobs), 1):
                now = time.monotonic()
                was_cached = not isinstance(result, InputError) and result[1]
                results[position] = result if isinstance(result, InputError) else result[0]
                pace.record(now, costs[position], was_cached=was_cached)
                n_computed, left = len(pace.finished), pace.seconds_left()
                bar.update(
                    line,
                    advance=1,
                    description=f"about {duration(left)} left" if n_computed else "",
                )
                if (
                    not is_live
                    and left > 10
                    and (n_computed == 1 or now - last_line > _SECONDS_BETWEEN_LINES)
                ):
                    self.say(f"{title}: {n_done}/{len(jobs)}, about {duration(left)} left")
                    last_line = now
        n_cached = len(jobs) - len(pace.finished)
        cached = f", {n_cached} from the cache" if n_cached else ""
        self.say(f"{title}: {len(jobs)} done in {duration(time.monotonic() - start)}{cached}")
        return results
