"""Noticing that a run must stop. A signal only sets a flag, so switching off is never cut short."""

import contextlib
import select
import signal
import sys
import threading
from typing import Any, Self

# Ctrl-Z counts too: a suspended process would leave the heater as it was.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


class StopRequests:
    def __init__(self) -> None:
        self.signal_name: str | None = None
        self._earlier: dict[int, Any] = {}
        self._stdout: Any = None
        with contextlib.suppress(AttributeError, OSError, ValueError):  # no poll, or no real stdout
            poller = select.poll()
            poller.register(sys.stdout.fileno(), 0)  # errors and hang-ups are always reported
            self._stdout = poller

    def stdout_closed(self) -> bool:
        return bool(self._stdout and self._stdout.poll(0))

    def _note(self, number: int, _frame: Any) -> None:
        self.signal_name = self.signal_name or signal.Signals(number).name

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                # Under nohup the user has asked for the run to outlive its terminal.
                if (number.name, signal.getsignal(number)) != ("SIGHUP", signal.SIG_IGN):
                    self._earlier[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: Any) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)
