"""Marlin's temperature reports, bare or as a host such as OctoPrint logs them.

ok T:25.0 /200.0 B:21.0 /0.0 T0:25.0 /200.0 T1:22.0 /0.0 @:127 B@:0 @0:127 @1:0
"""

import re

from gainsmith.plants.logs.lines import STAMP_HEADING, columns_from, printer_heater, split_stamp
from gainsmith.plants.logs.log import Column, Log, Timing, without_readings
from gainsmith.plants.logs.sheet import Sheet

FULL_POWER = 127.0
_NUMBER = r"-?\d+(?:\.\d+)?"
_SENSOR = re.compile(rf"(?<![\w@])(T\d?|[BCPA]): ?({_NUMBER})(?: ?/ ?({_NUMBER}))?")
_POWER = re.compile(rf"(?<!\S)([BC]?@\d?): ?({_NUMBER})")
_REPORT = re.compile(rf"(?<!\w)[TB]\d?: ?{_NUMBER}(?: ?/ ?\d| [BC]?@\d?:)")


def _sensor_of(power: str) -> str:
    """B@ heats B, @ heats T, and @1 heats T1."""
    return power.replace("@", "T") if power.startswith("@") else power[0]


def _reading(report: str) -> dict[str, str]:
    reading = {}
    for name, temperature, target in _SENSOR.findall(report):
        reading[f"{name} (°C)"] = temperature
        reading[f"{name} target (°C)"] = target
    reading |= dict(_POWER.findall(report))
    # T and @ repeat the hotend in use, which may be another from one line to the next.
    repeated = ("T (°C)", "T target (°C)", "@") if "@0" in reading else ()
    if "@" in reading and "T (°C)" in reading and "@0" not in reading:
        repeated = ("T0 (°C)", "T0 target (°C)", "@0")
    return {heading: text for heading, text in reading.items() if heading not in repeated}


def _range_of(power: Column) -> tuple[float, float] | None:
    """Marlin reports half of its 0 to 255. Repetier, in the same words, reports all of it."""
    highest = power.known.max(initial=0.0)
    return (0.0, FULL_POWER) if highest == FULL_POWER else None


def read(sheet: Sheet) -> Log | None:
    is_likely = "@:" in sheet.text or sum(bool(_REPORT.search(one)) for one in sheet.sample) >= 3
    if not is_likely or not _REPORT.search(sheet.text):
        return None
    readings: list[dict[str, str]] = []
    unread = []
    for line in sheet.lines:
        stamp, report = split_stamp(line)
        if not _REPORT.search(report):
            unread.append((len(readings), line))
        elif _POWER.search(report):
            readings.append({STAMP_HEADING: stamp} | _reading(report))
        else:
            readings.append({})  # cut off before its end
    columns = columns_from(readings)
    named = {column.name: column for column in columns}
    heaters = [
        printer_heater(
            power,
            named[_sensor_of(name)],
            named.get(f"{_sensor_of(name)} target"),
            _range_of(power),
            "marlin" if power.known.max(initial=0.0) <= FULL_POWER else None,
        )
        for name, power in named.items()
        if "@" in name and _sensor_of(name) in named
    ]
    if not heaters:
        raise ValueError(
            "it holds a printer's temperature reports, but without the heater's power (@:), "
            "so it cannot show the plant"
        )
    return Log(
        columns, without_readings(unread, len(readings)), heaters, timing=Timing.BETWEEN_ROWS
    )
