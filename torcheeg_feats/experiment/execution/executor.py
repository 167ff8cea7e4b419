"""Running a stage's jobs on the workers, with a progress display and one error for all failures."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from torcheeg_feats._base.errors import InputError

from .cache import Cache
from .entries import Arrays
from .progress import ProgressDisplay
from .reporter import Reporter
from .snapshots import Snapshots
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


def _cached(
    cache: Cache, kind: str, compute: Callable[[Any, str, Snapshots], Arrays], job: Any, device: str
) -> tuple[Arrays, bool]:
    return cache.get(kind, job, partial(compute, job, device))


@dataclass(frozen=True)
class Executor:
    """What a stage needs to get its jobs done."""

    cache: Cache
    workers: Workers
    reporter: Reporter

    def map_cached(
        self,
        title: str,
        compute: Callable[[Any, str, Snapshots], Arrays],
        jobs: Sequence[Any],
        places: Sequence[str],
        costs: Sequence[float] | None = None,
    ) -> list[Arrays]:
        """Run `compute(job, device, snapshots)` for each job that the cache lacks. Raise any failures.

        A job's key is the digest of the job itself. A worker gets nothing else, so no setting that
        changes a result can be missing from the key. `places` begin the jobs' error messages.
        """
        results = self.map(title, partial(_cached, self.cache, title.lower(), compute), jobs, costs)
        for position, (place, result) in enumerate(zip(places, results, strict=True)):
            if isinstance(result, InputError):
                results[position] = InputError(f"{place}: {result}")
        raise_failures(results, "tasks")
        return results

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
