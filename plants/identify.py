"""From a log to a model that `tune` takes, with the evidence for it."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gainsmith.plants.digits import significant
from gainsmith.plants.estimation.doubts import (
    check_shows_plant,
    doubts,
    of_the_stretch,
    try_the_stretch,
)
from gainsmith.plants.estimation.estimate import Estimate, estimate
from gainsmith.plants.estimation.forms import FORMS
from gainsmith.plants.estimation.stretch import is_clearer, stretch_round_the_test
from gainsmith.plants.evidence import evidence_recipe
from gainsmith.plants.logs.clock import usual_step
from gainsmith.plants.logs.files import from_mapping, read_columns
from gainsmith.plants.logs.record import Choice, Record, record_of
from gainsmith.plants.logs.span import Span
from gainsmith.plants.model import Evidence
from gainsmith.plants.model_file import model_text
from gainsmith.plants.parameters import number

FORMAT = 1
MODELS = ("first-order", "second-order", "integrating")
_REPORTED = (
    "model",
    "gain",
    "time_constants",
    "damping",
    "delay",
    "fit",
    "uncertainty",
    "expression",
    "disturbance",
    "columns",
    "input_before",
    "time_unit",
    "duration",
    "noise",
    "quantisation",
    "outliers",
    "warnings",
)


@dataclass(frozen=True, eq=False)
class Identified:
    """A fitted model, which `tune` takes as a plant.

    `fit` is 100 (1 - |y - model| / |y - mean y|). `uncertainty` holds one standard error of each
    parameter. A second-order model that rings has a `damping` below 1, and 1/ω for both of its
    time constants. An integrating model's gain is a slope. `disturbance` is the model from a
    measured disturbance to the output. `time_unit` is what the log's times were taken to be in;
    `duration` and all other times are in seconds. `noise` and `quantisation` are the sensor's
    standard deviation and step, and `outliers` counts the rows set aside. `estimate` is internal.
    """

    model: str
    gain: float
    time_constants: tuple[float, ...]
    damping: float | None
    delay: float
    fit: float
    uncertainty: dict[str, Any]
    expression: str
    disturbance: str | None
    columns: dict[str, str | None]
    input_before: float
    time_unit: str
    duration: float
    noise: float
    quantisation: float
    outliers: int
    warnings: tuple[str, ...]
    estimate: Estimate = field(repr=False)
    _name: str = field(repr=False)

    @property
    def _evidence(self) -> Evidence:
        errors, u = self.estimate.errors, self.estimate.record.u
        return Evidence(
            fitted_expression=self.expression,
            fit=significant(self.fit, 6),
            gain_error=significant(errors.gain),
            time_constant_errors=tuple(map(significant, errors.time_constants)),
            damping_error=None if errors.damping is None else significant(errors.damping),
            delay_error=significant(errors.delay),
            sample_interval=significant(usual_step(self.estimate.record.t), 6),
            noise=significant(self.noise),
            quantisation=significant(self.quantisation),
            warnings=self.warnings,
            input_range=(significant(u.min(), 6), significant(u.max(), 6)),
        )

    @property
    def recipe(self) -> dict[str, Any]:
        record = self.estimate.record
        units = {role: column.unit for role, column in record.columns.items() if column}
        actuator = {name: float(value) for name, value in record.actuator.items()}
        low, high = actuator.get("u_min", -math.inf), actuator.get("u_max", math.inf)
        return {
            "name": self._name,
            "expression": self.expression,
            "input_unit": units["input"],
            "output_unit": units["output"],
            "operating_input": min(max(significant(self.input_before, 6), low), high),
            **actuator,
            "evidence": evidence_recipe(self._evidence),
        }

    def to_toml(self) -> str:
        """The text of a model file."""
        return model_text(self.recipe)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "kind": "identify",
            **{name: getattr(self, name) for name in _REPORTED},
        }


def _check_moves(record: Record, input_before: float | None) -> None:
    if not np.ptp(record.y[np.isfinite(record.y)]):
        raise ValueError("the output never changes, so there is nothing to fit; check the columns")
    if (record.u[:-1] == (input_before or 0.0)).all():
        raise ValueError(
            "the input never changes, so there is nothing to fit; check the columns, or give "
            "--input-before if the log starts at the step"
        )
    if record.disturbance is not None and not np.ptp(record.disturbance[:-1]):
        raise ValueError("the disturbance never changes in this log; leave --disturbance out")


def _described(
    found: Estimate, name: str, warnings: list[str], input_before: float | None
) -> Identified:
    record, fit, errors = found.record, found.fit, found.errors
    uncertainty = {
        "gain": errors.gain,
        "time_constants": list(errors.time_constants),
        "delay": errors.delay,
    }
    if errors.damping is not None:
        uncertainty["damping"] = errors.damping
    plant, disturbance = found.plant_of(fit), fit.structure.disturbance
    return Identified(
        model=plant.form.kind,
        gain=fit.gain,
        time_constants=plant.time_constants,
        damping=plant.damping,
        delay=plant.delay,
        fit=fit.percent,
        uncertainty=uncertainty,
        expression=plant.expression(fit.gain),
        disturbance=disturbance.expression(fit.disturbance_gain) if disturbance else None,
        columns={role: column.label if column else None for role, column in record.columns.items()},
        input_before=fit.input_before if input_before is None else input_before,
        time_unit=record.time_unit,
        duration=float(record.t[-1]),
        noise=found.noise,
        quantisation=found.quantisation,
        outliers=int(found.set_aside.sum()),
        warnings=tuple(warnings),
        estimate=found,
        _name=name,
    )


def _narrowed(
    whole: Estimate, stretch: Span, fitted: Callable[[Span], Estimate]
) -> Estimate | None:
    """The stretch's own estimate, if that is the better one."""
    try:
        found = fitted(stretch)
        check_shows_plant(found)
    except ValueError:
        return None
    return found if is_clearer(found, whole) else None


def identify(
    log: str | os.PathLike[str] | Mapping[str, Any],
    *,
    time: Choice = None,
    input: Choice = None,
    output: Choice = None,
    setpoint: Choice = None,
    disturbance: Choice = None,
    dt: float | None = None,
    time_unit: str | None = None,
    input_before: float | None = None,
    model: str | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Identified:
    """Fit a model with dead time to a log file, or to a mapping of names to columns.

    A column is chosen by its name, or by its position from 1. In a closed loop, `input` is the
    controller's output. `disturbance` is a second, measured cause of the output. `dt` stands in
    for a time column, and `time_unit` is "us", "ms", "s", "min" or "h". `input_before` is the
    input just before the first row; the output is taken to have settled there, unless the log
    shows that it had not. `model` is "first-order", "second-order" or "integrating"; by default
    it is the simplest that fits about as well as the best. `start` and `end` keep a span of the
    log, in seconds from its first row. Without them, a long log that is mostly rest and fits
    badly is cut down to its test, with a warning.
    """
    if model is not None and model not in MODELS:
        raise ValueError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    dt = None if dt is None else number("dt", dt, "positive")
    input_before = None if input_before is None else number("input_before", input_before)
    if isinstance(log, str | os.PathLike):
        columns, name = read_columns(Path(log)), Path(log).stem
        if name == "log":  # a rig's; its folder says more
            name = Path(log).resolve().parent.name
    else:
        columns, name = from_mapping(dict(log)), "identified"
    # A warning may have named the disturbance by its label, such as "column 3".
    disturbance = next((one.position for one in columns if one.label == disturbance), disturbance)
    choices = {
        "time": time,
        "input": input,
        "output": output,
        "setpoint": setpoint,
        "disturbance": disturbance,
    }
    forms = [form for form in FORMS if model in (None, form.kind)]
    asked = Span.between(start, end)

    def input_before_of(span: Span) -> float | None:
        return input_before if span.start == asked.start else None

    def fitted(span: Span) -> Estimate:
        record = record_of(columns, choices, dt, time_unit, span)
        _check_moves(record, input_before_of(span))
        return estimate(record, forms, input_before_of(span))

    found, before, of_the_span = fitted(asked), input_before, []
    if stretch := stretch_round_the_test(found, input_before):
        if start is None and end is None and (narrowed := _narrowed(found, stretch, fitted)):
            found, before = narrowed, input_before_of(stretch)
            of_the_span = [of_the_stretch(stretch)]
        elif found.fit.percent < 80 or found.rival or found.unloaded:
            of_the_span = [try_the_stretch(stretch)]
    check_shows_plant(found)
    notes = doubts(found, start_was_given=before is not None, form_was_asked=model is not None)
    return _described(found, name, [*of_the_span, *found.record.warnings, *notes], before)
