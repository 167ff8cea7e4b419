"""Running a stage's jobs on the workers, with a progress display and one error for all failures."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from torcheeg_feats._base.errors import InputError, located

from .cache import Cache
from .entries import Arrays
from .memory import require_memory
from .progress import ProgressDisplay
from .reporter import Reporter
from .snapshots import Snapshots
from .workers import Workers

# A job's peak can be so many times the memory that it is sure to need.
_MEMORY_ALLOWANCE = 1.5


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


# Starts each of some jobs, given the device and their snapshots, and yields what finishes it.
StartJobs = Callable[[Sequence[Any], str, Sequence[Snapshots]], Iterator[Callable[[], Arrays]]]


@dataclass(frozen=True)
class JobGroup:
    """Jobs that one worker does together. Each is cached by itself."""

    jobs: Sequence[Any]
    places: Sequence[str]  # begin their error messages


def _start_each(
    compute: Callable[[Any, str, Snapshots], Arrays],
    jobs: Sequence[Any],
    device: str,
    snapshots: Sequence[Snapshots],
) -> Iterator[Callable[[], Arrays]]:
    for job, of_job in zip(jobs, snapshots, strict=True):
        yield partial(compute, job, device, of_job)


def _cached(
    cache: Cache, kind: str, start: StartJobs, group: JobGroup, device: str
) -> tuple[list[Arrays | None], bool]:
    slots = [cache.slot(kind, job) for job in group.jobs]
    entries = [slot.read() for slot in slots]
    missing = [position for position, entry in enumerate(entries) if entry is None]
    started = start([group.jobs[i] for i in missing], device, [slots[i].snapshots for i in missing])
    finishers = []
    for position in missing:
        with located(group.places[position]):
            finishers.append(next(started))
    for position, finish in zip(missing, finishers, strict=True):
        with located(group.places[position]):
            entries[position] = entry = finish()
        slots[position].write(entry)
    return entries, not missing


@dataclass(frozen=True)
class Executor:
    """What a stage needs to get its jobs done."""

    cache: Cache
    workers: Workers
    reporter: Reporter

    def for_jobs_of(self, n_bytes: int, what: str) -> "Executor":
        """The executor for jobs that each need so much memory. It refuses if not even one fits."""
        if self.workers.scheduler is not None:  # a cluster's memory is not known here
            return self
        require_memory(n_bytes, what)
        job_bytes = max(self.workers.job_bytes, int(_MEMORY_ALLOWANCE * n_bytes))
        return replace(self, workers=replace(self.workers, job_bytes=job_bytes))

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
        start = partial(_start_each, compute)
        return self.map_cached_in_groups(title, start, jobs, [1] * len(jobs), places, costs)

    def map_cached_in_groups(
        self,
        title: str,
        start: StartJobs,
        jobs: Sequence[Any],
        group_sizes: Sequence[int],
        places: Sequence[str],
        costs: Sequence[float] | None = None,
    ) -> list[Arrays]:
        """As `map_cached`, but a worker starts a group of consecutive jobs before it finishes them."""
        parts = [slice(first, last) for first, last in pairwise(accumulate(group_sizes, initial=0))]
        groups = [JobGroup(jobs[part], places[part]) for part in parts]
        group_costs = None if costs is None else [sum(costs[part]) for part in parts]
        results = self.map(
            title, partial(_cached, self.cache, title.lower(), start), groups, group_costs
        )
        raise_failures(results, "jobs")
        return [entry for entries in results for entry in entries]

    def map(
        self,
        title: str,
        work: Callable[[Any, str], tuple[Any, bool]],
        jobs: Sequence[Any],
        costs: Sequence[float] | None = None,
        watch: Callable[[Any], None] | None = None,
    ) -> list[Any]:
        """Run the jobs, and return each one's value or its InputError, in order.

        `work(job, device)` returns a value and whether it came from the cache. `costs` are the
        jobs' relative lengths, for the estimate of the time left. `watch` sees each result as it
        comes, and may stop the jobs by an error.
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
                if watch is not None:
                    watch(results[position])
                progress.job_done(position, was_cached=was_cached)
        return results
