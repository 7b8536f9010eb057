"""app: the page to tune by eye."""

from typing import Annotated

from typer import Argument, Option

from gainsmith.cli import options as opt


def open_page(
    plant: Annotated[
        str | None,
        Argument(
            metavar="[PLANT or LOG]",
            help="Give a log, a model file, a saved result, a preset or a transfer function "
            "to open "
            "first.",
        ),
    ] = None,
    port: Annotated[
        int,
        Option(
            "--port",
            metavar="N",
            min=0,
            max=65535,
            help="Serve the page on this port; 0 takes any that is free.",
        ),
    ] = 0,
    no_browser: Annotated[
        bool, opt.switch("--no-browser", "Print the address, and open no browser.")
    ] = False,
) -> None:
    """Open a page in your browser to tune by eye.

    The page is served to this computer alone, until you press Ctrl-C.
    """
    from gainsmith.app.server.serving import serve

    serve(plant, port, open_browser=not no_browser)
