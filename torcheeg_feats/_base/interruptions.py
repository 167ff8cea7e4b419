"""Stopping on SIGTERM or Ctrl-C: soon, with a failing status, and with one line of advice."""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

HOW_TO_RESUME = "To resume, run the same command again: finished work is kept."
# How long the main thread gets to clean up. Python runs no signal handler inside compiled code.
_GRACE_SECONDS = 6
_DEFAULT_HANDLERS: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_SHOW_CURSOR = "\x1b[?25h"
_NAMES = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}


class Stop(BaseException):
    """Unwinds the stack after a signal. It is no Exception, so no library mistakes it for a fault."""


def _exit_status(number: signal.Signals) -> int:
    return 128 + number  # as a shell reports a process that the signal killed


class _Listener:
    """Handles the signals, and ends the process itself if the main thread does not react in time."""

    def __init__(self, advice: str, fatal: set[signal.Signals]) -> None:
        self.advice = advice
        self.fatal = fatal  # the signals that end the process
        self.received: signal.Signals | None = None
        self.has_unwound = threading.Event()

    def handle(self, number: int, frame: FrameType | None) -> None:
        is_first = self.received is None
        if self.received not in self.fatal:
            self.received = signal.Signals(number)
        # Slurm signals every process, so a second signal is common. It must not cut the clean-up short.
        if is_first or number not in self.fatal:
            raise Stop

    def announce(self, number: signal.Signals) -> None:
        print(f"Stopped by {_NAMES[number]}. {self.advice}", file=sys.stderr, flush=True)

    def watch(self, wakeups: socket.socket) -> None:
        """Wait for a fatal signal, whose number Python writes to the socket at once."""
        with wakeups:
            while message := wakeups.recv(1):
                if message[0] in self.fatal and not self.has_unwound.wait(_GRACE_SECONDS):
                    self._exit_at_once(signal.Signals(message[0]))

    def _exit_at_once(self, number: signal.Signals) -> NoReturn:
        # Every file is whole or absent at any moment, and workers end when their parent does.
        try:
            if sys.stderr.isatty():
                print(_SHOW_CURSOR, file=sys.stderr)  # a progress bar hides it
            self.announce(number)
        finally:
            os._exit(_exit_status(number))


_active: list[_Listener] = []


@contextlib.contextmanager
def _listening(listener: _Listener, numbers: list[signal.Signals]) -> Iterator[None]:
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=listener.watch, args=(receiver,), daemon=True).start()
    earlier_wakeup = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    _active.append(listener)
    try:
        for number in numbers:
            signal.signal(number, listener.handle)
        yield
    finally:
        listener.has_unwound.set()
        _active.clear()
        for number in numbers:
            signal.signal(number, _DEFAULT_HANDLERS[number])
        signal.set_wakeup_fd(earlier_wakeup)
        sender.close()


@contextlib.contextmanager
def stoppable(advice: str, *, exit_on_ctrl_c: bool = False) -> Iterator[None]:
    """Let SIGTERM and Ctrl-C stop the block, and then print the `advice`.

    SIGTERM ends the process. Ctrl-C raises KeyboardInterrupt, as a notebook expects, unless
    `exit_on_ctrl_c` is set. A signal that the user handles or ignores is left alone. Inside another
    such block, only the advice changes.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread receives signals
        return
    if _active:
        _active[0].advice = advice
        yield
        return
    numbers = [n for n, default in _DEFAULT_HANDLERS.items() if signal.getsignal(n) == default]
    fatal = {number for number in numbers if number == signal.SIGTERM or exit_on_ctrl_c}
    listener = _Listener(advice, fatal)
    try:
        with _listening(listener, numbers):
            yield
    except BaseException:
        # A worker that got the same signal can cause any error first, so the signal decides.
        if listener.received is None:
            raise
    if listener.received is None:
        return
    listener.announce(listener.received)
    if listener.received in fatal:
        raise SystemExit(_exit_status(listener.received))
    raise KeyboardInterrupt from None
