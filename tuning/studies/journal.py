"""A study on disk: its settings, and a line for each run as it finishes."""

import errno
import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gainsmith.tuning.results.storage import json_text, named_error, plain, read_json, write_files
from gainsmith.tuning.studies.problems import Entry
from gainsmith.tuning.studies.runs import Run

FORMAT = 1
REVISION = 2  # of how optimizers are run; a study that states none is at 1
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _parsed(line: bytes) -> tuple[Run, str | None] | None:
    """A run, and the fingerprint of the user's algorithm that made it."""
    try:
        stored = {**json.loads(line)}
        fingerprint = stored.pop("fingerprint", None)
        stored |= {"x": tuple(stored["x"]), "history": tuple(map(tuple, stored["history"]))}
        return Run(**stored), fingerprint
    except (ValueError, TypeError, KeyError):
        return None  # cut off by a kill; that run is made again


class NotStoredError(OSError):
    """The study was finished, but not all of its runs could be stored. `result` is the answer."""

    def __init__(self, cause: OSError, result: object) -> None:
        super().__init__(cause.errno, cause.strerror, cause.filename)
        self.result = result
        self.add_note("Not all runs were stored; the same command makes those again.")


class _Journal:
    """A full disk does not end a study: lines wait in memory, and `failure` says why.

    A run that is made again has a second line, and the later one counts.
    """

    def __init__(self, path: Path | None, revision: int = REVISION) -> None:
        self._path, self._waiting, self.revision = path, bytearray(), revision
        self._earlier: list[tuple[Run, str | None]] = []
        self.failure: OSError | None = None
        if path and path.exists():
            line = b"\n"
            with path.open("rb") as file:
                for line in file:
                    if parsed := _parsed(line):
                        self._earlier.append(parsed)
            if not line.endswith(b"\n"):
                self._waiting += b"\n"

    def still_valid(self, fingerprints: Mapping[str, str]) -> dict[tuple[str, str, int], Run]:
        """The stored runs by their keys, less those of another version of a user's algorithm."""
        valid = {
            run.key: (run, made_by)
            for run, made_by in self._earlier
            if made_by in (None, fingerprints.get(run.optimizer))
        }
        changed = {run.optimizer for run, _ in self._earlier if run.key not in valid}
        unmarked = {run.optimizer for run, made_by in valid.values() if made_by is None}
        log = logging.getLogger("gainsmith")
        for name in sorted(changed):
            log.warning("%s has changed since its runs were stored, so they are made again.", name)
        for name in sorted(unmarked & fingerprints.keys()):
            log.warning(
                "The stored runs of %s do not say which code made them. If it has changed since, "
                "start afresh with force=True.",
                name,
            )
        return {key: run for key, (run, _) in valid.items()}

    def add(self, run: Run, fingerprint: str | None) -> None:
        if self._path:
            mark = {"fingerprint": fingerprint} if fingerprint else {}
            self._waiting += json.dumps(vars(run) | mark).encode() + b"\n"
            self.write()

    def write(self, sync: bool = False) -> None:
        if not self._path:
            return
        try:
            with self._path.open("ab", buffering=0) as file:
                while self._waiting:
                    del self._waiting[: file.write(self._waiting)]
                if sync:
                    os.fsync(file.fileno())
            self.failure = None
        except OSError as error:
            self.fail(named_error(error, self._path))

    def fail(self, error: OSError) -> None:
        if not self.failure:
            logging.getLogger("gainsmith").warning(
                "Cannot store runs in %s (%s); the study goes on.", error.filename, error.strerror
            )
        self.failure = error


def as_stored(chosen: Sequence[Entry], folder: Path) -> list[Entry]:
    """The problems as the study in `folder` has them, where they are the same ones."""
    if not (described := folder / "study.json").is_file():
        return [*chosen]
    problems = read_json(described, FORMAT).get("problems")
    try:
        stored = {one["name"]: one for one in problems or ()}
        return [entry.resuming(stored.get(entry.name, {})) for entry in chosen]
    except (KeyError, TypeError, AttributeError):  # damaged, so it will be refused as another study
        return [*chosen]


def _adds_seeds(stored: object, wanted: Mapping[str, int]) -> bool:
    if not isinstance(stored, dict) or not isinstance(stored.get("count"), int):
        return False
    return stored.get("first") == wanted["first"] and stored["count"] < wanted["count"]


def _prepare(folder: Path, settings: Mapping[str, object], force: bool) -> _Journal:
    """The journal: the stored study's if it has these settings or fewer runs, or a new one."""
    described, runs = folder / "study.json", folder / "runs.jsonl"
    wanted = plain({"format": FORMAT, "kind": "study-settings", **settings})
    if described.exists() and not force:
        stored = read_json(described, FORMAT)
        other = [key for key in wanted if stored.get(key) != wanted[key]]
        if other == ["seeds"] and _adds_seeds(stored.get("seeds"), wanted["seeds"]):
            write_files({described: json_text(stored | {"seeds": wanted["seeds"]})})
        elif other:
            raise ValueError(
                f"{folder} holds a study with other {' and '.join(other)}, so it cannot be "
                "resumed; choose another folder, or start afresh with --force"
            )
        return _Journal(runs, stored.get("revision", 1))
    if not force and (runs.exists() or (folder / "result.json").exists()):
        raise FileExistsError(f"{folder} holds an earlier result; choose another, or use --force")
    write_files({runs: "", described: json_text({**wanted, "revision": REVISION})})
    return _Journal(runs)


@contextmanager
def open_journal(
    folder: Path | None, settings: Mapping[str, object], force: bool
) -> Iterator[_Journal]:
    """Resume the study in `folder` if it has these settings; with `force`, start afresh.

    Without a folder, the journal keeps nothing.
    """
    journal = _Journal(None)
    with ExitStack() as stack:
        try:
            if folder is not None:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
                journal = _prepare(folder, settings, force)
        except Timeout:
            raise ValueError(
                f"another study is running in {folder}; wait, or choose another folder"
            ) from None
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            journal.fail(named_error(error, error.filename or str(folder)))
        yield journal
        journal.write(sync=True)
