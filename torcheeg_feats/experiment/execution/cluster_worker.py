"""What runs on the workers of a Dask cluster."""

import contextlib
import ctypes
import threading
from typing import Any

from .shipping import Piece, unpack

# The runs that were stopped, and the run that each busy thread works for.
_stopped_runs: set[str] = set()
_busy_threads: dict[int, str] = {}
_BUSY_THREADS_LOCK = threading.Lock()


class _RunStopped(BaseException):
    """Raised in a worker's thread when its run has been stopped."""


class PackedJob:
    """One packed call. Dask sends a plain object whole, but would search a tuple for graph keys."""

    def __init__(self, run_id: str, packed: Piece) -> None:
        self.run_id = run_id
        self.packed = packed


def run_packed(job: PackedJob, pieces: list[Piece]) -> Any:
    """Put a job together from the pieces that it needs, and run it."""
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


class PieceTask:
    """A piece as a task. Unlike scattered data, Dask can restore it after its worker has died."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece

    def __call__(self) -> Piece:
        return self.piece


def stop_threads(run_id: str) -> None:
    """Interrupt a run's jobs. Dask itself cancels only those that have not begun."""
    with _BUSY_THREADS_LOCK:
        _stopped_runs.add(run_id)
        for thread, owner in list(_busy_threads.items()):
            if owner == run_id:
                # Python can interrupt a thread only through its C interface.
                stop = ctypes.py_object(_RunStopped)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), stop)
