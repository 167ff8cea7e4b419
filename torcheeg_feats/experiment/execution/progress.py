"""Telling the user how far a run is."""

from collections.abc import Sequence
from typing import Any

from torcheeg_feats._base.errors import InputError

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
        self.cost_left, self.at_once, self.start = total_cost, at_once, start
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
        """0 while it is unknown."""
        n, since, costs = len(self.finished), self.start, self.costs
        if not n:
            return 0
        if n >= 2 * self.at_once:  # the first round also pays for imports and compiling
            since, costs = self.finished[self.at_once - 1], costs[self.at_once :]
        # Within the first round, the jobs still running are taken to be nearly done.
        return (
            (self.finished[-1] - since) / (sum(costs) * max(self.at_once / n, 1)) * self.cost_left
        )


def raise_failures(results: Sequence[Any], what: str) -> None:
    """Raise one error for all the jobs that failed."""
    failures = list(dict.fromkeys(str(r) for r in results if isinstance(r, InputError)))
    n_failed = sum(isinstance(result, InputError) for result in results)
    if not failures:
        return
    if n_failed == len(results):
        raise InputError(
            failures[0] + (f" (All {n_failed} {what} failed.)" if n_failed > 1 else "")
        )
    kept = f"The other {len(results) - n_failed} {what} are done and kept for the next run."
    more = [f"... and {len(failures) - 5} more."] if len(failures) > 5 else []
    raise InputError("\n".join([*failures[:5], *more, kept]))
