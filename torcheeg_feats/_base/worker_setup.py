"""Setting up a worker process. This module imports little, because every worker loads it first."""

import os
import signal
import sys
import threading
import time
from typing import NoReturn


def _exit_with(parent: int) -> NoReturn:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def set_up_worker(parent: int, directory: str) -> None:
    """Make this process work in `directory`, and never outlive its `parent`."""
    os.chdir(directory)
    # The parent gets Ctrl-C too, and stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows, a launcher may stand between the two, and a parent's ID outlives it.
    if sys.platform != "win32":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
