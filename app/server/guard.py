"""Keeping other sites away from the server, and the page away from other sites."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A site can point a name of its own at this computer, but its requests then carry that name.
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"  # which plotly then fills
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def _objection(scope: Scope) -> str | None:
    headers = Headers(scope=scope)
    host = headers.get("host", "")
    if not _OUR_HOST.fullmatch(host):
        return "gainsmith answers only at 127.0.0.1 and localhost"
    is_our_page = headers.get("origin", f"http://{host}") == f"http://{host}"
    is_our_site = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
    return None if is_our_page and is_our_site else "gainsmith answers only its own page"


def guarded(app: ASGIApp) -> ASGIApp:
    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection = _objection(scope)
        responder = PlainTextResponse(objection, 403) if objection else app
        await responder(scope, receive, send_with_headers)

    return answer
