"""Running jobs on a Dask cluster."""

import contextlib
import ctypes
import logging
import queue
import sysconfig
import threading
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
from .shipping import Packer, Piece, unpack

_CONNECT_SECONDS = 20
_POLL_SECONDS = 1
_SECONDS_TO_FIRST_REMINDER, _SECONDS_BETWEEN_REMINDERS = 5, 300
# A network file system can take a moment to show a new folder on other machines.
_FILE_CHECKS, _SECONDS_BETWEEN_FILE_CHECKS = 4, 2
_STOP_SECONDS = 3
_CLIENT_LOG = logging.getLogger("distributed.client")

# On a worker: the runs that were stopped, and the run that each busy thread works for.
_stopped_runs: set[str] = set()
_busy_threads: dict[int, str] = {}
_BUSY_THREADS_LOCK = threading.Lock()


class _RunStopped(BaseException):
    """Raised in a worker's thread when its run has been stopped."""


class _Job:
    """One packed call. Dask sends a plain object whole, but would search a tuple for graph keys."""

    def __init__(self, run_id: str, packed: Piece) -> None:
        self.run_id = run_id
        self.packed = packed


def _run_packed(job: _Job, pieces: list[Piece]) -> Any:
    """On a worker, put a job together from the pieces that it needs, and run it."""
    by_key = dict(zip(sorted(job.packed.needs), pieces, strict=True))
    with contextlib.suppress(_RunStopped):
        try:
            _busy_threads[threading.get_ident()] = job.run_id
            if job.run_id not in _stopped_runs:
                function, arguments = unpack(job.packed, by_key)
                return function(*arguments)
        finally:
            with _BUSY_THREADS_LOCK:
                _busy_threads.pop(threading.get_ident(), None)
    return None


class _Constant:
    """A piece as a task. Unlike scattered data, Dask can restore it after its worker has died."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece

    def __call__(self) -> Piece:
        return self.piece


def _stop_threads(run_id: str) -> None:
    """On a worker, interrupt a run's jobs. Dask itself cancels only those that have not begun."""
    with _BUSY_THREADS_LOCK:
        _stopped_runs.add(run_id)
        for thread, owner in list(_busy_threads.items()):
            if owner == run_id:
                stop = ctypes.py_object(_RunStopped)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), stop)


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
                self._client.run(_stop_threads, self._run_id, callback_timeout=_STOP_SECONDS)
        self._client.close()
        _CLIENT_LOG.removeFilter(self._is_worth_logging)

    def _ask(self, workers: list[str], function: Any, *arguments: Any) -> dict[str, Any]:
        # A worker that has just died is left out. Dask gives its jobs to the others.
        return self._client.run(function, *arguments, workers=workers, on_error="ignore")

    def _problems(self, workers: list[str], cache: Path | None, probe: str | None) -> list[str]:
        # Another Python cannot even run the function that describes it.
        python = sysconfig.get_python_version()
        for worker, other in self._ask(workers, sysconfig.get_python_version).items():
            if problem := cluster_checks.software_problem({"Python": python}, {"Python": other}):
                return [f"the Dask worker {worker} {problem}"]
        describe = cluster_checks.describer()
        here = describe(self._data_paths, probe)
        for attempt in range(_FILE_CHECKS):
            if attempt:
                time.sleep(_SECONDS_BETWEEN_FILE_CHECKS)
            problems = []
            for worker, there in self._ask(workers, describe, self._data_paths, probe).items():
                if problem := cluster_checks.software_problem(here["software"], there["software"]):
                    return [f"the Dask worker {worker} {problem}"]
                if problem := cluster_checks.file_problem(here, there, cache):
                    problems.append(f"the Dask worker {worker} {problem}")
            if not problems:
                break
        return problems

    def _check_workers(self, cache: Path | None) -> int:
        """Refuse a worker that cannot do this run's jobs. Return the number of workers."""
        workers = list(self._client.nthreads())
        new = [worker for worker in workers if (worker, cache) not in self._checked]
        if not new:
            return len(workers)
        with contextlib.ExitStack() as stack:
            probe = None
            if cache is not None:  # a new folder shows that the workers see this very cache
                stack.enter_context(atomic.writing(cache))
                probe = str(stack.enter_context(scratch_folder(cache / "probes" / "probe")))
            problems = self._problems(new, cache, probe)
        if problems:
            raise InputError(problems[0])
        self._checked.update((worker, cache) for worker in new)
        return len(workers)

    def _submit(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Send the pieces that the cluster lacks, and then the jobs. Return the jobs' futures."""
        packer = Packer([argument for arguments in calls for argument in arguments])
        jobs = [_Job(self._run_id, packer.pack((function, arguments))) for arguments in calls]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it is sent only once
            for key in packer.pieces.keys() - self._sent.keys():
                constant = _Constant(packer.pieces[key])
                self._sent[key] = self._client.submit(constant, key=f"piece-{key}{self._run_id}")
            pieces = [[self._sent[key] for key in sorted(job.packed.needs)] for job in jobs]
            return self._client.map(_run_packed, jobs, pieces, pure=False)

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
