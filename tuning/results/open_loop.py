"""A plant on its own: its step response, and the margins it would have under unity feedback."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Actuator, Array, Plant
from gainsmith.plants.parameters import number
from gainsmith.tuning.analysis import metrics
from gainsmith.tuning.analysis.diagrams.pairing import relative_gains
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import proportional
from gainsmith.tuning.analysis.margins import Margins, margins
from gainsmith.tuning.analysis.metrics import SignalMetrics, StepMetrics
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.advice import loop as advice
from gainsmith.tuning.design.advice.diagrams import about_the_pairing
from gainsmith.tuning.results.result import FORMAT
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.results.uncontrolled import UncontrolledDiagram, uncontrolled


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """A plant's response to a unit step of its input; for `lfc`, to its load step.

    A diagram's `step`, `signals` and `response` are those of its first control.
    """

    stable: bool
    step: StepMetrics
    margins: Margins
    warnings: tuple[str, ...]
    plant: Plant
    signals: Mapping[str, SignalMetrics] = field(repr=False)
    response: Response = field(repr=False)
    uncontrolled: UncontrolledDiagram | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("stable", "step", "margins", "signals", "warnings")
        document = {
            "format": FORMAT,
            "kind": "step",
            **{name: getattr(self, name) for name in names},
        }
        if self.uncontrolled:
            document["experiments"] = self.uncontrolled.experiments
            document["relative_gains"] = relative_gains(diagram_of(self.plant))
        return plain({**document, "plant": self.plant.recipe})


def _of_a_diagram(model: Plant, horizon: float | None) -> OpenLoop:
    found = uncontrolled(model, horizon)
    first, response = next(iter(found.experiments.values())), next(iter(found.responses.values()))
    output = model.outputs[found.shown[0]].name
    end = first.signals[output].final_value if first.signals else None
    own = (
        StepMetrics()
        if end is None
        else metrics.step_metrics(response.t, response.signals[output], end)
    )
    warnings = [*advice.about_the_plant(model), *about_the_pairing(model)]
    if not found.stable:
        warnings.append("The plant never settles: it has a pole on or right of the axis.")
    unity = margins(model, proportional(1.0, model.loops))
    return OpenLoop(
        found.stable, own, unity, tuple(warnings), model, first.signals, response, found
    )


def step(plant: object, *, horizon: float | None = None) -> OpenLoop:
    """The model's own step response. `horizon` sets only how much of it `response` holds."""
    model = make_plant(plant)
    if horizon is not None:
        horizon = number("the horizon", horizon, "positive")
    if model.has_equations:
        return _of_a_diagram(model, horizon)
    # With no feedback, a dead time only shifts the response.
    bare = replace(
        model,
        actuator=Actuator(),
        delay=0.0,
        diagram=None,
        load_step=model.load_step if model.regulator else 1.0,
    )
    if model.discrete:  # it exists only at its samples, those of its dead time among them
        bare = replace(bare, actuator=model.actuator.without_limits, delay=model.delay)
    shift = 0.0 if model.regulator else model.delay - bare.delay  # a load does not pass it
    off, form = proportional(0.0, model.loops), shape(bare if model.diagram else model)
    stable = is_stable(bare, off)
    found, signals = StepMetrics(), dict[str, SignalMetrics]()
    if stable and model.regulator:
        signals = metrics.load_metrics(bare, off)[1]
        found = metrics.regulator_step(bare, signals)
    elif stable:
        found = metrics.response_metrics(bare, off, True)
        if found.settling_time is not None:
            found = replace(found, settling_time=found.settling_time + shift)
    if horizon is None:
        growth = form.poles.real.max(initial=0.0)
        own = 4 / growth if growth > 1e-6 * form.frequency else 15 / form.frequency
        horizon = 1.5 * found.settling_time if found.settling_time else own + model.delay
    response = _delayed(
        metrics.fine_response(bare, off, True, max(horizon - shift, 1e-3 * horizon)), shift
    )
    warnings = [*advice.about_the_plant(model)]
    if not stable:
        edge = "outside the unit circle" if model.discrete else "right of the axis"
        warnings.append(f"The plant never settles: it has a pole on or {edge}.")
    unity = proportional(1.0, model.loops)
    if not is_stable(model, unity):
        warnings.append(
            "Unity feedback round this plant would be unstable, so it has no margin to spare."
        )
    return OpenLoop(stable, found, margins(model, unity), tuple(warnings), model, signals, response)


def _delayed(response: Response, delay: float) -> Response:
    if not delay:
        return response

    def padded(values: Array) -> Array:
        return np.pad(values, (2, 0))

    return Response(
        np.concatenate([[0.0, delay], response.t + delay]),
        padded(response.output),
        padded(response.error),
        padded(response.control),
        signals={name: padded(values) for name, values in response.signals.items()},
        weights=padded(response.weights),
    )
