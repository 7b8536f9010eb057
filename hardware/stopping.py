"""Noticing that a run must stop. A signal only sets a flag, so switching off is never cut short."""

import atexit
import contextlib
import os
import select
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self

from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.windows import delaying_the_end

_Handler = Callable[[int, FrameType | None], object] | int | None
# Ctrl-Z counts too: a suspended process would leave the heater as it was.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


def stopping_signals() -> list[signal.Signals]:
    """Those that this thread can catch, and whose handlers it can put back."""
    if threading.current_thread() is not threading.main_thread():
        return []
    return [
        number
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name))
        if signal.getsignal(number) is not None
        # Under nohup the user has asked for the run to outlive its terminal.
        and (number.name, signal.getsignal(number)) != ("SIGHUP", signal.SIG_IGN)
    ]


def _main_thread_has_failed() -> bool:
    """Python would wait for a run in another thread, even after Ctrl-C."""
    return hasattr(sys, "last_value") and not threading.main_thread().is_alive()


class StopRequests:
    """`signal_name` is that of the first signal, or words for whatever else asked for the stop."""

    def __init__(self) -> None:
        self.signal_name: str | None = None
        self._stdout: select.poll | None = None
        self._on_exit = contextlib.ExitStack()
        self._in_use, self._process = threading.RLock(), os.getpid()
        self._usual_handlers: dict[int, _Handler] = {}
        with contextlib.suppress(AttributeError, OSError, ValueError):  # no poll, or no real stdout
            poller = select.poll()
            poller.register(sys.stdout.fileno(), 0)  # errors and hang-ups are always reported
            self._stdout = poller

    def check(self) -> None:
        """Raise if the run must stop."""
        if _main_thread_has_failed():
            self._request("an exception in the main thread")
        if self.signal_name:
            raise RigFault(f"interrupted by {self.signal_name}")
        if self._stdout and self._stdout.poll(0):
            raise RigFault("stdout was closed, so nobody is watching")

    def stop_and_wait(self, cause: str) -> None:
        """From another thread: end the run, and return once it has switched off."""
        self._request(cause)
        if not self._is_in_a_fork:
            with self._in_use:
                pass

    def _request(self, name: str) -> None:
        self.signal_name = self.signal_name or name

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if self._is_in_a_fork:
            signal.signal(number, self._usual_handlers[number])
            signal.raise_signal(number)
        self._request(signal.Signals(number).name)

    @property
    def _is_in_a_fork(self) -> bool:
        """A forked child inherits the handlers, but runs no rig."""
        return os.getpid() != self._process

    def __enter__(self) -> Self:
        self._on_exit.enter_context(self._in_use)
        self._on_exit.enter_context(delaying_the_end(self._request))
        # A daemon thread would be ended with the heater as it was.
        at_exit = atexit.register(lambda: self.stop_and_wait("the end of the program"))
        self._on_exit.callback(atexit.unregister, at_exit)
        for number in stopping_signals():
            usual = self._usual_handlers[number] = signal.signal(number, self._note)
            self._on_exit.callback(signal.signal, number, usual)
        return self

    def __exit__(self, *_: object) -> None:
        self._on_exit.close()
