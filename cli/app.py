"""app: the page to tune by eye."""

from typing import Annotated

from typer import Argument, Option

from gainsmith.cli import options as opt


def open_page(
    plant: Annotated[
        str | None,
        Argument(
            metavar="[PLANT or LOG]",
            help="What to open first: a log, a model file, a saved result, a preset or an "
            "expression.",
        ),
    ] = None,
    port: Annotated[
        int, Option("--port", metavar="N", min=0, max=65535, help="0 takes any that is free.")
    ] = 0,
    no_browser: Annotated[bool, opt.switch("--no-browser", "Only print the address.")] = False,
) -> None:
    """Open a page to tune by eye, served to this computer alone. Ctrl-C ends it."""
    from gainsmith.app.server.serving import serve

    serve(plant, port, open_browser=not no_browser)
