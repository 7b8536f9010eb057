"""A fitted model in plain words, and the table of its parameters."""

from gainsmith.plants.identify import Identified
from gainsmith.reports.tables import Table
from gainsmith.reports.units import Units, with_unit


def columns_line(found: Identified, dt: float | None) -> str:
    columns = ", ".join(
        f"{role}: {name}" if name else f"{role}: every {dt:g} s"
        for role, name in found.columns.items()
        if name or (role == "time" and dt)
    )
    return f"Took {columns}"


def time_line(found: Identified) -> str:
    assumed = " (assumed)" if found.estimate.record.time_unit_assumed else ""
    duration = f"{found.duration:.6g} s"
    for unit, seconds in (("days", 86_400), ("h", 3600), ("min", 60)):
        if found.duration >= 2 * seconds:
            duration += f" ({found.duration / seconds:.3g} {unit})"
            break
    return f"Time is in {found.time_unit}{assumed}; the log lasts {duration}"


def model_line(found: Identified) -> str:
    return f"{found.model} model {found.expression}, fit {found.fit:.1f} %"


def disturbance_and_noise_lines(found: Identified) -> list[str]:
    lines = []
    if found.disturbance:
        lines.append(f"From the disturbance: {found.disturbance}")
    steps = f", in steps of {found.quantisation:.3g}" if found.quantisation else ""
    return [*lines, f"Sensor noise {found.noise:.2g}{steps}"]


def parameters_table(found: Identified) -> Table:
    units = Units(found.recipe["output_unit"], found.recipe["input_unit"])
    of_the_gain = units.of_both("{y}/{u}/s" if found.model == "integrating" else "{y}/{u}")
    errors = found.uncertainty
    lags = list(zip(found.time_constants, errors["time_constants"], strict=True))
    shape = [("time constant (s)", *lag) for lag in lags]
    if found.damping is not None and found.damping < 1:
        shape = [("time constant 1/ω (s)", *lags[0]), ("damping", found.damping, errors["damping"])]
    rows = [
        (with_unit("gain", of_the_gain), found.gain, errors["gain"]),
        *shape,
        ("delay (s)", found.delay, errors["delay"]),
    ]
    return Table("", ["", "value", "standard error"], rows, digits=4)
