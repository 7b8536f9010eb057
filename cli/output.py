"""Tables and JSON to stdout; notices and warnings to stderr; files to the chosen folder."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from gainsmith.reports.tables import Table, legible, worded

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses


def say(message: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone, and files must still be saved
        print(worded(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def _print_table(table: Table) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Drawn
    from rich.text import Text

    def text(words: str) -> Text:
        # Reworded before the columns are measured, since "inf" is wider than its symbol.
        return Text(legible(words, sys.stdout.encoding or "utf-8"))

    drawn = Drawn(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in zip(table.headings, table.numeric, strict=True):
        drawn.add_column(text(worded(heading)), justify="right" if numeric else "left")
    for row in table.cells:
        drawn.add_row(*map(text, row))
    print(f"\n{table.title}" if table.title else "")
    # Wide enough never to shorten a number.
    Console(width=1000, highlight=False).print(drawn)


def present(as_json: bool, document: Callable[[], object], *parts: str | Table) -> None:
    try:
        if as_json:
            from gainsmith.tuning.results.storage import json_text

            sys.stdout.write(json_text(document()))
        else:
            for part in parts:
                if isinstance(part, str):
                    print(worded(part))
                elif part.rows:
                    _print_table(part)
        sys.stdout.flush()
    except OSError as error:
        error.filename = error.filename or "standard output"
        raise


@contextlib.contextmanager
def then_save(
    folder: Path | None, files: Callable[[], Mapping[str, str | bytes]], saved: str = ""
) -> Iterator[None]:
    """Print the answer in the block. The files are then written, all or none, and `saved` is said.

    So a full disk cannot cost the answer, nor a closed pipe the files. `files` gives each one's
    content under its name, and is not called without a folder.
    """
    from gainsmith.tuning.results.storage import write_files

    try:
        yield
    finally:
        if folder is not None:
            try:
                write_files({folder / name: content for name, content in files().items()})
            except OSError as error:
                error.add_note("The result was not saved.")
                raise
            if saved:
                say(saved)


def claim(folder: Path | None, force: bool, *names: str) -> None:
    from gainsmith.tuning.results import storage

    if folder is not None:
        storage.claim(folder, force, *names)
