"""A tuned or evaluated loop, and its saved form."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gainsmith.controllers.controller import Role
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.settings import all_settings
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.tuning.analysis import systems
from gainsmith.tuning.analysis.cold_start import cold_starts
from gainsmith.tuning.analysis.diagrams.closed_loop import closed_diagram
from gainsmith.tuning.analysis.diagrams.metrics import (
    ExperimentMetrics,
    all_experiments,
    unrun,
    worst_metrics,
)
from gainsmith.tuning.analysis.diagrams.pairing import relative_gains
from gainsmith.tuning.analysis.figures import Figures, sensor_noise
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import Margins, finite_or_none, margins
from gainsmith.tuning.analysis.metrics import (
    LoadMetrics,
    SignalMetrics,
    StepMetrics,
    fine_response,
    loop_metrics,
)
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation.diagram import with_only_the_step_in
from gainsmith.tuning.analysis.time_grid import skipping_no_sample
from gainsmith.tuning.design.advice import loop as advice
from gainsmith.tuning.design.advice.approximation import dependence_on_approximation
from gainsmith.tuning.design.advice.diagrams import about_the_pairing
from gainsmith.tuning.design.advice.targets import about_the_target
from gainsmith.tuning.design.advice.verdict import about_a_resting_loop, failure_to_settle
from gainsmith.tuning.design.problem import plain_cost
from gainsmith.tuning.design.requirements import COLD_OVERSHOOT, NOISE_GAIN
from gainsmith.tuning.design.rounded_settings import nearest_settings
from gainsmith.tuning.design.rules import controller_of_rules, rule_gains
from gainsmith.tuning.design.shortfalls import Shortfall, listed, shortfalls
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.results.loops import LoopResult, loop_results
from gainsmith.tuning.results.storage import (
    json_text,
    plain,
    refuse_overwrite,
    write_atomically,
)

if TYPE_CHECKING:
    from control import StateSpace, TransferFunction
    from matplotlib.figure import Figure

FORMAT = 1
_OF_A_RULE = ("gains", "cost", "stable", "feasible", "step", "load", "margins", "control_noise")
_WHERE_THEY_APPLY = ("target", "settings", "cold_overshoot")
_OF_A_DIAGRAM = ("loops", "experiments", "relative_gains")
OF_A_SEARCH = ("optimizer", "options", "budget", "seed", "evaluations", "interrupted", "history")


@dataclass(frozen=True, eq=False)
class Result:
    """A controller's gains, and how the loop behaves with them.

    `stable` says that the loop's poles are stable and, if it has limits, that it comes to rest
    after its stated steps. `feasible` says that it also meets every constraint.
    `control_noise` is the standard deviation that the sensor's noise puts on the actuator. The
    fields from `optimizer` on are those of a tuning; `current` is for the gains that were in use.
    """

    gains: dict[str, float]
    cost: float
    stable: bool
    feasible: bool
    step: StepMetrics
    load: LoadMetrics
    margins: Margins
    warnings: tuple[str, ...]
    plant: Plant
    task: Task = field(repr=False)
    signals: Mapping[str, SignalMetrics] = field(default_factory=dict, repr=False)
    control_noise: float | None = None
    optimizer: str | None = None
    options: Mapping[str, object] = field(default_factory=dict, repr=False)
    budget: int | None = field(default=None, repr=False)
    seed: int | None = None
    evaluations: int | None = None
    interrupted: bool = field(default=False, repr=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    current: "Result | None" = field(default=None, repr=False)

    @property
    def law(self) -> Law:
        return named_law(self.task.controller, self.gains, self.plant.loops)

    @property
    def standard_form(self) -> dict[str, float]:
        """A PID's Kp, Ti and Td of Kp (1 + 1/(Ti s) + Td s), numbered where the loops differ."""
        if self.loops:
            return self._numbered([loop.standard_form for loop in self.loops])
        if not self.task.controller.is_pid:
            return {}
        loops = [Gains(*row) for row in dict.fromkeys(map(tuple, self.law.gains.tolist()))]
        return {
            name + (str(number) if len(loops) > 1 else ""): value
            for number, gains in enumerate(loops, 1)
            for name, value in gains.standard_form.items()
        }

    @cached_property
    def loops(self) -> tuple[LoopResult, ...]:
        """A diagram's, each with its own gains and margins. Any other plant has none."""
        return loop_results(self.plant, self.law, self.gains)

    def _numbered(self, of_each_loop: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """As the gains are."""
        controller = self.task.controller
        assert isinstance(controller, LoopControllers)
        return {
            name + number: value
            for loop, number in controller.numbers_in(self.gains).items()
            for name, value in of_each_loop[loop].items()
        }

    @cached_property
    def experiments(self) -> dict[str, ExperimentMetrics]:
        """A diagram's, by the name of the signal that steps."""
        if self.stable and self.plant.diagram:
            return all_experiments(self.plant, self.law)
        return {one.name: unrun(self.plant, one) for one in self.plant.experiments}

    @property
    def relative_gains(self) -> list[list[float]] | None:
        """Of a square plant at rest, with a row for each measurement."""
        found = relative_gains(self.plant.diagram) if self.plant.diagram else None
        return None if found is None else found.tolist()

    @property
    def target(self) -> str | None:
        """The name of the product whose law this is, if it is not our own."""
        target = self.task.controller.target
        return target.name if target else None

    @property
    def settings(self) -> dict[str, Any] | None:
        """The gains in the target's own names and units, and what they need beside them."""
        target = self.task.controller.target
        if target and self.loops:
            return self._numbered([loop.settings or {} for loop in self.loops])
        return all_settings(target, Gains(*self.law.gains[0].tolist())) if target else None

    @cached_property
    def cold_overshoot(self) -> float | None:
        """The worst over the cold starts, for a stable loop with a target or a limit on it."""
        is_wanted = self.target or COLD_OVERSHOOT.name in self.task.limits
        if not (is_wanted and self.stable and cold_starts(self.plant)):
            return None
        return finite_or_none(Figures.of(self.plant, self.law).cold_overshoot[0])

    @property
    def approximation(self) -> dict[str, object] | None:
        """What stands in for the controller's fractional powers of s, if it has any."""
        controller = self.task.controller
        if not controller.is_fractional:
            return None
        return {"method": "oustaloup", **controller.oustaloup._asdict()}

    @property
    def controller(self) -> "TransferFunction":
        """The feedback part C(s), as a python-control `TransferFunction`."""
        return systems.controller_system(self.law)

    @property
    def closed_loop(self) -> "TransferFunction | StateSpace":
        """From the set point to the output, or for `lfc` from the load, in python-control.

        It is linear and continuous: limits and a sample time are left out, and a dead time
        becomes a Padé approximant of order 10. That of a plant in z is discrete, and exact.
        A diagram's goes from each of its steps to each of its signals.
        """
        if self.plant.diagram:
            return closed_diagram(self.plant, self.law)
        return systems.closed_loop_system(self.plant, self.law)

    @cached_property
    def rules(self) -> dict[str, "Result"]:
        """The classical rules that apply to the plant, judged on the same task."""
        if self.plant.diagram or not (task := task_of_rules(self.task)):
            return {}
        derivative = bool(task.controller.with_role(Role.DERIVATIVE))
        found = rule_gains(self.plant, derivative, task.limits.get(NOISE_GAIN.name))
        if task.controller.target:
            held = {name: nearest_settings(task.controller, one) for name, one in found.items()}
            found = {name: gains for name, gains in held.items() if gains}
        return {name: assess(self.plant, task, gains) for name, gains in found.items()}

    def response(
        self, load: bool = False, horizon: float | None = None, experiment: str | None = None
    ) -> Response:
        """The loop's signals after a step of the set point, or of the load.

        In a diagram that is the first such step, unless an `experiment` is named.
        """
        seconds = self.task.horizon if horizon is None else number("horizon", horizon, "positive")
        if experiment is None:
            return fine_response(self.plant, self.law, load, seconds)
        plant = with_only_the_step_in(self.plant, experiment)
        return fine_response(plant, self.law, plant.regulator, seconds)

    def plot(self, path: str | os.PathLike[str] | None = None, kind: str = "response") -> "Figure":
        """A matplotlib figure, saved if given a path. `gainsmith.plot` names the kinds."""
        # The one import against the flow of data, for the convenience of this method.
        from gainsmith.reports.overlay import plot

        return plot(self, path=path, kind=kind)

    def _entries(self, names: Collection[str]) -> dict[str, object]:
        optional = {name: getattr(self, name) for name in _WHERE_THEY_APPLY}
        names = [*names, *(_OF_A_DIAGRAM if self.plant.diagram else ())]
        entries = {name: getattr(self, name) for name in names}
        return entries | {name: value for name, value in optional.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and `save` writes."""
        names = (*_OF_A_RULE, "standard_form", "signals", "warnings")
        document: dict[str, Any] = {
            "format": FORMAT,
            "kind": "tune" if self.optimizer else "evaluate",
        }
        document |= self._entries(names)
        document |= {
            "plant": self.plant.recipe,
            "task": self.task.to_dict(),
        }
        if self.approximation:
            document["approximation"] = self.approximation
        if self.optimizer:
            document["rules"] = {
                title: rule._entries(_OF_A_RULE) for title, rule in self.rules.items()
            }
            document |= {name: getattr(self, name) for name in OF_A_SEARCH}
        if self.current:
            document["current"] = {
                **self.current._entries(names),
                "task": self.current.task.to_dict(),
            }
        return plain(document)

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        refuse_overwrite(Path(path), force)
        write_atomically(Path(path), json_text(self.to_dict()))


def task_of_rules(task: Task) -> Task | None:
    controller = controller_of_rules(task.controller)
    if controller is None:
        return None
    if controller is task.controller:
        return task
    return task.for_controller(controller)


def assess(
    plant: Plant, task: Task, named: Mapping[str, float], excused: Collection[str] = ()
) -> Result:
    """Everything that there is to say about these gains. They may miss the `excused` limits."""
    law = named_law(task.controller, named, plant.loops)
    loop_margins, failure = margins(plant, law), failure_to_settle(plant, law)
    step, load, signals = StepMetrics(), LoadMetrics(), dict[str, SignalMetrics]()
    missed: list[Shortfall] = []
    warnings = [failure] if failure else []
    if failure and plant.regulator and is_stable(plant, law):
        signals = {signal.name: SignalMetrics() for signal in plant.outputs}
    if not failure:
        measure = worst_metrics if plant.diagram else loop_metrics
        step, load, signals = measure(plant, law)
        if missed := shortfalls(plant, task.without_limits(*excused), law):
            warnings.append(f"The constraints are not met: {listed(missed)}.")
        warnings += about_a_resting_loop(plant, task, law, step, load)
    warnings += about_the_pairing(plant)
    warnings += dependence_on_approximation(plant, task, named)
    warnings += about_the_target(plant, task, law, rests=not failure)
    steps = (
        task.steps if plant.diagram else skipping_no_sample(plant, law, task.horizon, task.steps)
    )
    return Result(
        gains=task.controller.in_order(named),
        cost=plain_cost(plant, replace(task, steps=steps), law),
        stable=not failure,
        feasible=not (failure or missed),
        step=step,
        load=load,
        margins=loop_margins,
        warnings=(*warnings, *advice.about_the_plant(plant)),
        plant=plant,
        task=task,
        signals=signals,
        control_noise=None if failure else _control_noise(plant, law),
    )


def _control_noise(plant: Plant, law: Law) -> float | None:
    return finite_or_none(Figures.of(plant, law).control_noise[0]) if sensor_noise(plant) else None
