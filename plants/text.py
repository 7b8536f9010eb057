"""Reading users' text files, whatever saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

_MAX_SETTINGS_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {cause}; give the path of a file")
    if path.stat().st_size > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="ignore")
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return data.decode(encoding, errors="ignore")
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    if strays and 2 * strays >= len(text) - len(text.encode("ascii", errors="ignore")):
        # A legacy code page changes only names and units: digits are the same in all of them.
        return data.decode("cp1252", errors="replace")
    return text


def _plain(text: str) -> str:
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\r" in text:
        text = re.sub(r"\r\r*\n?", "\n", text)  # unlike \r+, this is sought as fast as one letter
    return text.replace("\u00a0", " ")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line ends and spaces and no byte-order mark."""
    check_file(path, max_bytes)
    return _plain(_decode(path.read_bytes()))


def _is_spoilt_by_code_page(data: bytes) -> bool:
    """Whether a file that is not Unicode is valid TOML apart from the characters beyond ASCII."""
    text = _decode(data)
    if b"\x00" in data or data.decode("utf-8", errors="ignore").encode() == data:
        return False
    if re.search(r"=\s*[“”„‘’][ -~]*[“”‘’]\s*$", text, re.MULTILINE):
        return False  # curly quotes are wrong in any encoding
    # In Shift-JIS, GBK and Big5, a character's second byte can be that of a backslash.
    masked = re.sub(rb"[\x80-\xff]+\\?", b" ", data)
    try:
        tomllib.loads(_plain(masked.decode()))
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True


def check_format(document: dict[str, Any], newest: int, path: Path) -> None:
    version = document.get("format", 1)
    if type(version) not in (int, float) or version % 1 or version < 1:
        raise ValueError(f"{path} gives its format as {version!r}; write a number such as {newest}")
    if version > newest:
        raise ValueError(
            f"{path} has format {version!r}, and this gainsmith reads up to {newest}; "
            "upgrade gainsmith"
        )


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    """A versioned file, without its version."""
    text = read_text(path, _MAX_SETTINGS_BYTES)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if _is_spoilt_by_code_page(path.read_bytes()):
            raise ValueError(
                f"{path} is in a legacy encoding that cannot be read; save it as UTF-8"
            ) from None
        if twice := re.match(r"Cannot overwrite a value .at (?:line (\d+)|end)", str(error)):
            line = text.split("\n")[int(twice[1] or 0) - 1].strip()
            name = line.partition("=")[0].strip()
            raise ValueError(f"{path} defines {name} twice, again in `{line}`; keep one") from None
        raise ValueError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and decimals a point"
        ) from None
    check_format(document, newest_format, path)
    document.pop("format", None)
    return document


def read_settings(path: Path, newest_format: int, tables: tuple[str, ...]) -> dict[str, Any]:
    return flattened(read_toml(path, newest_format), tables, path)


def flattened(document: dict[str, Any], tables: tuple[str, ...], path: Path) -> dict[str, Any]:
    """A file's settings in one mapping, where its tables only group them for the eye."""
    settings: dict[str, Any] = {}
    for key, value in document.items():
        if isinstance(value, dict) and key not in tables:
            raise ValueError(f"{path} has an unknown table [{key}]; use {', '.join(tables)}")
        for name, setting in (value if isinstance(value, dict) else {key: value}).items():
            if name in settings:
                raise ValueError(f"{path} gives {name} twice; keep one")
            settings[name] = setting
    return settings
