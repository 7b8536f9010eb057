"""How a diagram's loops stand to one another, and whether each can do its job."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from gainsmith.plants.diagrams.description import Description
from gainsmith.plants.diagrams.equations import Equations, unknown
from gainsmith.plants.model import Actuator, Loop, actuator_within


def _check_signals(described: Description) -> None:
    for count, loop in enumerate(described.loops, 1):
        for key in ("measures", "setpoint"):
            if loop.get(key) and loop[key] not in described.signals:
                raise ValueError(
                    f'in loop {count}, {key} = "{loop[key]}": '
                    f"{unknown(loop[key], described.signals)}"
                )


def _check_reach(described: Description, equations: Equations) -> None:
    """A path may lead through the other loops' controllers."""
    inputs_of = {
        loop["drives"]: equations.upstream(loop["measures"])
        | equations.upstream(loop.get("setpoint", ""))
        for loop in described.loops
    }
    for count, loop in enumerate(described.loops, 1):
        drives, measures = loop["drives"], loop["measures"]
        causes = equations.upstream(measures)
        for _ in described.loops:
            causes = causes.union(*(inputs_of[one] for one in causes & inputs_of.keys() - {drives}))
        if drives not in causes:
            made_by = f" to {equations.places[measures]}" if measures in equations.places else ""
            raise ValueError(
                f"loop {count} cannot affect what it measures: nothing leads from {drives}"
                f"{made_by or f' to {measures}'}"
            )
    read = equations.mentioned.union(*inputs_of.values())
    for name in (*described.setpoints, *described.loads):
        if name not in read:
            raise ValueError(f"no equation or loop uses {name}; use it, or take it out")


def _actuator(loop: Mapping[str, Any], count: int, sample_time: float) -> Actuator:
    low, high = loop.get("u_min", -float("inf")), loop.get("u_max", float("inf"))
    try:
        return actuator_within(low, high, loop.get("operating_input"), sample_time=sample_time)
    except ValueError as error:
        raise ValueError(f"in loop {count}: {error}") from None


def _leaders(described: Description) -> list[int]:
    leaders: list[int] = []
    for index, loop in enumerate(described.loops):
        named = 1 if described.shared_gains else int(loop.get("same_gains_as", index + 1))
        leaders.append(index if named == index + 1 else leaders[named - 1])
    return leaders


def _controller(described: Description, leaders: list[int], index: int) -> str:
    alike = [k for k, leader in enumerate(leaders) if leader == leaders[index]]
    named = {described.loops[k].get("controller", "").strip() for k in alike} - {""}
    if len(named) > 1:
        numbers = ", ".join(str(k + 1) for k in alike)
        raise ValueError(f"the loops {numbers} share their gains, so give them one controller")
    return named.pop() if named else ""


def wired(described: Description, equations: Equations) -> tuple[Loop, ...]:
    _check_signals(described)
    _check_reach(described, equations)
    # A set point that follows a measurement, as in ratio control, makes no cascade.
    measured = {loop["measures"] for loop in described.loops}
    makers = [equations.upstream(loop.get("setpoint", ""), measured) for loop in described.loops]
    masters = {
        index: tuple(k for k, name in enumerate(described.driven) if name in signals)
        for index, signals in enumerate(makers)
    }
    try:
        TopologicalSorter(masters).prepare()
    except CycleError as error:
        numbers = ", ".join(str(k + 1) for k in sorted({*error.args[1]}))
        raise ValueError(
            f"a set point comes from its own loop's output (see loop {numbers}); one loop of a "
            "cascade must take its set point from outside"
        ) from None
    leaders = _leaders(described)
    return tuple(
        Loop(
            drives=loop["drives"],
            measures=loop["measures"],
            setpoint=loop.get("setpoint", ""),
            controller=_controller(described, leaders, index),
            actuator=_actuator(loop, index + 1, described.sample_time),
            leader=leaders[index],
            masters=masters[index],
        )
        for index, loop in enumerate(described.loops)
    )
