"""A long table with only plain numbers below its head, which NumPy reads many times faster."""

from dataclasses import replace

import numpy as np

from gainsmith.plants.logs.log import Log, check_size
from gainsmith.plants.logs.sheet import Sheet, spread_sample
from gainsmith.plants.logs.table import table_of

_FEWEST_LINES = 5000


def read(sheet: Sheet) -> Log | None:
    if len(sheet.lines) < _FEWEST_LINES:
        return None
    rest = range(len(sheet.head), len(sheet.lines))
    check_size(len(rest), len(sheet.row(rest[0])))
    delimiter = None if sheet.is_spaced else sheet.delimiter
    try:
        numbers = np.loadtxt(sheet.lines[rest[0] :], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(numbers) != len(rest) or numbers.shape[1] < 2 or not np.isfinite(numbers).all():
        return None
    # The head and a sample are read as any table is, and the two ways must agree on the sample.
    sample = spread_sample(rest)
    log = table_of([*sheet.head, *map(sheet.row, sample)], sheet.usual_mark, sheet.is_spaced)
    table = np.column_stack([column.values for column in log])
    top, sampled = table[: -len(sample)], table[-len(sample) :]
    if not np.array_equal(sampled, numbers[np.subtract(sample, rest[0])]) or np.isnan(top).any():
        return None
    columns = [
        replace(column, values=np.append(top[:, k], numbers[:, k])) for k, column in enumerate(log)
    ]
    return replace(log, columns=columns)
