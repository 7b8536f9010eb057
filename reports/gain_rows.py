"""The rows of a table that hold the gains of several results, or their target's settings."""

from collections.abc import Collection, Sequence

from gainsmith.controllers.catalogue import GAMMA, KD, KI, KP
from gainsmith.reports.gains import is_a_time
from gainsmith.reports.settings import with_loop_numbers
from gainsmith.reports.tables import rows_of
from gainsmith.reports.units import Units, with_unit
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import rounded_gains, rounded_standard_form


def _gain_names(results: Collection[Result]) -> list[str]:
    """Each controller's in its own order, also where results state different ones."""
    names: dict[str, float] = {}
    per_loop = set()
    for controller in dict.fromkeys(result.task.controller for result in results):
        own = [result.gains for result in results if result.task.controller == controller]
        stated = {name: 0.0 for gains in own for name in gains}
        names |= controller.in_order(stated)
        for gain, loop in map(controller.split, stated):
            if loop is not None:
                per_loop.add(gain)
    pids = [one.law.named for one in results if one.task.controller.is_pid]
    gammas = {law[GAMMA.name][0] for law in pids if law[KD.name].any()}
    if len(gammas) > 1 and not any(one.loops for one in results):
        names[GAMMA.name] = 0.0  # no one need have stated it, since the defaults differ
    # A gain that some result has for each loop is shown loop by loop for all.
    return [
        name for name in names if not (name in per_loop and {f"{name}1", f"{name}2"} <= {*names})
    ]


def _gain(result: Result, name: str) -> float | None:
    """Also one that the result leaves at its default, or shares between its loops."""
    controller, rounded = result.task.controller, rounded_gains(result)
    gain, loop = controller.split(name)
    if name in rounded:
        return rounded[name]
    if gain not in controller.names or (loop is not None and loop >= result.plant.loops):
        return None
    if loop is None and any(controller.split(one)[0] == gain for one in rounded):
        return None
    if result.loops and loop is not None:
        leader = f"{gain}{controller.suffix(loop)}"
        if leader in rounded or gain not in controller.of_loop(loop).names:
            return rounded.get(leader)
    return rounded.get(gain, controller.gain(name).default)


def _gain_label(name: str, results: Collection[Result], units: Units) -> str:
    owners = [one.task.controller for one in results if _gain(one, name) is not None]
    if all(is_a_time(controller, name) for controller in owners):
        return with_unit(name, "s")
    patterns = {KP.name: "{u}/{y}", KI.name: "{u}/{y}/s", KD.name: "{u}·s/{y}"}
    has_units = name in patterns and all(controller.is_pid for controller in owners)
    return with_unit(name, units.of_both(patterns[name]) if has_units else "")


def _standard_times(result: Result, numbered: bool) -> dict[str, float]:
    """Kp is kp, which has its row already."""
    times = {name: one for name, one in rounded_standard_form(result).items() if name[0] == "T"}
    if numbered and "Ti" in times and result.plant.loops > 1:
        loops = range(1, result.plant.loops + 1)
        times = {f"{name}{loop}": one for loop in loops for name, one in times.items()}
    return {with_unit(name, "s"): seconds for name, seconds in times.items()}


def _settings(result: Result, others: Collection[Result]) -> dict[str, object]:
    """The target's gains, its unusual options, and any setting in which the results differ."""
    target, own = result.task.controller.target, result.settings or {}
    names = [*target.gain_names, *target.unusual_options] if target else []
    always = with_loop_numbers(result, names)
    return {
        name: value
        for name, value in own.items()
        if name in always or any((one.settings or {}).get(name) != value for one in others)
    }


def gain_rows(results: Sequence[Result], units: Units) -> list[list[object]]:
    if results[0].target and len({one.target for one in results}) == 1:
        return rows_of([_settings(one, results) for one in results])
    rows: list[list[object]] = [
        [_gain_label(name, results, units), *(_gain(one, name) for one in results)]
        for name in _gain_names(results)
    ]
    numbered = any("Ti1" in one.standard_form for one in results)
    return rows + rows_of([_standard_times(one, numbered) for one in results])
