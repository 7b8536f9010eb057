"""A log's columns, from delimited text, a workbook or a MAT file."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.table import Column, Rows, check_size, columns_of, spread_sample
from gainsmith.plants.model import Array
from gainsmith.plants.text import check_file, read_text

MAX_BYTES = 1_000_000_000
_DELIMITERS = ("\t", ";", "|", ",", " ")


def _split(lines: Sequence[Any], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [line.split() for line in lines]
    # Line by line, so that one stray quote cannot swallow the rest of the file.
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line and len(line) < csv.field_size_limit()
        else line.split(delimiter)
        for line in lines
    ]


def _fitness(rows: Rows) -> float:
    """The share of cells that are values, over the rows that have two or more."""
    total = 0.0
    for row in rows:
        filled = [cell for cell in row if cell.strip()]
        values = sum(map(cells.is_value, filled))
        total += values / len(filled) if values >= 2 else 0.0
    return total


def _spaced_heading(line: str) -> list[str]:
    """Names may hold single spaces, as in "Heater 1 (%)"."""
    words = re.findall(r'"[^"]*"|\S+(?: \d\b)?(?: ?[(\[][^()\[\]]*[)\]])?', line.lstrip("#%/ "))
    wide = re.split(r"\s{2,}|\t", line.lstrip("#%/ ").strip())
    return [word.strip('"') for word in (wide if len(wide) > 1 else words)]


def _from_text(path: Path) -> list[Column]:
    text = read_text(path, MAX_BYTES)
    check_size(text.count("\n") - 100, 0)
    lines = [line for line in text.split("\n") if line.strip()]
    sample = [line[:10_000] for line in spread_sample(lines)]
    delimiter = max(_DELIMITERS, key=lambda one: _fitness(_split(sample, one)))
    rows = _split(lines, delimiter)
    if delimiter == " ":
        for k, line in enumerate(lines[:200]):
            if sum(map(cells.is_value, rows[k])) <= len(rows[k]) / 2:
                rows[k] = _spaced_heading(line) or [""]
    if len(rows) > 6 and not text.endswith("\n"):  # perhaps cut off as it was being written
        last, earlier = rows[-1], rows[-6:-1]
        if (len(last), len(last[-1])) < min((len(row), len(row[-1])) for row in earlier):
            rows.pop()
    return columns_of(rows, "," if delimiter == ";" else ".")


def _from_workbook(path: Path) -> list[Column]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError("the workbook unpacks to more than 1 GB; save the log as CSV")

    def text(value: Any) -> str:
        if hasattr(value, "total_seconds"):
            value = value.total_seconds()
        return "" if value is None else str(value)

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write them wrongly
            rows = [[*map(text, row)] for row in sheet.values if any(v is not None for v in row)]
            if sum(sum(map(cells.is_value, row)) >= 2 for row in spread_sample(rows)) >= 5:
                return columns_of(rows)
    raise ValueError("no sheet holds rows of numbers")


def _vectors(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _vectors(f"{name}.{key}" if name else str(key), item)
    elif (array := np.atleast_1d(value)).dtype.kind in "biuf":
        if array.ndim == 1:
            yield name, array.astype(float)
        elif array.ndim == 2:
            rows = array.T if len(array) >= array.shape[1] else array
            yield from ((f"{name}{k + 1}", row.astype(float)) for k, row in enumerate(rows))


def from_mapping(data: Mapping[str, Any]) -> list[Column]:
    """The longest vectors that have a length in common."""
    vectors = [*_vectors("", data)]
    lengths = [size for size, count in Counter(len(v) for _, v in vectors).items() if count > 1]
    if not lengths:
        raise ValueError("no two vectors of numbers have the same length")
    kept = [(name, values) for name, values in vectors if len(values) == max(lengths)]
    check_size(max(lengths), len(kept))
    return [
        Column(k + 1, name, np.where(np.isfinite(values), values, np.nan))
        for k, (name, values) in enumerate(kept)
    ]


def _from_mat(path: Path) -> list[Column]:
    from scipy.io import loadmat

    try:
        return from_mapping(loadmat(path, simplify_cells=True, appendmat=False))
    except NotImplementedError:
        raise ValueError("it is a version 7.3 MAT file; in MATLAB, save it with -v7") from None


def read_columns(path: Path) -> list[Column]:
    """The file's content decides how it is read, not its name."""
    check_file(path, MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV")
    reader = _from_text
    if head.startswith(b"PK\x03\x04"):
        reader = _from_workbook
    elif head.startswith(b"MATLAB ") or path.suffix.lower() == ".mat":
        reader = _from_mat
    try:
        return reader(path)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except Exception as error:  # the binary readers raise all sorts on a damaged file
        if reader is _from_text:
            raise
        raise ValueError(f"cannot read {path}: it is damaged ({error!r}); save it again") from None
