"""Running a stage's jobs on the workers, with a progress display and one error for all failures."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from torcheeg_feats._base.errors import InputError

from .cache import Cache
from .progress import ProgressDisplay
from .reporter import Reporter
from .workers import Workers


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
    raise InputError(*failures[:5], *more, kept)


@dataclass(frozen=True)
class Executor:
    """What a stage needs to get its jobs done."""

    cache: Cache
    workers: Workers
    reporter: Reporter

    def map(
        self,
        title: str,
        work: Callable[[Any, str], tuple[Any, bool]],
        jobs: Sequence[Any],
        costs: Sequence[float] | None = None,
    ) -> list[Any]:
        """Run the jobs, and return each one's value or its InputError, in order.

        `work(job, device)` returns a value and whether it came from the cache. `costs` are the
        jobs' relative lengths, for the estimate of the time left.
        """
        results: list[Any] = [None] * len(jobs)
        if not jobs:
            return results
        at_once = 1 if self.workers.scheduler else self.workers.count()
        with (
            ProgressDisplay(title, costs or [1] * len(jobs), at_once, self.reporter) as progress,
            closing(self.workers.map(work, jobs, self.cache.folder)) as finished,
        ):
            for position, result in finished:
                results[position], was_cached = (
                    (result, False) if isinstance(result, InputError) else result
                )
                progress.job_done(position, was_cached=was_cached)
        return results
