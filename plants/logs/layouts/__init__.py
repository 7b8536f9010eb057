"""The layouts that logs come in. Each reader returns None for a sheet that is not its own."""

from collections.abc import Callable

from gainsmith.plants.logs.layouts import (
    comma_stamps,
    klipper,
    labelled,
    long_form,
    marlin,
    oscilloscope,
    plain,
    rig,
    stamped,
)
from gainsmith.plants.logs.log import Log
from gainsmith.plants.logs.sheet import Sheet
from gainsmith.plants.logs.table import table_of

# The more particular come first: a printer's reports are labelled lines too.
LAYOUTS: tuple[Callable[[Sheet], Log | None], ...] = (
    klipper.read_stats,
    klipper.read_heat_test,
    marlin.read,
    labelled.read,
    stamped.read,
    comma_stamps.read,
    rig.read,
    oscilloscope.read,
    long_form.read,
    plain.read,
)


def read_sheet(sheet: Sheet) -> Log:
    for read in LAYOUTS:
        if (log := read(sheet)) is not None:
            return log
    return table_of(sheet.rows, sheet.usual_mark, sheet.is_spaced)
