"""Telling the user how far a run is."""

import time
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, Self

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from .reporter import Reporter

# Without a terminal there is no bar, so a line is printed this often.
_SECONDS_BETWEEN_LINES = 60


def duration(seconds: float) -> str:
    """A rough length of time in words."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class TimeEstimator:
    """Estimates the time that is left from when jobs finish, `at_once` at a time."""

    def __init__(self, total_cost: float, at_once: int, start: float) -> None:
        self.cost_left = total_cost
        self.at_once = at_once
        self.start = start
        self.finished: list[float] = []
        self.costs: list[float] = []

    def record(self, now: float, cost: float, *, was_cached: bool) -> None:
        """Count a finished job. Cached ones say nothing of the pace."""
        self.cost_left -= cost
        if not was_cached:
            self.finished.append(now)
            self.costs.append(cost)
        elif not self.finished:
            self.start = now

    def seconds_left(self) -> float:
        """Estimate the seconds that are left, or return 0 if no job has been computed yet."""
        n = len(self.finished)
        since = self.start
        costs = self.costs
        if not n:
            return 0
        if n >= 2 * self.at_once:  # the first round also pays for imports and compiling
            since, costs = self.finished[self.at_once - 1], costs[self.at_once :]
        # Within the first round, the jobs still running are taken to be nearly done.
        return (
            (self.finished[-1] - since) / (sum(costs) * max(self.at_once / n, 1)) * self.cost_left
        )


class ProgressDisplay:
    """Shows the progress of some jobs: a bar in a terminal or notebook, else a line now and then."""

    def __init__(
        self, title: str, costs: Sequence[float], at_once: int, reporter: Reporter
    ) -> None:
        self._title = title
        self._costs = costs
        self._reporter = reporter
        self._start = self._last_line = time.monotonic()
        self._estimator, self._n_done = TimeEstimator(sum(costs), at_once, self._start), 0
        console = reporter.console
        has_widgets = console.is_jupyter and find_spec("ipywidgets") is not None
        self._is_live = console.is_terminal or has_widgets
        self._bar = Progress(
            TextColumn(title),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
            console=console,
            disable=not self._is_live or console.quiet,
            transient=True,
        )
        self._line = self._bar.add_task("", total=len(costs))

    def __enter__(self) -> Self:
        self._bar.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._bar.__exit__(*error)
        if error[0] is None:
            n_cached = self._n_done - len(self._estimator.finished)
            cached = f", {n_cached} from the cache" if n_cached else ""
            taken = duration(time.monotonic() - self._start)
            self._reporter.say(f"{self._title}: {self._n_done} done in {taken}{cached}")

    def job_done(self, position: int, *, was_cached: bool) -> None:
        """Count the job at this position among the costs as finished."""
        now = time.monotonic()
        self._n_done += 1
        self._estimator.record(now, self._costs[position], was_cached=was_cached)
        n_computed, seconds = len(self._estimator.finished), self._estimator.seconds_left()
        left = f"about {duration(seconds)} left"
        self._bar.update(self._line, advance=1, description=left if n_computed else "")
        is_due = n_computed == 1 or now - self._last_line > _SECONDS_BETWEEN_LINES
        if is_due and seconds > 10 and not self._is_live:
            self._reporter.say(f"{self._title}: {self._n_done}/{len(self._costs)}, {left}")
            self._last_line = now
