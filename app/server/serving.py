"""Starting the server, and ending it with nothing left behind."""

import asyncio
import os
import signal
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path

import uvicorn

from gainsmith.app.protocol import Message
from gainsmith.app.server.routes import application
from gainsmith.app.server.worker import Worker
from gainsmith.app.uploads import MAX_BYTES, Uploads
from gainsmith.cli.output import say
from gainsmith.plants.text import check_file

_LOOPBACK = "127.0.0.1"


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, worker: Worker) -> None:
        super().__init__(config)
        self._worker = worker

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._worker.start()  # it can import while the browser opens
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._worker.close()  # else the server would wait for the job that is running
        await super().shutdown(sockets)


def _first_source(typed: str, uploads: Uploads) -> Message:
    """What the command line names. Only here is a user's path read."""
    path = Path(typed).expanduser()
    # Path's own tests fail on a long expression.
    if not (os.path.exists(path) or path.suffix[1:].isalpha()):  # noqa: PTH110
        return {"kind": "expression", "value": typed}
    if path.is_dir():
        path /= "model.toml" if (path / "model.toml").exists() else "result.json"
    check_file(path, MAX_BYTES)
    return {"kind": "upload", "value": uploads.add(path.name, path.read_bytes()), "name": str(path)}


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise ValueError(f"cannot listen on port {port} ({cause}); choose another --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener


def serve(first: str | None, port: int, open_browser: bool) -> None:
    """Until Ctrl-C. `first` is the plant or the log that the page opens with."""
    with tempfile.TemporaryDirectory(prefix="gainsmith-") as folder, _listening(port) as listener:
        uploads, worker = Uploads(Path(folder)), Worker(Path(folder))
        source = _first_source(first.strip(), uploads) if first else None
        config = uvicorn.Config(
            application(worker, uploads, source),
            lifespan="off",
            ws="none",
            log_level="error",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = _Server(config, worker)
        # Uvicorn passes a signal on when it has ended, which must not skip the cleaning up.
        for name in {"SIGINT", "SIGTERM", "SIGHUP"} & {*dir(signal)}:
            signal.signal(getattr(signal, name), server.handle_exit)
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        print(address, flush=True)
        say("The page is at this address until you press Ctrl-C.")
        if open_browser:  # a text browser would not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        asyncio.run(server.serve([listener]))
