"""What the server answers: the page's own files, uploads, and jobs."""

import asyncio
import contextlib
import json

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, ExceptionHandler, Receive, Scope, Send

from gainsmith.app.protocol import Message, failure, line
from gainsmith.app.server.files import file_routes
from gainsmith.app.server.guard import guarded
from gainsmith.app.server.worker import Worker
from gainsmith.app.uploads import MAX_BYTES, Uploads

_MAX_JOB_BYTES = 200_000


class _TooLarge(Exception):
    pass


class _Job(Response):
    """Streams a job's messages, one a line. Hanging up cancels the job."""

    def __init__(self, worker: Worker, request: bytes) -> None:
        self._worker, self._request = worker, request

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def hanging_up() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        async def deliver(body: bytes) -> None:
            with contextlib.suppress(OSError):
                await send({"type": "http.response.body", "body": body, "more_body": bool(body)})

        headers = [(b"content-type", b"application/x-ndjson")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        abandoned = asyncio.create_task(hanging_up())
        try:
            await self._worker.run(self._request, deliver, abandoned)
        finally:
            abandoned.cancel()
        await deliver(b"")


async def _body(request: Request, most: int) -> bytes:
    refusal = _TooLarge(f"this is past the limit of {most / 1e6:g} MB")
    if int(request.headers.get("content-length", 0)) > most:
        raise refusal
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise refusal
    return bytes(body)


def _refusal(status: int) -> ExceptionHandler:
    return lambda _, error: JSONResponse(failure(str(error)), status)


def application(worker: Worker, uploads: Uploads, first_source: Message | None) -> ASGIApp:
    def start(_: Request) -> Response:
        return JSONResponse({"source": first_source, "max_megabytes": MAX_BYTES / 1e6})

    async def upload(request: Request) -> Response:
        content = await _body(request, MAX_BYTES)
        return JSONResponse({"key": uploads.add(request.query_params.get("name", ""), content)})

    async def job(request: Request) -> Response:
        return _Job(worker, line(json.loads(await _body(request, _MAX_JOB_BYTES))))

    routes = [
        Route("/start", start),
        Route("/upload", upload, methods=["POST"]),
        Route("/job", job, methods=["POST"]),
        *file_routes(),
    ]
    statuses = {
        _TooLarge: 413,
        ValueError: 400,
        RecursionError: 400,
        ClientDisconnect: 400,
        OSError: 507,
    }
    handlers = {kind: _refusal(status) for kind, status in statuses.items()}
    return guarded(Starlette(routes=routes, exception_handlers=handlers))
