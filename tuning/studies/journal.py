"""A study on disk: its settings, and a line for each run as it finishes."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from gainsmith.tuning.storage import json_text, plain, read_json, write_atomically
from gainsmith.tuning.studies.runs import Run

FORMAT = 1


def _parsed(line: bytes) -> Run | None:
    try:
        stored = json.loads(line)
        return Run(
            **stored | {"x": tuple(stored["x"]), "history": tuple(map(tuple, stored["history"]))}
        )
    except (ValueError, TypeError, KeyError):
        return None  # cut off by a kill; that run is made again


class Journal:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        file.seek(0)
        self.earlier, line = [], b"\n"
        for line in file:
            if run := _parsed(line):
                self.earlier.append(run)
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def add(self, run: Run) -> None:
        self._file.write(json.dumps(vars(run)).encode() + b"\n")
        self._file.flush()


@contextmanager
def open_journal(folder: Path, settings: Mapping[str, Any], force: bool) -> Iterator[Journal]:
    """Resume the study in `folder` if it has these settings; with `force`, start afresh."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"another study is running in {folder}; wait, or choose another folder"
        ) from None
    try:
        described, runs = folder / "study.json", folder / "runs.jsonl"
        wanted = plain({"format": FORMAT, "kind": "study-settings", **settings})
        if described.exists() and not force:
            stored = read_json(described, FORMAT)
            if other := [key for key in wanted if stored.get(key) != wanted[key]]:
                raise ValueError(
                    f"{folder} holds a study with other {' and '.join(other)}, so it cannot be "
                    "resumed; choose another folder, or start afresh with --force"
                )
        else:
            if not force and (runs.exists() or (folder / "result.json").exists()):
                raise FileExistsError(
                    f"{folder} holds an earlier result; choose another, or use --force"
                )
            runs.unlink(missing_ok=True)
            write_atomically(described, json_text(wanted))
        with runs.open("a+b") as file:
            yield Journal(file)
            os.fsync(file.fileno())
    finally:
        lock.release()
