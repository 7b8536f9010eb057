"""A fitted model in plain words, and the table of its parameters."""

from gainsmith.plants.estimation.doubts import if_logged_late, is_too_coarse_for_its_loop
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
    lasting = "the part that was fitted" if found.estimate.record.began else "the log"
    return f"Time is in {found.time_unit}{assumed}; {lasting} lasts {duration}"


def model_line(found: Identified) -> str:
    return f"{found.model} model {found.expression}, fit {found.fit:.1f} %"


def disturbance_and_noise_lines(found: Identified) -> list[str]:
    lines = []
    if found.disturbance:
        lines.append(f"From the disturbance: {found.disturbance}")
    steps = f", in steps of {found.quantisation:.3g}" if found.quantisation else ""
    return [*lines, f"Sensor noise {found.noise:.2g}{steps}"]


def timing_lines(found: Identified) -> list[str]:
    """Where the rows are coarse beside the delay, but nothing suggests that the log is late."""
    estimate, lateness = found.estimate, found.estimate.lateness
    if lateness.is_known or is_too_coarse_for_its_loop(estimate):  # a warning has said it
        return []
    return [if_logged_late(estimate)] if lateness.exceeds(0.1, estimate.fit.plant) else []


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
