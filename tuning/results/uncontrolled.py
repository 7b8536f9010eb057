"""A diagram with all of its loops open: what each control and each load does by itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gainsmith.plants.diagrams.assembly import at_the_controls
from gainsmith.plants.model import Actuator, Plant
from gainsmith.tuning.analysis.diagrams.metrics import (
    ExperimentMetrics,
    experiment_metrics,
    unrun,
)
from gainsmith.tuning.analysis.diagrams.transfer import corners_of, diagram_of, poles_of
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import proportional
from gainsmith.tuning.analysis.metrics import fine_response
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation.diagram import with_only


@dataclass(frozen=True, eq=False)
class UncontrolledDiagram:
    """`shown` are the outputs that the loops measure, and any others that a result draws."""

    stable: bool
    shown: tuple[int, ...]
    experiments: Mapping[str, ExperimentMetrics]
    responses: Mapping[str, Response]


def _bare(plant: Plant) -> Plant:
    diagram = diagram_of(plant)
    steps = {
        one.name: one for one in (*at_the_controls(diagram), *plant.experiments) if one.is_load
    }
    shown = tuple(dict.fromkeys([*plant.shown, *plant.measured]))
    return replace(
        plant,
        diagram=replace(
            diagram, loops=tuple(replace(one, actuator=Actuator()) for one in diagram.loops)
        ),
        actuator=Actuator(),
        experiments=tuple(steps.values()),
        scored=shown,
        peaked=shown,
    )


def _until_it_settles(bare: Plant, found: Mapping[str, ExperimentMetrics]) -> float:
    times = [one.signals[name].settling_time for one in found.values() for name in one.iae]
    if settling := max(filter(None, times), default=0.0):
        return 1.5 * settling
    diagram = diagram_of(bare)
    slowest, growth = corners_of(diagram).slowest, poles_of(diagram).real.max(initial=0.0)
    return bare.delay + (4 / growth if growth > 1e-6 * slowest else 10 / slowest)


def uncontrolled(plant: Plant, horizon: float | None) -> UncontrolledDiagram:
    bare, off = _bare(plant), proportional(0.0, plant.loops)
    stable = is_stable(bare, off)
    found = {one.name: unrun(bare, one) for one in bare.experiments}
    if stable:
        found |= experiment_metrics(bare, off, True)
    seconds = horizon or _until_it_settles(bare, found)
    responses = {
        one.name: fine_response(with_only(bare, one), off, True, seconds)
        for one in bare.experiments
    }
    return UncontrolledDiagram(stable, bare.scored, found, responses)
