"""Spreading jobs over processes, GPUs or a Dask cluster."""

import math
import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import joblib
import torch
from threadpoolctl import ThreadpoolController

from torcheeg_feats._base.errors import DataWarning, InputError
from torcheeg_feats._base.worker_setup import set_up_worker
from torcheeg_feats.functional._runtime.devices import shared_between

from .memory import GIB, explaining_lack_of_memory, usable_bytes

if TYPE_CHECKING:
    from .cluster import Cluster

Job = TypeVar("Job")
Result = TypeVar("Result")
_MAX_AUTOMATIC_JOBS = 8
# What a worker holds beside its job: torch, and on a GPU also CUDA's libraries.
_CPU_WORKER_BYTES = GIB
_GPU_WORKER_BYTES = 2 * GIB
_GPU_BYTES_PER_JOB = 2 * 2**30  # its CUDA context, and room to work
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
        quiet = warnings.catch_warnings(action="ignore", category=DataWarning)
        with sharing, _one_thread(), quiet, explaining_lack_of_memory():
            return index, work(job, device)
    except InputError as error:
        return index, error


@dataclass(frozen=True)
class Workers:
    """Where jobs run. Their results do not depend on it."""

    device: str = "auto"
    jobs: int | None = None
    scheduler: str | None = None
    cluster: "Cluster | None" = None  # the connection to that scheduler
    job_bytes: int = GIB // 2  # about how much memory one job takes

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"jobs must be 1 or more, or -1 for every core, not {self.jobs}.")
        if self.scheduler is None:
            check_device(self.device)

    @property
    def uses_gpu(self) -> bool:
        """Whether the jobs are known to run on a GPU. A cluster's workers resolve `auto` themselves."""
        device = self.device if self.scheduler else check_device(self.device)
        return device not in ("cpu", "auto")

    def count(self) -> int:
        """How many processes to use: as given, or as many as the cores and the memory allow."""
        if self.jobs is not None:
            return joblib.cpu_count() if self.jobs == -1 else self.jobs
        # A GPU does not make the cores idle: they read the files, and fit forests and SVMs.
        device, count = check_device(self.device), min(joblib.cpu_count(), _MAX_AUTOMATIC_JOBS)
        if device.startswith("cuda"):
            fitting = torch.cuda.get_device_properties(device).total_memory // _GPU_BYTES_PER_JOB
            count = max(min(count, fitting * _n_gpus(device)), _n_gpus(device))
        worker_bytes = _CPU_WORKER_BYTES if device == "cpu" else _GPU_WORKER_BYTES
        return max(min(count, usable_bytes() // (worker_bytes + self.job_bytes)), 1)

    @contextmanager
    def connected(
        self, data_paths: Sequence[Path], alert: Callable[[str], None]
    ) -> Iterator["Workers"]:
        """Yield these workers, connected to their scheduler if they have one. See `Cluster`."""
        if self.scheduler is None:
            yield self
            return
        from .cluster import Cluster

        with Cluster(self.scheduler, data_paths, alert) as cluster:
            yield replace(self, cluster=cluster)

    def map(
        self, work: Callable[[Job, str], Result], jobs: Sequence[Job], cache: Path | None = None
    ) -> Generator[tuple[int, Result | InputError], None, None]:
        """Yield each job's position and the result of `work(job, device)`, in the order they finish.

        `cache` is a folder that the jobs write to. Closing the generator stops the jobs.
        """
        calls = [(work, job, index, self.device) for index, job in enumerate(jobs)]
        if self.scheduler is not None:
            assert self.cluster is not None, "call `connected` first"
            yield from self.cluster.map(_run_job, calls, cache)
        elif len(jobs) == 1 or (count := self.count()) == 1:
            yield from (_run_job(*arguments) for arguments in calls)
        else:
            yield from self._in_processes(calls, count)

    def _in_processes(self, calls: Sequence[tuple[Any, ...]], count: int) -> Iterator[Any]:
        parallel = joblib.Parallel(
            count,
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            mmap_mode="c",
            initializer=set_up_worker,
            # joblib reuses its processes only while these stay the same.
            initargs=(os.getpid(), str(Path.cwd())),
        )
        try:
            with warnings.catch_warnings():
                # joblib replaces a worker that has grown, as one does on importing Lightning.
                warnings.filterwarnings("ignore", "A worker stopped")
                warnings.filterwarnings("ignore", ".* tasks .*(cancelled|not used)")
                yield from parallel(joblib.delayed(_run_job)(*call, count) for call in calls)
        except BrokenProcessPool:
            raise InputError(
                "a worker process was killed, most often for lack of memory. Run the same command "
                "with fewer --jobs: finished work is kept."
            ) from None
