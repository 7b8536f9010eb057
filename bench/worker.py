"""A thread for calls that may take long, so that the loop never has to wait one out."""

import contextlib
import contextvars
import ctypes
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Self, TypeVar

_Value = TypeVar("_Value")
GLANCE_SECONDS = 0.05  # how long to wait for a call before looking for a request to stop
# A serial reply is read a byte at a time, and each byte waits this long for a busy thread.
_SWITCH_SECONDS = 1e-4
_SECONDS_TO_END = 1.0


def _settle(future: Future[_Value], call: Callable[[], _Value]) -> None:
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)


def is_done(future: Future[_Value], seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        future.exception(seconds)
    return future.done()


class Worker:
    """Leave its `with` block once the heater is off. A call that still runs is then ended."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=(self._serve,), daemon=True)
        self._is_idle: Callable[[], bool] = lambda: True

    def _serve(self) -> None:
        while call := self._calls.get():
            call()

    def submit(self, call: Callable[[], _Value]) -> Future[_Value]:
        future: Future[_Value] = Future()
        self._is_idle = future.done
        self._calls.put(partial(_settle, future, call))
        return future

    def __enter__(self) -> Self:
        self._usual_switch = sys.getswitchinterval()
        self._thread.start()
        sys.setswitchinterval(min(self._usual_switch, _SWITCH_SECONDS))
        return self

    def __exit__(self, *_: object) -> None:
        if self._usual_switch > 2 * _SWITCH_SECONDS:  # else another worker is to put it back
            sys.setswitchinterval(self._usual_switch)
        self._calls.put(None)
        if not self._is_idle():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(SystemExit)
            )
        self._thread.join(_SECONDS_TO_END)
