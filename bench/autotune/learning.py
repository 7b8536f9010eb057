"""From the test's readings to a model of each sensor, and to where the rig now stands."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gainsmith.bench.autotune.history import Changes
from gainsmith.bench.rig_file import changed
from gainsmith.controllers.floats import significant
from gainsmith.hardware import log
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.estimation.comparison import misfit
from gainsmith.plants.identify import Identified, identify
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.sampling import Stepper

_MOST_ROWS = 2000
KNOWN_WELL, USABLE = 0.03, 0.1  # of a model's doubt
_MOST_MISFIT = 0.3  # of the temperature's spread, noise aside
_ROWS_FOR_THE_ROOM = 0.05  # the last share of them


@dataclass(frozen=True, eq=False)
class Record:
    """A copy of the test so far. `readings` has a column for each sensor."""

    times: Array
    readings: Array
    changes: Changes

    def thinned(self) -> "Record":
        """Rows are dropped and not averaged, so that the sensor's noise and steps stay true."""
        stride = math.ceil(len(self.times) / _MOST_ROWS)
        rows = slice((len(self.times) - 1) % stride, None, stride)
        return Record(self.times[rows], self.readings[rows], self.changes)


class Replay:
    """A model that is given the heat that the rig was given."""

    def __init__(self, model: Plant, period: float, changes: Changes) -> None:
        self.stepper, self._period = Stepper(model, period), period
        self._changes = [(round(time / period), level) for time, level in reversed(changes)]
        self._slot, self._level = 0, 0.0

    def until(self, time: float) -> Stepper:
        end = round(time / self._period)
        while self._slot < end:
            while self._changes and self._changes[-1][0] <= self._slot:
                self._level = self._changes.pop()[1]
            slot = min(self._changes[-1][0], end) if self._changes else end
            self.stepper.advance(self._level, slot - self._slot)
            self._slot = slot
        return self.stepper


@dataclass(frozen=True, eq=False)
class Learnt:
    """`settings` hold the models, and guard times to suit. `rooms` has what each sensor would now
    read at rest, or None for one that no model fits."""

    found: Identified
    settings: RigSettings
    rooms: tuple[float | None, ...]
    room: float

    def rise_at(self, time: float, changes: Changes) -> float:
        return Replay(self.settings.model, self.settings.sample_time, changes).until(time).output


def _columns(record: Record, settings: RigSettings, sensor: int) -> dict[str, Array]:
    """As in a rig's log, with a row for each change of the heater."""
    changed_at, levels = np.array(record.changes).T
    times = np.union1d(record.times, changed_at[changed_at > record.times[0]])
    temperatures = np.full(len(times), np.nan)
    temperatures[np.searchsorted(times, record.times)] = record.readings[:, sensor]
    named = log.headings(settings)
    return {
        named["time"]: times,
        named["heater"]: levels[np.searchsorted(changed_at, times, "right") - 1],
        named["temperature"]: temperatures,
        **{name: np.full(len(times), value) for name, value in log.constants(settings).items()},
    }


def _fitted(record: Record, settings: RigSettings, sensor: int) -> Identified | None:
    """None if no model warms with the heater and levels off."""
    columns = _columns(record, settings, sensor)
    try:
        found = identify(columns, input_before=0.0)
        if found.model == "integrating":
            found = identify(columns, input_before=0.0, model="second-order")
    except ValueError:
        return None
    return found if found.gain > 0 else None


def _doubt(found: Identified, period: float) -> float:
    """The largest standard error as a share of what it bears on, or 1 for a poor fit.

    The dead time may be three times as unsure as the rest. It counts beside the short lag, with
    which it trades, and beside a fiftieth of the long one, since noise allows no faster loop.
    """
    if misfit(found.estimate.fit) > _MOST_MISFIT:
        return 1.0
    errors, (slow, *fast) = found.uncertainty, found.time_constants
    lateness = found.delay + sum(fast) + slow / 50 + period
    shares = [errors["gain"] / found.gain]
    if slow < period:  # the rest falls between two samples, for the controller as for the fit
        return shares[0]
    shares.append(errors["delay"] / lateness / 3)
    if not fast:  # two lags trade against each other, where their sum is as sure as the gain
        shares.append(errors["time_constants"][0] / slow)
    return max(shares)


class Attempt(NamedTuple):
    record: Record
    found: Identified | None
    doubt: float


def attempt(record: Record, settings: RigSettings) -> Attempt:
    """At a model of the controlled sensor."""
    found = _fitted(record, settings, settings.sensor - 1)
    return Attempt(record, found, _doubt(found, settings.sample_time) if found else 1.0)


def _guard_times(found: Identified, period: float) -> dict[str, float]:
    """The guards allow for the model's own lag, so these need only forgive its errors."""
    lag = sum(found.time_constants) + found.delay
    seconds = {
        "warming_seconds": max(lag / 4 + found.delay, 10 * period, 5.0),
        "frozen_seconds": max(lag / 10, 5 * period, 2.0),
    }
    return {name: significant(value, 2) for name, value in seconds.items()}


def _room(record: Record, model: Plant, period: float, sensor: int) -> float:
    last = slice(-max(round(_ROWS_FOR_THE_ROOM * len(record.times)), 3), None)
    replay = Replay(model, period, record.changes)
    rises = [replay.until(time).output for time in record.times[last]]
    return float(np.mean(record.readings[last, sensor] - rises))


def learn(record: Record, given: RigSettings, found: Identified) -> Learnt:
    """`found` is the controlled sensor's model, and stands in for any other that has none."""
    period, controlled = given.sample_time, given.sensor - 1
    models: list[Identified | None] = []
    for sensor in range(given.sensor_count):
        own = found if sensor == controlled else _fitted(record, given, sensor)
        models.append(own if own and _doubt(own, period) <= USABLE else None)
    expressions = [(own or found).expression for own in models]
    settings = changed(given, models=expressions, **_guard_times(found, period))
    rooms = [_room(record, model, period, k) for k, model in enumerate(settings.sensor_models)]
    known = tuple(room if own else None for room, own in zip(rooms, models, strict=True))
    return Learnt(found, settings, known, rooms[controlled])
