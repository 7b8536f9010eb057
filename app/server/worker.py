"""The server's hold on the process that does the jobs."""

import asyncio
import contextlib
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

from gainsmith.app.protocol import CANCEL, DONE, failure, line

_Deliver = Callable[[bytes], Awaitable[None]]

_GRACE = 3.0  # seconds for a job to stop by itself, as one that is compiling cannot
_LONGEST_LINE = 2**27
_PATIENCE = 0.5  # seconds, before a job says that it waits for its turn
_STOPPED = line(failure("gainsmith has stopped. Start it again with: gainsmith app", "page"))
_LOST = line(failure("The computation ended unexpectedly. The terminal may say why."))


def _tell(process: Process, words: bytes) -> None:
    assert process.stdin
    process.stdin.write(words)


class Worker:
    """Jobs take turns. One that nobody waits for any more is stopped, or never started."""

    def __init__(self, uploads: Path) -> None:
        self._uploads = uploads
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._is_ready = self._is_closed = False

    async def run(self, request: bytes, deliver: _Deliver, abandoned: asyncio.Task[None]) -> None:
        async with self._taking_a_turn(deliver):
            if not (process := await self._ready(deliver)):
                await deliver(_STOPPED)
                return
            if abandoned.done():
                return
            _tell(process, request)
            relay = asyncio.create_task(self._relay(process, deliver))
            await asyncio.wait([relay, abandoned], return_when=asyncio.FIRST_COMPLETED)
            if not relay.done():
                _tell(process, CANCEL)
                await asyncio.wait([relay], timeout=_GRACE)
            if not relay.done():
                await self._kill()
            await relay

    @contextlib.asynccontextmanager
    async def _taking_a_turn(self, deliver: _Deliver) -> AsyncIterator[None]:
        try:
            await asyncio.wait_for(self._turn.acquire(), _PATIENCE)
        except TimeoutError:
            await deliver(line({"waiting": True}))
            await self._turn.acquire()
            await deliver(line({"waiting": False}))
        try:
            yield
        finally:
            self._turn.release()

    async def close(self) -> None:
        self._is_closed = True
        await self._kill()

    async def start(self) -> None:
        self._is_ready = False
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "gainsmith.app.jobs.process", self._uploads),
            stdin=PIPE,
            stdout=PIPE,
            limit=_LONGEST_LINE,
            start_new_session=True,  # so that Ctrl-C reaches the server alone
        )

    async def _ready(self, deliver: _Deliver) -> Process | None:
        if self._is_closed:
            return None
        if not self._process or self._process.returncode is not None:
            await self.start()
        if self._process and not self._is_ready:
            await self._relay(self._process, deliver)
            self._is_ready = True
        return self._process

    async def _relay(self, process: Process, deliver: _Deliver) -> None:
        assert process.stdout
        while (message := await process.stdout.readline()) != DONE:
            if not message.endswith(b"\n"):
                await self._kill()
                await deliver(_STOPPED if self._is_closed else _LOST)
                return
            await deliver(message)

    async def _kill(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(ProcessLookupError):
                if sys.platform == "win32":
                    process.kill()
                else:  # with the second process of a first compilation
                    os.killpg(process.pid, signal.SIGKILL)
            await process.wait()
