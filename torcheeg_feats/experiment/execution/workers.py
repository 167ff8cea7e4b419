"""Spreading jobs over processes, GPUs or a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
import torch
from threadpoolctl import ThreadpoolController

from torcheeg_feats._base.errors import DataWarning, InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
_MOST_AUTOMATIC_JOBS = 8  # each process holds torch and one subject, about 1 GiB
_CONNECT_SECONDS = 20


def check_device(name: str) -> str:
    """The device's full name; `auto` is the GPU if there is one."""
    available = {
        "cpu": True,
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
    }
    if name == "auto":
        return "cuda" if available["cuda"] else "cpu"
    kind, _, index = name.partition(":")
    if kind not in available or (index and not index.isdigit()):
        raise InputError(f"unknown device '{name}'. Choose from: auto, cpu, cuda, cuda:N, mps.")
    if not available[kind] or (kind == "cuda" and int(index or 0) >= torch.cuda.device_count()):
        raise InputError(f"torch finds no device '{name}' on this machine. Use --device cpu.")
    return name


@contextmanager
def _one_thread() -> Iterator[None]:
    """Compute on one thread.

    Threaded torch is many times slower beside other busy workers, and the order of its sums would
    depend on the number of jobs.
    """
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with ThreadpoolController().limit(limits=1):
            yield
    finally:
        torch.set_num_threads(before)


def _run_job(
    work: Callable[[Job, str], Result], job: Job, index: int, device: str
) -> tuple[int, Any]:
    """Run one job on its device. An InputError is returned, not raised, so that other jobs go on."""
    try:
        device = check_device(device)
        if device == "cuda":
            device = f"cuda:{index % torch.cuda.device_count()}"
        # Jobs build extractors and networks again, whose warnings the run has given already.
        with _one_thread(), warnings.catch_warnings(action="ignore", category=DataWarning):
            return index, work(job, device)
    except InputError as error:
        return index, error


@dataclass(frozen=True)
class Workers:
    """Where jobs run. Their results do not depend on it."""

    device: str = "auto"
    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"jobs must be 1 or more, or -1 for every core, not {self.jobs}.")
        if self.scheduler is None:
            check_device(self.device)

    def count(self) -> int:
        """How many processes to use."""
        if self.jobs is not None:
            return joblib.cpu_count() if self.jobs == -1 else self.jobs
        device = check_device(self.device)
        if device == "cpu":
            return min(joblib.cpu_count(), _MOST_AUTOMATIC_JOBS)
        return torch.cuda.device_count() if device == "cuda" else 1

    def map(
        self, work: Callable[[Job, str], Result], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Result | InputError]]:
        """Yield each job's position and the result of `work(job, device)`, in the order they finish."""
        if self.scheduler is not None:
            yield from self._on_cluster(work, jobs)
        elif self.count() == 1 or len(jobs) == 1:
            yield from (_run_job(work, job, i, self.device) for i, job in enumerate(jobs))
        else:
            yield from self._in_processes(work, jobs)

    def _in_processes(self, work: Callable[[Job, str], Any], jobs: Sequence[Job]) -> Iterator[Any]:
        calls = (joblib.delayed(_run_job)(work, job, i, self.device) for i, job in enumerate(jobs))
        parallel = joblib.Parallel(
            self.count(),
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            mmap_mode="c",
        )
        try:
            with warnings.catch_warnings():
                # joblib replaces a worker that has grown, as one does on importing Lightning.
                warnings.filterwarnings("ignore", "A worker stopped")
                yield from parallel(calls)
        except BrokenProcessPool:
            raise InputError(
                "a worker process was killed, most often for lack of memory. Run the same command "
                "with fewer --jobs: finished work is kept."
            ) from None

    def _on_cluster(self, work: Callable[[Job, str], Any], jobs: Sequence[Job]) -> Iterator[Any]:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
        try:
            client = distributed.Client(
                self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self.scheduler} ({error}). Check the address."
            ) from None
        with client:
            futures = [
                client.submit(_DaskCall(work, job, i, self.device), pure=False)
                for i, job in enumerate(jobs)
            ]
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield future.result()
            except distributed.KilledWorker:
                raise InputError(
                    "one job killed several Dask workers, most often for lack of memory. Give them "
                    "more, and run the same command again: finished work is kept."
                ) from None


class _DaskCall:
    """Wraps a job so that Dask ships it whole, and does not search its arguments for graph keys."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> Any:
        return _run_job(*self.arguments)
