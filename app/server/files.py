"""The page's own files. Each has a route, so no part of an address is ever taken for a path."""

import re
from importlib import resources
from pathlib import Path

from starlette.responses import FileResponse, Response
from starlette.routing import Route

_STATIC = Path(__file__).parent.parent / "static"
# Windows may have registered other types for these, and a browser then refuses the modules.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def _route(url: str, path: Path) -> Route:
    return Route(url, lambda _: FileResponse(path, media_type=_TYPES[path.suffix]))


def _before_plotly(plotly: Path) -> Response:
    """Plotly adds a style for maps, which our policy forbids, unless the style's id is taken."""
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', plotly.read_bytes())
    take = b'document.head.appendChild(document.createElement("meta")).id = "%s";\n'
    return Response(b"".join(take % one for one in ids), media_type=_TYPES[".js"])


def file_routes() -> list[Route]:
    plotly = Path(str(resources.files("plotly") / "package_data" / "plotly.min.js"))
    files = [plotly, *(path for path in _STATIC.iterdir() if path.suffix in _TYPES)]
    return [
        _route("/", _STATIC / "index.html"),
        Route("/before-plotly.js", lambda _: _before_plotly(plotly)),
        *(_route(f"/{path.name}", path) for path in files),
    ]
