"""Commands as text that the shell reads back."""

import os
import re
import shlex
from pathlib import Path

FOR_A_PRODUCT = "With --for NAME, tune gives a firmware's or a PLC's own settings."


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', r"\"") + '"'


def as_argument(path: Path) -> str:
    """So that it cannot be taken for an option."""
    return f"{os.curdir}{os.sep}{path}" if str(path).startswith("-") else str(path)


def command_line(*words: str) -> str:
    return " ".join(map(_quoted, ["gainsmith", *words]))
