"""The stages of an autotuning, in order: rest, test, fit, tune and hold.

The loop never stops between them. While a worker fits or tunes, it goes on reading, guarding and
logging with the heater off, so no watchdog runs out and the blower keeps the rig as it was.
"""

import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from gainsmith.bench.autotune.design import Keywords, check_request, design, model_for_step
from gainsmith.bench.autotune.history import History, Script, Scripted
from gainsmith.bench.autotune.hold import CeilingGuard, Hold, Start, predicted_peaks
from gainsmith.bench.autotune.learning import (
    KNOWN_WELL,
    USABLE,
    Attempt,
    Learnt,
    Record,
    attempt,
    learn,
)
from gainsmith.bench.autotune.pulses import PulseTest
from gainsmith.bench.autotune.reach import check_peaks, check_power, lack_of_room, reading_scatter
from gainsmith.bench.autotune.rest import Rest, wait_for_rest
from gainsmith.bench.autotune.verdict import Comparison
from gainsmith.bench.control import Control, control_of
from gainsmith.bench.plans import MAX_DURATION, Plan, checked_duration
from gainsmith.bench.running import Occasion
from gainsmith.bench.worker import GLANCE_SECONDS, Worker, is_done
from gainsmith.controllers.floats import significant
from gainsmith.hardware import loop
from gainsmith.hardware.experiments import checked_level, checked_setpoint
from gainsmith.hardware.guards import Guard
from gainsmith.hardware.rig import Rig, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.identify import Identified
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.tune import TuningError

_Value = TypeVar("_Value")
TEST_LOG, HOLD_LOG = "test/log.csv", "hold/log.csv"
GUARDS_MEANWHILE = (
    "Until there is a model, these guards hold: the temperature limit, each sensor's range, the "
    "blower and the link; a reading whose noise stops, that a pulse does not raise, or that never "
    "falls after one. Each pulse is sized by the last to stay below the set point."
)
_MOST_REPEATS = 3
_MOST_FALSE_RESTS = 3
_SECOND_LOOK = 300.0  # seconds of rest, where the first look cannot be trusted
_EXTRA_OVERSHOOT, _MOST_WAITS = 0.015, 6  # a share of the step, and waits of half the lag
_BLOCKS = 60  # in a hold of the usual length

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    """`heater` is the level to probe with, `duration` that of the hold, and `request` `tune`'s."""

    setpoint: float
    heater: float | None = None
    duration: float | None = None
    request: Keywords = field(default_factory=dict)


def checked_goal(goal: Goal, settings: RigSettings) -> Goal:
    checked = Goal(
        checked_setpoint(settings, goal.setpoint),
        None if goal.heater is None else checked_level(settings, goal.heater),
        None if goal.duration is None else checked_duration(goal.duration),
        goal.request,
    )
    check_request(goal.request, settings)
    return checked


@dataclass
class Progress:
    """How far it got. `stages` says when each began, in seconds from the start of the test."""

    stages: dict[str, float] = field(default_factory=dict)
    rest: Rest | None = None
    found: Identified | None = None
    learnt: Learnt | None = None
    result: Result | None = None
    comparison: Comparison | None = None
    warnings: list[str] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    runs: list[loop.Run] = field(default_factory=list)


@dataclass(frozen=True)
class _Tuned:
    """`seconds` is how long a hold needs, and `ceiling` lies halfway from its peak to the limit."""

    learnt: Learnt
    control: Control
    seconds: float
    ceiling: float


class _Procedure:
    def __init__(self, rig: Rig, goal: Goal, occasion: Occasion, worker: Worker) -> None:
        self._settings, self._goal, self._occasion = rig.settings, goal, occasion
        self._worker, self._time_passes = worker, not rig.clock.is_virtual
        self._test = Scripted(rig.settings, self._script)
        self._history = self._test.history
        self.progress = Progress()

    def stages(self, windows: contextlib.ExitStack) -> Iterator[loop.Stage]:
        yield self._stage(Plan("test", self._test, MAX_DURATION), TEST_LOG, windows)
        yield self._stage(self._hold(), HOLD_LOG, windows)

    def _stage(self, plan: Plan, name: str, windows: contextlib.ExitStack) -> loop.Stage:
        log = self._occasion.folder / name
        self.progress.plans.append(plan)
        windows.enter_context(self._occasion.window(log, self._settings.heater_unit))
        return loop.Stage(plan.experiment, plan.seconds, log)

    def _begin(self, stage: str, words: str) -> None:
        """Only with the heater off, since a stuck terminal can hold the words up."""
        self.progress.stages.setdefault(stage, self._history.now)
        _log.info(words)

    def _script(self, _: History) -> Script[None]:
        rest, pulses = yield from self._first_answer()
        yield from pulses.grow()
        self._note_a_hot_test(rest)
        learnt = yield from self._model(rest, pulses)
        check_power(self._goal.setpoint, learnt)
        self._tuned = yield from self._tuning(learnt, reading_scatter(self._history, rest))

    def _computed(self, job: Callable[[], _Value]) -> Script[_Value]:
        """With the heater off. On a simulated rig at full speed, no time passes meanwhile."""
        yield 0.0
        answer = self._worker.submit(job)
        while not answer.done():
            if self._time_passes:
                yield 0.0
            elif not is_done(answer, GLANCE_SECONDS):
                self._occasion.stop.check()
        return answer.result()

    def _first_answer(self) -> Script[tuple[Rest, PulseTest]]:
        history, settings, setpoint = self._history, self._settings, self._goal.setpoint
        self._begin("rest", "Waiting for the rig to come to rest, with the heater off.")
        for again in range(_MOST_FALSE_RESTS):
            rest = yield from wait_for_rest(history, settings, _SECOND_LOOK if again else 0.0)
            if rest.room > settings.warmest_room and lack_of_room(
                setpoint, settings, history, rest
            ):
                rest = yield from wait_for_rest(history, settings, _SECOND_LOOK)
            self.progress.rest = rest
            if lack := lack_of_room(setpoint, settings, history, rest):
                raise RigFault(lack)
            self._begin("test", f"It rests at {rest.room:.1f} °C.")
            pulses = PulseTest(history, settings, rest, setpoint)
            if (self._goal.heater or 0.0) > pulses.safe_level and not again:
                _log.warning(
                    "A probe above %.3g %s can take a strong rig past max_temperature before its "
                    "sensor shows it. Stay with it.",
                    pulses.safe_level,
                    settings.heater_unit,
                )
            if (yield from pulses.probe(self._goal.heater, drifts=again > 0)):
                return rest, pulses
            yield 0.0
            _log.info("The temperature did not follow the heater, so it was not at rest.")
        raise RigFault(
            "the temperature drifts, and does not follow the heater; check for a draught, the "
            "heater's power, and that the sensor is in place"
        )

    def _note_a_hot_test(self, rest: Rest) -> None:
        _, readings = self._history.since(rest.since)
        if (peak := readings[:, self._history.sensor].max()) > self._goal.setpoint:
            self.progress.warnings.append(
                f"The test passed the set point and reached {peak:.1f} °C, since the rig showed "
                "the heat so late. A lower --heater makes the probe gentler."
            )

    def _fit(self, since: float) -> Script[Attempt]:
        history = self._history
        record = Record(*history.since(since), [*history.changes]).thinned()
        return (yield from self._computed(partial(attempt, record, self._settings)))

    def _best_fit(self, rest: Rest, pulses: PulseTest) -> Script[Attempt]:
        """The test goes on until the model is known well enough."""
        history = self._history
        first_heat = next(time for time, level in history.changes if level and time > rest.since)
        since = max(rest.since, first_heat - (history.now - first_heat) / 4)
        self._begin("fit", "Fitting a model, with the heater off.")
        best = yield from self._fit(since)
        for _ in range(_MOST_REPEATS):
            if best.doubt <= KNOWN_WELL:
                break
            _log.info("The model is not known well enough yet.")
            cooling_from = (history.changes[-1][0] + history.now) / 2
            yield from pulses.repeat()
            # A draught may have spoilt the earlier pulses, so the last is also fitted alone.
            both = [(yield from self._fit(since)), (yield from self._fit(cooling_from))]
            best = min(both, key=lambda one: one.doubt)
        return best

    def _model(self, rest: Rest, pulses: PulseTest) -> Script[Learnt]:
        settings, progress = self._settings, self.progress
        record, found, unsure = yield from self._best_fit(rest, pulses)
        progress.found = found
        if not found or not unsure <= USABLE:
            best = f"; the best, {found.expression}, fits {found.fit:.0f} %" if found else ""
            raise RigFault(
                f"no model is sure enough after {_MOST_REPEATS + 1} tries{best}. Shield the rig "
                "from draughts, or give a higher set point, to rise further above the noise"
            )
        if unsure > KNOWN_WELL:
            progress.warnings.append(
                f"After {_MOST_REPEATS + 1} tries, the model is still unsure by {unsure:.0%}."
            )
        learnt = progress.learnt = yield from self._computed(
            partial(learn, record, settings, found)
        )
        progress.warnings += [
            f"No model fits sensor {sensor}, so the rig file gives it that of sensor "
            f"{settings.sensor}."
            for sensor, room in enumerate(learnt.rooms, 1)
            if room is None
        ]
        return learnt

    def _start(self, learnt: Learnt) -> Start:
        return Start(learnt, [*self._history.changes], self._history.now)

    def _tuning(self, learnt: Learnt, scatter: float) -> Script[_Tuned]:
        setpoint, lag = self._goal.setpoint, learnt.settings.model_lag
        self._begin("tune", f"Tuning for {learnt.found.expression}, with the heater off.")
        start = self._start(learnt)
        model = model_for_step(learnt, learnt.rise_at(start.time, start.changes), setpoint)
        try:
            result = yield from self._computed(partial(design, model, self._goal.request))
            self.progress.result = result
            control = yield from self._computed(partial(control_of, result, learnt.settings, False))
        except (TuningError, ValueError) as error:
            raise RigFault(f"the tuning failed: {error}") from None
        settling = result.step.settling_time or 5 * lag
        seconds = min(max(2 * settling, lag, _BLOCKS * control.settings.sample_time), MAX_DURATION)
        peaks = yield from self._cool_enough(control, learnt, result, seconds)
        check_peaks(setpoint, learnt, peaks, scatter)
        ceiling = (peaks[self._history.sensor] + scatter + self._settings.max_temperature) / 2
        return _Tuned(learnt, control, seconds, ceiling)

    def _cool_enough(
        self, control: Control, learnt: Learnt, result: Result, seconds: float
    ) -> Script[dict[int, float]]:
        """Wait until the hold would go as it was tuned to, and give its predicted peaks.

        A rig that is still warm goes on cooling through its dead time, and the integral winds up.
        """
        history, setpoint = self._history, self._goal.setpoint
        tuned_share = max(result.step.overshoot or 0.0, 0.0) / 100 + _EXTRA_OVERSHOOT
        highest = setpoint + tuned_share * result.plant.setpoint_step
        for waits in itertools.count():
            peaks = yield from self._computed(
                partial(predicted_peaks, control, setpoint, self._start(learnt), seconds)
            )
            if peaks[history.sensor] <= highest or waits == _MOST_WAITS:
                break
            if not waits:
                _log.info("Letting it cool further, so that the hold starts from rest.")
            until = history.now + sum(learnt.found.time_constants) / 2
            while history.now < until:
                yield 0.0
        return peaks

    def _hold(self) -> Plan:
        tuned, setpoint = self._tuned, self._goal.setpoint
        control, learnt, start = tuned.control, tuned.learnt, self._start(tuned.learnt)
        settings, seconds = control.settings, self._goal.duration or significant(tuned.seconds, 2)
        self._begin("hold", f"After {start.time:.0f} s, holding {setpoint:g} °C for {seconds:g} s.")
        rows = max(round(min(seconds, tuned.seconds) / _BLOCKS / settings.sample_time), 1)
        comparison = self.progress.comparison = Comparison(
            setpoint - learnt.room, learnt.found.noise, learnt.found.quantisation, rows
        )
        guards: list[Guard] = [
            self._test.flicker_guard,
            CeilingGuard(settings, start, tuned.ceiling),
        ]
        findings = {**control.described, "setpoints": [(0.0, setpoint)]}
        hold = Hold(control, setpoint, start, comparison, guards)
        return Plan("run", hold, seconds, control.integrates, findings=lambda: findings)


def carry_out(rig: Rig, goal: Goal, occasion: Occasion) -> Progress:
    """For a goal that was checked. Only the logs are written so far."""
    with Worker() as worker, contextlib.ExitStack() as windows:
        procedure = _Procedure(rig, goal, occasion, worker)
        procedure.progress.runs = loop.run_stages(
            rig, procedure.stages(windows), occasion.force, occasion.watch, occasion.stop
        )
    return procedure.progress
