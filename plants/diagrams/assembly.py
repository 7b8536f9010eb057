"""Putting a diagram's plant together: its rows, the signals that it shows, and its experiments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gainsmith.plants.diagrams.description import Description, described_by
from gainsmith.plants.diagrams.equations import Equations
from gainsmith.plants.diagrams.realisation import Realisation, realise
from gainsmith.plants.diagrams.wiring import wired
from gainsmith.plants.model import (
    Actuator,
    Array,
    Diagram,
    Experiment,
    Limiter,
    Loop,
    Plant,
    Signal,
)


def _error_of(loop: Loop) -> str:
    return f"{loop.setpoint} - {loop.measures}" if loop.setpoint else loop.measures


class _Outputs:
    """The signals that a result can show, each once."""

    def __init__(self, described: Description, rows: Mapping[str, Array], names: Sequence[str]):
        self._units = described.units
        self.rows = {name: rows[name] for name in names}

    def index(self, name: str) -> int:
        return [*self.rows].index(name)

    def with_row(self, row: Array, name: str) -> int:
        """The first that is this very signal, or a new one."""
        for index, known in enumerate(self.rows.values()):
            if np.allclose(known, row, rtol=1e-12, atol=1e-12 * np.abs(row).max()):
                return index
        self.rows[name] = row
        return len(self.rows) - 1

    def signal(self, name: str) -> Signal:
        """A difference of signals that have one unit has it too."""
        units = {self._units.get(part.strip()) for part in name.split("-")} - {None}
        return Signal(name, units.pop() or "" if len(units) == 1 else "")


def _follower(
    setpoint: str,
    scored: Sequence[str],
    loops: Sequence[Loop],
    equations: Equations,
    found: Realisation,
    outputs: _Outputs,
) -> int | None:
    """The output that should follow a set point: y, where r - y is scored, or else measured."""
    column = int(found.signals[setpoint].argmax())
    for text in scored:
        if weight := found.signals[text][column]:
            row = found.signals[setpoint] - found.signals[text] / weight
            return outputs.with_row(row, f"{setpoint} - ({text})") if row.any() else None
    for loop in loops:
        if not loop.masters and setpoint in equations.upstream(loop.setpoint):
            return outputs.index(loop.measures)
    return None


def at_the_controls(diagram: Diagram) -> Iterator[Experiment]:
    """A unit step on each signal that a loop drives into the plant."""
    for index in diagram.driving:
        yield Experiment(diagram.loops[index].drives, True, 1.0, diagram.order + index)


def _notes(found: Realisation) -> Iterator[str]:
    for pole in found.hidden_poles:
        if pole.real > 1e-6 * abs(pole):
            place = f"{pole.real:.3g}" + (f" ± {pole.imag:.3g}j" if pole.imag else "")
            yield (
                f"An unstable mode at s = {place} is left out, since no input excites it or no "
                "signal shows it. That is right if one pole was written twice. If a zero cancels "
                "it, the real plant will diverge under any controller."
            )


def from_equations(recipe: Mapping[str, Any]) -> Plant:
    described = described_by(recipe)
    equations = Equations(described)
    loops = wired(described, equations)
    scored = described.scored or [
        *dict.fromkeys(_error_of(one) for one in loops if not one.masters)
    ]
    for text in scored:
        equations.score(text)
    found = realise(equations, described.driven, [*described.setpoints, *described.loads])
    rows, width = found.signals, found.dynamics.shape[1]
    named = [*described.equations, *(loop.measures for loop in loops), *scored]
    outputs = _Outputs(described, rows, named)

    def stacked(names: Sequence[str]) -> Array:
        return np.array([rows.get(name, np.zeros(width)) for name in names]).reshape(-1, width)

    experiments = [
        Experiment(
            name,
            is_load=name in described.loads,
            size=size,
            column=int(rows[name].argmax()),
            follower=None
            if name in described.loads
            else _follower(name, scored, loops, equations, found, outputs),
        )
        for name, size in {**described.setpoints, **described.loads}.items()
        if size
    ]
    diagram = Diagram(
        dynamics=found.dynamics,
        measured=stacked([loop.measures for loop in loops]),
        setpoints=stacked([loop.setpoint for loop in loops]),
        delayed=stacked([source.signal for source in found.delayed]),
        limited=stacked(equations.limited),
        outputs=np.array([*outputs.rows.values()]),
        delays=np.array([float(source.delay) for source in found.delayed]),
        limiters=tuple(equations.limiters),
        loops=loops,
    )
    if not any(one.is_load for one in experiments):
        experiments += at_the_controls(diagram)
    # A scored error is drawn as the output that follows its set point.
    drawn = [
        *(one.follower for one in experiments if one.follower is not None),
        *(
            outputs.index(text)
            for text in scored
            if not any(rows[text] @ rows[name] for name in described.setpoints)
        ),
        *(outputs.index(loop.measures) for loop in loops if loop.masters),
    ]
    order, controls = diagram.order, diagram.controls
    return Plant(
        a=diagram.dynamics[:, :order],
        b=diagram.dynamics[:, controls],
        c=diagram.outputs[:, :order],
        d=diagram.outputs[:, controls],
        inputs=tuple(map(outputs.signal, described.driven)),
        outputs=tuple(map(outputs.signal, outputs.rows)),
        measured=tuple(outputs.index(loop.measures) for loop in loops),
        scored=tuple(map(outputs.index, scored)),
        peaked=tuple(map(outputs.index, scored)),
        delay=float(diagram.delays.max(initial=0.0)),
        actuator=Actuator(sample_time=described.sample_time),
        name=described.name,
        recipe=described.recipe,
        notes=tuple(dict.fromkeys(_notes(found))),
        diagram=diagram,
        experiments=tuple(experiments),
        shown=tuple(dict.fromkeys(drawn or map(outputs.index, scored))),
    )


def with_its_diagram(regulator: Plant) -> Plant:
    """For one with several loops behind a dead time, which no polynomials can describe."""
    if np.isfinite(regulator.actuator.rate_limit):
        raise ValueError("several loops with a delay take no rate_limit; limit the rate with grc")
    assert regulator.load is not None
    order, count, parts = regulator.order, regulator.loops, regulator.nonlinearities
    drives = [*(part.drives for part in parts), regulator.load]
    dynamics = np.column_stack([regulator.a, np.zeros((order, count)), regulator.b, *drives])
    width = dynamics.shape[1]
    outputs = regulator.c @ np.eye(order, width)
    diagram = Diagram(
        dynamics=dynamics,
        measured=outputs[list(regulator.measured)],
        setpoints=np.zeros((count, width)),
        delayed=np.eye(count, width, order),
        limited=np.array([part.senses for part in parts]).reshape(-1, order) @ np.eye(order, width),
        outputs=outputs,
        delays=np.full(count, regulator.delay),
        limiters=tuple(Limiter(part.kind, -part.size, part.size) for part in parts),
        loops=tuple(
            Loop(signal.name, regulator.outputs[k].name, actuator=regulator.actuator, leader=0)
            for signal, k in zip(regulator.inputs, regulator.measured, strict=True)
        ),
    )
    step = Experiment("load", is_load=True, size=1.0, column=width - 1)
    return replace(regulator, diagram=diagram, experiments=(step,))
