"""Running jobs on a Dask cluster."""

import contextlib
import logging
import queue
import sysconfig
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from torcheeg_feats._base import atomic
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.scratch import scratch_folder

from . import cluster_checks
from .cluster_worker import PackedJob, PieceTask, run_packed, stop_threads
from .shipping import Packer

_CONNECT_SECONDS = 20
_POLL_SECONDS = 1
_SECONDS_TO_FIRST_REMINDER, _SECONDS_BETWEEN_REMINDERS = 5, 300
# A network file system can take a moment to show a new folder on other machines.
_FILE_CHECKS, _SECONDS_BETWEEN_FILE_CHECKS = 4, 2
_STOP_SECONDS = 3
_CLIENT_LOG = logging.getLogger("distributed.client")


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None


def _refuse(worker: str, problem: str | None) -> None:
    if problem:
        raise InputError(f"the Dask worker {worker} {problem}")


class Cluster:
    """One run's connection to a Dask scheduler. Leaving it as a context stops the run's jobs.

    Args:
        address: The scheduler's address.
        data_paths: The files and folders that workers must see.
        alert: Prints a line that the user must see, even in a quiet run.
    """

    def __init__(
        self, address: str, data_paths: Sequence[Path], alert: Callable[[str], None]
    ) -> None:
        self._address = address
        self._data_paths = [str(path) for path in data_paths]
        self._alert = alert
        self._run_id = uuid.uuid4().hex
        self._sent: dict[str, Any] = {}  # the future of each piece
        self._checked: set[tuple[str, Path | None]] = set()  # workers, and the cache that they saw

    def __enter__(self) -> "Cluster":
        self._client = _connect(self._address)
        _CLIENT_LOG.addFilter(self._is_worth_logging)
        return self

    def _is_connected(self) -> bool:
        return bool(self._client.status == "running")

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        return self._is_connected()  # the run itself reports a lost scheduler

    def __exit__(self, error_type: type[BaseException] | None, *_: Any) -> None:
        if error_type is not None and self._is_connected():
            with contextlib.suppress(Exception):  # the cluster may be what failed
                self._client.run(stop_threads, self._run_id, callback_timeout=_STOP_SECONDS)
        self._client.close()
        _CLIENT_LOG.removeFilter(self._is_worth_logging)

    def _ask(self, workers: list[str], function: Any, *arguments: Any) -> dict[str, Any]:
        # A worker that has just died is left out. Dask gives its jobs to the others.
        return self._client.run(function, *arguments, workers=workers, on_error="ignore")

    def _check_python(self, workers: list[str]) -> None:
        """Check this first: another Python cannot even run the function that describes it."""
        here = {"Python": sysconfig.get_python_version()}
        for worker, version in self._ask(workers, sysconfig.get_python_version).items():
            _refuse(worker, cluster_checks.software_problem(here, {"Python": version}))

    def _check_software_and_files(
        self, workers: list[str], cache: Path | None, probe: str | None
    ) -> None:
        describe = cluster_checks.describer()
        here = describe(self._data_paths, probe)
        for attempt in range(_FILE_CHECKS):
            if attempt:
                time.sleep(_SECONDS_BETWEEN_FILE_CHECKS)
            file_problems = {}
            for worker, there in self._ask(workers, describe, self._data_paths, probe).items():
                _refuse(
                    worker, cluster_checks.software_problem(here["software"], there["software"])
                )
                file_problems[worker] = cluster_checks.file_problem(here, there, cache)
            if not any(file_problems.values()):
                return
        for worker, problem in file_problems.items():
            _refuse(worker, problem)

    def _check_workers(self, cache: Path | None) -> int:
        """Refuse a worker that cannot do this run's jobs. Return the number of workers."""
        workers = list(self._client.nthreads())
        new = [worker for worker in workers if (worker, cache) not in self._checked]
        if not new:
            return len(workers)
        self._check_python(new)
        with contextlib.ExitStack() as stack:
            probe = None
            if cache is not None:  # a new folder shows that the workers see this very cache
                stack.enter_context(atomic.writing(cache))
                probe = str(stack.enter_context(scratch_folder(cache / "probes" / "probe")))
            self._check_software_and_files(new, cache, probe)
        self._checked.update((worker, cache) for worker in new)
        return len(workers)

    def _submit(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Send the pieces that the cluster lacks, and then the jobs. Return the jobs' futures."""
        packer = Packer([argument for arguments in calls for argument in arguments])
        jobs = [PackedJob(self._run_id, packer.pack((function, arguments))) for arguments in calls]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it is sent only once
            for key in packer.pieces.keys() - self._sent.keys():
                constant = PieceTask(packer.pieces[key])
                self._sent[key] = self._client.submit(constant, key=f"piece-{key}{self._run_id}")
            pieces = [[self._sent[key] for key in sorted(job.packed.needs)] for job in jobs]
            return self._client.map(run_packed, jobs, pieces, pure=False)

    def _as_completed(self, futures: list[Any], cache: Path | None) -> Iterator[Any]:
        """Yield finished futures. Meanwhile, check workers that join, and say if there are none."""
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        n_left = len(futures)
        next_reminder = time.monotonic() + _SECONDS_TO_FIRST_REMINDER
        while n_left:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                future = None
            if self._check_workers(cache):
                next_reminder = time.monotonic() + _SECONDS_TO_FIRST_REMINDER
            elif time.monotonic() > next_reminder:
                # Workers may wait in a queue for hours, so this is no error.
                self._alert(
                    f"The Dask scheduler at {self._address} has no workers, so the run waits. "
                    f"Start some with: dask worker {self._address}"
                )
                next_reminder = time.monotonic() + _SECONDS_BETWEEN_REMINDERS
            if future is not None:
                n_left -= 1
                yield future

    def map(
        self,
        function: Callable[..., Any],
        calls: Sequence[tuple[Any, ...]],
        cache: Path | None,
    ) -> Iterator[Any]:
        """Yield `function(*arguments)` for each of the `calls`, in the order in which they finish."""
        import distributed

        futures = []
        try:
            self._check_workers(cache)
            futures = self._submit(function, calls)
            for future in self._as_completed(futures, cache):
                yield future.result()
        except distributed.KilledWorker:
            raise InputError(
                "one job killed several Dask workers, most often for lack of memory. Give them "
                "more, and run the same command again: finished work is kept."
            ) from None
        except (OSError, CancelledError) as error:
            is_lost = isinstance(error, distributed.comm.CommClosedError | CancelledError)
            if self._is_connected() and not is_lost:
                raise  # a job's own error
            raise InputError(
                f"the Dask scheduler at {self._address} is gone. Start it again, and run the same "
                "command: finished work is kept."
            ) from None
        finally:
            for future in futures:
                future.release()
