"""A log's columns, from delimited text, a workbook or a MAT file."""

import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.layouts import read_sheet, rig
from gainsmith.plants.logs.log import Column, LeftOut, Log, check_size
from gainsmith.plants.logs.sheet import Sheet, spread_sample
from gainsmith.plants.model import Array
from gainsmith.plants.text import check_file, read_text

_MAX_BYTES = 1_000_000_000


def _from_text(path: Path) -> Log:
    text = read_text(path, _MAX_BYTES)
    check_size(text.count("\n") - 100, 0)
    sheet = Sheet.of_text(text)
    log = read_sheet(sheet)
    if sheet.lost_last_line:
        cut = LeftOut(1, "line", "at the end, which is cut off")
        return replace(log, left_out=[*log.left_out, cut])
    return log


def _from_workbook(path: Path) -> Log:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise ValueError("it is a zip archive but no .xlsx; unpack it, or save it as CSV")
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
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
                return read_sheet(Sheet.of_cells(rows))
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


def from_mapping(data: Mapping[str, Any]) -> Log:
    """The longest vectors that have a length in common."""
    vectors = [*_vectors("", data)]
    lengths = [size for size, count in Counter(len(v) for _, v in vectors).items() if count > 1]
    if not lengths:
        raise ValueError("no two vectors of numbers have the same length")
    kept = [(name, values) for name, values in vectors if len(values) == max(lengths)]
    check_size(max(lengths), len(kept))
    columns = [
        Column(k + 1, name, np.where(np.isfinite(values), values, np.nan))
        for k, (name, values) in enumerate(kept)
    ]
    return rig.described(Log(columns))


def _from_mat(path: Path) -> Log:
    from scipy.io import loadmat

    try:
        return from_mapping(loadmat(path, simplify_cells=True, appendmat=False))
    except NotImplementedError:
        raise ValueError("it is a version 7.3 MAT file; in MATLAB, save it with -v7") from None


def read_columns(path: Path) -> Log:
    """The file's content decides how it is read, not its name."""
    check_file(path, _MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV")
    if head.startswith(b"\x1f\x8b"):
        raise ValueError(f"{path} is compressed; unpack it first")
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
