"""The worker process: it does one job at a time, and drops it when told to.

A job is stopped wherever it has got to, by an exception from a signal's handler. So no search or
fit needs to know of cancelling.
"""

import _thread
import gc
import json
import os
import queue
import signal
import sys
import threading
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import BinaryIO

from numba.core import event

from gainsmith.app.jobs.dispatch import answer
from gainsmith.app.protocol import CANCEL, DONE, Message, Say, line
from gainsmith.app.uploads import Uploads

# An exception in the middle of these could leave a lock held or a module half made.
_DELICATE = ("importlib", "_frozen_importlib", "numba", "threading", "concurrent", "logging")
_RETRY = 0.002  # seconds


class _Cancelled(BaseException):
    pass


@dataclass
class _Job:
    request: bytes
    is_cancelled: bool = False
    ended: threading.Event = field(default_factory=threading.Event)


def _is_delicate(frame: FrameType | None) -> bool:
    modules = (one.f_globals.get("__name__", "") for one, _ in traceback.walk_stack(frame))
    return any(name.startswith(_DELICATE) for name in modules)


def _listen(jobs: queue.SimpleQueue[_Job]) -> None:
    job = None
    for request in sys.stdin.buffer:
        if request != CANCEL:
            jobs.put(job := _Job(request))
        elif job:
            job.is_cancelled = True
            while not job.ended.is_set():
                _thread.interrupt_main()
                job.ended.wait(_RETRY)
    os._exit(0)  # the server has gone


class _CompilingSign(event.Listener):
    def __init__(self, say: Say) -> None:
        self._say = say

    def on_start(self, _: object) -> None:
        self._say({"compiling": True})

    def on_end(self, _: object) -> None:
        """The job's next message takes the sign down."""


class _Process:
    def __init__(self, out: BinaryIO, uploads: Uploads) -> None:
        self._out, self._uploads = out, uploads
        self._running: _Job | None = None

    def _say(self, message: Message) -> None:
        self._write(line(message))

    def _write(self, words: bytes) -> None:
        try:
            self._out.write(words)
            self._out.flush()
        except BrokenPipeError:
            os._exit(0)

    def _interrupt(self, _: int, frame: FrameType | None) -> None:
        if self._running and self._running.is_cancelled and not _is_delicate(frame):
            self._running = None
            raise _Cancelled

    def work(self) -> None:
        jobs = queue.SimpleQueue[_Job]()
        signal.signal(signal.SIGINT, self._interrupt)
        event.register("numba:compile", _CompilingSign(self._say))
        threading.Thread(target=_listen, args=[jobs], daemon=True).start()
        while True:
            self._write(DONE)
            job = jobs.get()
            try:
                self._running = job
                answer(json.loads(job.request), self._uploads, self._say)
                self._running = None
            except _Cancelled:
                pass
            job.ended.set()


def main(uploads: str) -> None:
    out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not reach the server
    gc.freeze()  # or each full collection would sift all that was imported, in the middle of a move
    _Process(out, Uploads(Path(uploads))).work()


if __name__ == "__main__":
    main(sys.argv[1])
