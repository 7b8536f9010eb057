"""The files that the page has sent, kept under names of our own until the server ends."""

import hashlib
from dataclasses import dataclass
from pathlib import Path, PurePath

MAX_BYTES = 50_000_000
_MOST_KEPT = 20
_TELLING_SUFFIXES = (".json", ".mat", ".toml")


@dataclass(frozen=True)
class Uploads:
    folder: Path

    def add(self, name: str, content: bytes) -> str:
        """Keep a file, and give the key by which the page can speak of it."""
        suffix = PurePath(name).suffix.lower()
        key = hashlib.sha256(content).hexdigest()[:32]
        key += suffix if suffix in _TELLING_SUFFIXES else ""
        (self.folder / key).write_bytes(content)
        for old in sorted(self.folder.iterdir(), key=lambda one: one.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
        return key

    def path(self, key: str) -> Path:
        """The key is only compared, and never made into a path."""
        for path in self.folder.iterdir():
            if path.name == key:
                return path
        raise ValueError("this file is no longer held; open it again")
