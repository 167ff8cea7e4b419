"""Spreading jobs over processes, GPUs or a Dask cluster."""

import math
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
from torcheeg_feats.functional._runtime.devices import shared_between

Job = TypeVar("Job")
Result = TypeVar("Result")
_MOST_AUTOMATIC_JOBS = 8  # each process holds torch and one subject, about 1 GiB
_GPU_BYTES_PER_JOB = 2 * 2**30  # its CUDA context, and room to work
_CONNECT_SECONDS = 20
# Each kind of device, and whether this machine has one.
AVAILABLE: dict[str, Callable[[], bool]] = {
    "cpu": lambda: True,
    "cuda": lambda: torch.cuda.is_available(),
    "mps": lambda: torch.backends.mps.is_available(),
}


def check_device(name: str) -> str:
    """The device's full name; `auto` is the GPU if there is one."""
    if name == "auto":
        return "cuda" if AVAILABLE["cuda"]() else "cpu"
    kind, _, index = name.partition(":")
    if kind not in AVAILABLE or (index and not index.isdigit()):
        raise InputError(f"unknown device '{name}'. Choose from: auto, cpu, cuda, cuda:N, mps.")
    if not AVAILABLE[kind]() or (kind == "cuda" and int(index or 0) >= torch.cuda.device_count()):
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


def _n_gpus(device: str) -> int:
    return torch.cuda.device_count() if device == "cuda" else 1


def _run_job(
    work: Callable[[Job, str], Result], job: Job, index: int, device: str, n_processes: int = 1
) -> tuple[int, Any]:
    """Run one job on its device. An InputError is returned, not raised, so that other jobs go on."""
    try:
        device = check_device(device)
        sharing = shared_between(math.ceil(n_processes / _n_gpus(device)))
        if device == "cuda":
            device = f"cuda:{index % _n_gpus(device)}"
        # Jobs build extractors and networks again, whose warnings the run has given already.
        with sharing, _one_thread(), warnings.catch_warnings(action="ignore", category=DataWarning):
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
        # A GPU does not make the cores idle: they read the files, and fit forests and SVMs.
        device, count = check_device(self.device), min(joblib.cpu_count(), _MOST_AUTOMATIC_JOBS)
        if device.startswith("cuda"):
            fitting = torch.cuda.get_device_properties(device).total_memory // _GPU_BYTES_PER_JOB
            count = max(min(count, fitting * _n_gpus(device)), _n_gpus(device))
        return count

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
        run, count = joblib.delayed(_run_job), self.count()
        calls = (run(work, job, i, self.device, count) for i, job in enumerate(jobs))
        parallel = joblib.Parallel(
            count,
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
