"""How much of this machine's memory a run may use, and what it says when that is too little."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.functional._runtime.devices import is_out_of_memory

GIB = 2**30
# A container's limit, under versions 2 and 1 of Linux's control groups.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_HOW_TO_SHRINK = "Shrink the study with a longer `window`, fewer `features`, or `data.subjects`."


def usable_bytes() -> int:
    """The memory that the run can still take, counting what its idle workers hold."""
    process = psutil.Process()
    usable = psutil.virtual_memory().available
    for worker in process.children():
        with suppress(psutil.Error):
            usable += worker.memory_info().rss
    for name in _LIMIT_FILES:
        with suppress(OSError, ValueError):  # the file says "max" where there is no limit
            usable = min(usable, int(Path(name).read_text()) - process.memory_info().rss)
    return int(usable)


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse work that needs more memory than there is. The system would kill it without a word."""
    usable = usable_bytes()
    if n_bytes > usable:
        raise InputError(
            f"{what} needs at least {n_bytes / GIB:.1f} GiB of memory, but {max(usable, 0) / GIB:.1f} "
            f"GiB are free. {_HOW_TO_SHRINK}"
        )


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """Turn a failure to allocate, on the CPU or a GPU, into an error that says what to change."""
    try:
        yield
    except (MemoryError, RuntimeError, OSError) as error:
        if not (isinstance(error, MemoryError) or is_out_of_memory(error)):
            raise
        raise InputError(
            "the run is out of memory. Try fewer --jobs, a lower `memory_budget`, or a network's "
            f"lower `batch_size`: finished work is kept. {_HOW_TO_SHRINK}"
        ) from None
