"""Showing on stderr how far a long job has got."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from gainsmith.cli.output import say

_SECONDS_BETWEEN_LINES = 60.0
_SECONDS_BETWEEN_FRAMES = 0.05


def _in_lines(title: str) -> Callable[..., None]:
    began = said = time.monotonic()
    done_before: int | None = None  # by a study that is resumed

    def mention(done: int, total: int, *_: float) -> None:
        nonlocal said, done_before
        if done_before is None:
            done_before = done
        now = time.monotonic()
        if now - said > _SECONDS_BETWEEN_LINES and done > done_before:
            said, left = now, (now - began) * (total - done) / (done - done_before)
            say(f"{title}: {done} of {total}, about {left / 60:.0f} min left")

    return mention


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the work done and its total. Off a terminal it says a line a minute."""
    if not sys.stderr.isatty():
        yield _in_lines(title)
        return

    from rich import progress
    from rich.console import Console

    columns = (
        title,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task, shown = bar.add_task(title, total=None), 0.0

        def advance(done: int, total: int, *_: float) -> None:
            nonlocal shown
            if (now := time.monotonic()) - shown > _SECONDS_BETWEEN_FRAMES:
                shown = now
                bar.update(task, completed=done, total=total)

        yield advance
