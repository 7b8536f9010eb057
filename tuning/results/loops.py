"""Each of a diagram's loops, as a result gives it."""

from dataclasses import dataclass
from typing import Any

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.settings import all_settings
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import Margins, margins_of_each_loop


@dataclass(frozen=True)
class LoopResult:
    """Its names have no number. `margins` are those with the other loops closed."""

    drives: str
    measures: str
    setpoint: str | None
    controller: str
    gains: dict[str, float]
    standard_form: dict[str, float]
    settings: dict[str, Any] | None
    margins: Margins


def loop_results(plant: Plant, law: Law, named: dict[str, float]) -> tuple[LoopResult, ...]:
    controller = law.controller
    if not (plant.diagram and isinstance(controller, LoopControllers)):
        return ()
    found = []
    for index, (loop, own) in enumerate(zip(plant.diagram.loops, controller.each, strict=True)):
        gains = Gains(*law.of_loop(index).gains[0].tolist()) if own.is_pid else None
        found.append(
            LoopResult(
                drives=loop.drives,
                measures=loop.measures,
                setpoint=loop.setpoint or None,
                controller=own.name,
                gains=controller.share_of(named, index),
                standard_form=gains.standard_form if gains else {},
                settings=all_settings(own.target, gains) if gains and own.target else None,
                margins=margins_of_each_loop(plant, law)[index],
            )
        )
    return tuple(found)
