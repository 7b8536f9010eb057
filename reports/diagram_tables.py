"""The tables of a diagram: its loops, its experiments and its pairing."""

from collections.abc import Mapping

from gainsmith.plants.model import Plant
from gainsmith.reports.loop_tables import margin_facts, short, step_rows
from gainsmith.reports.tables import Table
from gainsmith.tuning.analysis.diagrams.metrics import ExperimentMetrics
from gainsmith.tuning.analysis.diagrams.pairing import relative_gains
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.results.result import Result

_Experiments = Mapping[str, ExperimentMetrics]
_MOST_ROWS = 40  # past these, a signal that a step hardly moves is left out


def _loops_table(result: Result, whose: str) -> Table:
    facts = [margin_facts(loop.margins) for loop in result.loops]
    rows = [
        [f"{number}: {loop.drives}", *own.values()]
        for number, (loop, own) in enumerate(zip(result.loops, facts, strict=True), 1)
        if loop.margins.ms
    ]
    return Table(f"Each loop, opened with the others closed{whose}", ["loop", *facts[0]], rows)


def _setpoints_table(experiments: _Experiments, whose: str) -> Table:
    facts = {
        name: step_rows(one.step)
        for name, one in experiments.items()
        if one.follower and one.signals
    }
    rows = [[name, experiments[name].follower, *own.values()] for name, own in facts.items()]
    headings = ["step in", "output", *next(iter(facts.values()), ())]
    return Table(f"After each set-point step{whose}", headings, rows)


def experiments_table(
    plant: Plant, experiments: _Experiments, title: str, with_iae: bool = True
) -> Table:
    labels = {signal.name: signal.label for signal in plant.outputs}
    is_long = sum(len(one.iae) for one in experiments.values()) > _MOST_ROWS
    rows: list[list[object]] = []
    for name, one in experiments.items():
        largest = max((abs(one.signals[signal].peak or 0.0) for signal in one.iae), default=0.0)
        for signal, iae in one.iae.items():
            found = one.signals[signal]
            if not is_long or abs(found.peak or 0.0) > 0.1 * largest:
                figures = [found.peak, found.final_value, found.settling_time]
                if with_iae:
                    figures.append(iae)
                step = f"{name} = {one.size:g}"
                rows.append([step, labels[signal], *(short(figure, 4) for figure in figures)])
    headings = ["step", "signal", "peak", "final value", "settling time (s)"]
    if with_iae:
        headings.append("IAE")
    if is_long:
        title += ", where its peak is a tenth of the largest"
    return Table(title, headings, rows)


def pairing_table(plant: Plant) -> Table:
    diagram = diagram_of(plant)
    relative = relative_gains(diagram)
    rows = []
    if relative is not None:
        for loop, gains in zip(diagram.loops, relative.tolist(), strict=True):
            rows.append([loop.measures, *(short(round(gain, 4), 4) for gain in gains)])
    title = "Relative gains; those on the diagonal should be positive and near 1"
    return Table(title, ["", *(loop.drives for loop in diagram.loops)], rows)


def diagram_tables(result: Result, whose: str = "") -> list[Table]:
    title = f"Each scored signal after each step{whose}"
    return [
        _loops_table(result, whose),
        _setpoints_table(result.experiments, whose),
        experiments_table(result.plant, result.experiments, title),
    ]
