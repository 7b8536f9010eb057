"""The `gainsmith` command. Each command imports what it needs as it runs, so help is instant."""

import codecs
import contextlib
import gc
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from gainsmith.cli import (
    catalogue,
    export,
    identify,
    plot,
    rig,
    rig_autotune,
    rig_tools,
    studies,
    tuning,
)
from gainsmith.cli.app import open_page
from gainsmith.cli.help import GroupedHelp
from gainsmith.cli.output import BAD_INPUT, FAILED, INTERRUPTED, say
from gainsmith.reports.tables import legible

_NEGATIVE_PLANT = re.compile(r"-([\d.(\[\\$]|\w+\(|\w\W|\w\w[*/]|exp).*[sz/(]")

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
_rig_app = typer.Typer(
    help="Run tests on a heat-flow bench, real or simulated.", rich_markup_mode=None
)
app.command(cls=GroupedHelp)(tuning.tune)
for _command in (
    tuning.evaluate, tuning.step, plot.plot, tuning.rerun,
    identify.identify, export.export, studies.compare, studies.reproduce,
):  # fmt: skip
    app.command()(_command)
app.command("app")(open_page)
app.command("list")(catalogue.show)
for _rig_command in (
    rig_autotune.autotune, rig.run, rig.step, rig.relay,
    rig_tools.check, rig_tools.ports, rig_tools.off, rig_tools.emulate, rig_tools.files,
):  # fmt: skip
    _rig_app.command()(_rig_command)
app.add_typer(_rig_app, name="rig")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gainsmith {version('gainsmith')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tune PID gains, see how fragile they are, and try them on a heat-flow bench.

    \b
    To see it work:
      gainsmith tune avr --out avr
    With a transfer function and a specification:
      gainsmith tune "1/(s+1)^3" --max-overshoot 10 --max-settling-time 12
    With a measured log:
      gainsmith identify log.csv --out model
      gainsmith tune model/model.toml
    To compare optimizers on a plant:
      gainsmith compare lfc --optimizers auto,ssa

    Each command has its own help, as in `gainsmith tune --help`.
    """


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return legible(error.object[error.start : error.end], "ascii"), error.end


def _prepare_streams() -> None:
    codecs.register_error("legible", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console lacks Δ and ≤
            stream.reconfigure(errors="legible")
    logger = logging.getLogger("gainsmith")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)


def _failure(error: Exception) -> tuple[str, int] | None:
    if hasattr(error, "format_message"):  # a usage error
        path = getattr(getattr(error, "ctx", None), "command_path", "gainsmith")
        return f"{error.format_message().removesuffix('.')}. See `{path} --help`.", BAD_INPUT
    if isinstance(error, ValueError | FileExistsError):
        return str(error), BAD_INPUT
    if isinstance(error, OSError):
        chosen_badly = isinstance(
            error, PermissionError | FileNotFoundError | IsADirectoryError | NotADirectoryError
        )
        cause = f"{error.filename or 'cannot write'}: {error.strerror or error}"
        notes = getattr(error, "__notes__", [])
        return ". ".join([cause, *notes]), BAD_INPUT if chosen_badly else FAILED
    return (str(error), FAILED) if isinstance(error, RuntimeError) else None


def _drop_unprintable_output() -> None:
    """Python would try it again on exit, complain, and change the exit status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(words: list[str], typed: list[str]) -> int | None:
    """A command finds the words as they were `typed` in its context's `obj`."""
    if "--help" not in words:
        return app(words, "gainsmith", standalone_mode=False, obj=typed)
    # Left to itself, Typer takes an ASCII console for a mistake and sends it UTF-8.
    with contextlib.redirect_stdout(io.StringIO()) as page:
        status = app(words, "gainsmith", standalone_mode=False, obj=typed)
    sys.stdout.write(page.getvalue())
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    _prepare_streams()
    typed = [*(sys.argv[1:] if arguments is None else arguments)] or ["--help"]
    # A plant with a negative gain begins like an option; a space in front tells them apart.
    words = [f" {word}" if _NEGATIVE_PLANT.match(word) else word for word in typed]
    try:
        status = _dispatch(["--help" if word == "-h" else word for word in words], typed)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        return FAILED
    except Exception as error:
        if not (failure := _failure(error)):
            raise
        say(f"error: {failure[0]}")
        return failure[1]
    finally:
        _drop_unprintable_output()
    return status or 0


def run() -> int:
    """`main`, as a process of its own."""
    # Importing and compiling make many objects and little garbage, and exit need not sift them.
    gc.set_threshold(100_000)
    # On matrices this small, BLAS threads only take the cores from the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return main()
    finally:
        gc.freeze()
