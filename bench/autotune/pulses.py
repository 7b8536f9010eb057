"""Heating an unknown rig safely: a faint probe, then pulses that grow to most of the way.

On a linear rig, a pulse that is g times as high or as long raises the temperature at most g times
as far, whatever the dead time and the stored heat. So each pulse is sized by the peak of the last
one, and ends by the clock: it is safe even if the sensor fails on the way.
"""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

from gainsmith.bench.autotune.history import Changes, History, Script
from gainsmith.bench.autotune.rest import Rest
from gainsmith.hardware.guards import frozen_sensor
from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.settings import RigSettings

_HOTTEST = 800.0  # °C that full power is feared to add
_LEAST_NOTICED = 0.5  # °C
_FIRST_DWELL, _LONGEST_DWELL = 60.0, 240.0  # seconds at each level of the probe
_PATIENCE = 900.0  # seconds, for any sign of warming or of cooling
_AIM = 0.8  # of the way to the set point; for the other sensors, to the limit
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 6.0
_MOST_PULSES = 10
_CLEAR_FALL, _COOLED = 0.25, 0.15  # shares of a pulse's peak

_log = logging.getLogger(__name__)


class _Pulse(NamedTuple):
    level: float
    seconds: float

    @property
    def heat(self) -> float:
        return self.level * self.seconds


@dataclass(frozen=True)
class _Answer:
    """What a pulse did. `peaks` has each sensor's rise above the room. The times run from the cut
    to the peak, and to where half of it is lost."""

    pulse: _Pulse
    cut_at: float
    peaks: tuple[float, ...]
    coasting: float
    half_life: float


def _largest_pulse_within(changes: Changes) -> _Pulse:
    """The rig got at least this much, though the level was raised, rounded or cut on the way."""
    found = [_Pulse(0.0, 0.0)]
    for k, (start, level) in enumerate(changes[:-1]):
        end = next((time for time, later in changes[k:] if later < level), start)
        found.append(_Pulse(level, end - start))
    return max(found, key=lambda pulse: pulse.heat)


def _smoothing(rest: Rest, period: float) -> int:
    """How many readings to average: enough to see half a degree, but not enough to lag."""
    needed = math.ceil((6 * rest.noise / _LEAST_NOTICED) ** 2)
    return max(1, min(needed, max(4, round(1 / period))))


def least_noticed(history: History, rest: Rest, period: float) -> float:
    """The least rise, in °C, that is neither noise, nor one step of the sensor, nor the room."""
    scatter = rest.noise / math.sqrt(_smoothing(rest, period))
    return max(_LEAST_NOTICED, 1.5 * history.sensor_step, 6 * scatter)


class PulseTest:
    """Run `probe`, then `grow`, and then `repeat` for as long as more is to be learnt."""

    def __init__(
        self, history: History, settings: RigSettings, rest: Rest, setpoint: float
    ) -> None:
        self._history, self._settings, self._rest = history, settings, rest
        self._period, self._wanted = settings.sample_time, setpoint - rest.room
        self._rows = _smoothing(rest, self._period)
        self._aims = [_AIM * (settings.max_temperature - room) for room in rest.rooms]
        self._aims[history.sensor] = _AIM * self._wanted
        self._answers: list[_Answer] = []

    def _rise(self, rows: int) -> float:
        return self._history.mean(rows) - self._rest.room

    def _rises(self) -> list[float]:
        history = self._history
        rises = [now - room for now, room in zip(history.latest, self._rest.rooms, strict=True)]
        rises[history.sensor] = self._rise(self._rows)
        return rises

    def _is_hot_enough(self) -> bool:
        return any(rise >= aim for rise, aim in zip(self._rises(), self._aims, strict=True))

    def _worded(self, level: float) -> str:
        return f"{level:.3g} {self._settings.heater_unit}"

    def probe(self, first_level: float | None, drifts: bool) -> Script[bool]:
        """Heat until the sensor shows it, or shows twice as much on a rig that `drifts`.

        Nothing is known yet, and a dead time can hide the heat. So for a long while the level stays
        where even the hottest rig keeps under its limit. Only then, and on a sensor that shows
        some life, may it go up to what must show on any heater that can reach the set point.

        False says that the temperature moved of its own accord: it fell under the heat, or did not
        fall after it.
        """
        history, most = self._history, self._settings.heater_max
        level = first_level or min(most * self._wanted / _HOTTEST, self.safe_level)
        _log.info("Probing with %s, until the temperature answers.", self._worded(level))
        first, began = len(history.changes), history.now
        raised_at, dwell = began, _FIRST_DWELL
        while True:
            yield level
            rise, noticed = self._rise(self._rows), least_noticed(history, self._rest, self._period)
            if rise <= -noticed:
                return False
            if rise >= (2 * noticed if drifts else noticed) and len(history.changes) > first:
                return (yield from self._watch_answer(first, rise_before=0.0))
            highest, held = most * min(3 * noticed / self._wanted, 1.0), history.now - raised_at
            if history.now - began < _PATIENCE or not history.sensor_step:
                highest = min(highest, self.safe_level)
            if level < highest and held >= dwell:
                level, raised_at = min(2 * level, highest), history.now
                dwell = min(2 * dwell, _LONGEST_DWELL)
            elif held >= _PATIENCE or self._is_hot_enough():
                raise self._no_warming(
                    _Pulse(level, held),
                    "Only if they are sound, the set point is out of the heater's reach, or it "
                    "needs more to start: then give a higher --heater",
                )

    @property
    def safe_level(self) -> float:
        """At which the hottest rig that is feared would just stay under its limit."""
        room_above = self._settings.max_temperature - max(self._rest.rooms)
        return self._settings.heater_max * min(room_above / _HOTTEST, 1.0)

    def grow(self) -> Script[None]:
        """Give larger pulses while there is room for them, and let the last one die away."""
        while (
            self._next_pulse().heat >= _LEAST_GROWTH * self._answers[-1].pulse.heat
            and len(self._answers) < _MOST_PULSES
        ):
            yield from self._pulse()
        yield from self._cool()

    def repeat(self) -> Script[None]:
        yield from self._pulse()
        yield from self._cool()

    def _next_pulse(self) -> _Pulse:
        """Longer, until it lasts about as long as the rig lags, and then higher."""
        last, step = self._answers[-1], self._history.sensor_step
        growth = _MOST_GROWTH
        for aim, left, peak in zip(self._aims, self._rises(), last.peaks, strict=True):
            room = max(aim - max(left, 0.0), 0.1 * aim)
            growth = min(growth, room / max(peak + step, 1e-9))
        seconds = max(last.pulse.seconds, min(1.5 * last.half_life, growth * last.pulse.seconds))
        periods = max(math.floor(seconds / self._period + 0.01), 1)
        level = growth * last.pulse.heat / (periods * self._period)
        return _Pulse(min(level, self._settings.heater_max), periods * self._period)

    def _pulse(self) -> Script[None]:
        history, pulse = self._history, self._next_pulse()
        rise_before = self._rise(self._rows)
        _log.info("Heating with %s for %.4g s.", self._worded(pulse.level), pulse.seconds)
        first = len(history.changes)
        yield pulse.level
        last_row = history.now + pulse.seconds - 1.5 * self._period
        while history.now < last_row and not self._is_hot_enough():
            yield pulse.level
        if not (yield from self._watch_answer(first, rise_before)):
            raise RigFault(
                f"the rig has not cooled in {history.now - history.changes[-1][0]:.0f} s with the "
                "heater off; check that nothing else warms it"
            )

    def _watch_answer(self, first_change: int, rise_before: float) -> Script[bool]:
        """With the heater off, until the temperature has clearly turned. False if it never does,
        as where the sensor is out of place and the room has warmed."""
        history = self._history
        yield 0.0
        pulse, cut_at = _largest_pulse_within(history.changes[first_change:]), history.now
        if not pulse.heat:
            raise RigFault("the device rounded the heater's level to 0; give a higher --heater")
        rows = max(self._rows, round(pulse.seconds / 8 / self._period))
        least_wait, least_peak = 0.0, -math.inf
        if self._answers:
            least_wait = self._answers[-1].coasting
            least_peak = rise_before + 0.1 * self._answers[-1].peaks[history.sensor]
        peak, peak_at = -math.inf, cut_at
        while True:
            if (rise := self._rise(rows)) > peak:
                peak, peak_at = rise, history.now
            waited = history.now - cut_at
            if peak < least_peak:
                if waited > least_wait + pulse.seconds:
                    raise self._no_warming(pulse, "A smaller pulse did warm it")
            elif waited >= least_wait and peak - rise >= self._clear_fall(peak, rows):
                break
            elif waited > max(_PATIENCE, 3 * pulse.seconds):
                self._refuse_if_frozen(waited / 2, "while the rig should have cooled")
                return False
            yield 0.0
        kept = min(max(rise / peak, 0.05), 0.95) if peak > 0 else 0.5
        half_life = peak_at - cut_at + (history.now - peak_at) * math.log(0.5) / math.log(kept)
        _, readings = history.since(cut_at - pulse.seconds)
        peaks = (readings.max(0) - self._rest.rooms).tolist()
        peaks[history.sensor] = max(peak, peaks[history.sensor] - 3 * self._rest.noise)
        # A pulse that began below the room, in a draught, did that much more.
        peaks[history.sensor] -= min(rise_before, 0.0)
        self._answers.append(_Answer(pulse, cut_at, tuple(peaks), peak_at - cut_at, half_life))
        return True

    def _clear_fall(self, peak: float, rows: int) -> float:
        scatter = max(6 * self._rest.noise, 2 * self._history.sensor_step) / math.sqrt(rows)
        return min(max(_CLEAR_FALL * peak, scatter), 0.6 * peak)

    def _cool(self) -> Script[None]:
        history, last = self._history, self._answers[-1]
        peak = last.peaks[history.sensor]
        _log.info("Letting it cool from %.1f °C.", self._rest.room + peak)
        while (rise := self._rise(self._rows)) > _COOLED * peak + history.sensor_step / 2:
            if history.now - last.cut_at > 4 * last.half_life:  # the room may have warmed
                if rise > 2 * _COOLED * peak + history.sensor_step:
                    self._refuse_if_frozen(2 * last.half_life, "while the rig should have cooled")
                return
            yield 0.0

    def _refuse_if_frozen(self, seconds: float, though: str) -> None:
        history = self._history
        if history.unchanged_for >= seconds:
            value = history.latest[history.sensor]
            raise frozen_sensor(self._settings, value, history.unchanged_for, f"{though}; check it")

    def _no_warming(self, pulse: _Pulse, remark: str) -> RigFault:
        history, sensor = self._history, self._settings.sensor
        is_constant = history.unchanged_for >= pulse.seconds
        doubt = "is in place and not frozen" if is_constant else "is in place"
        return RigFault(
            f"heating with no warming: sensor {sensor} reads {history.latest[sensor - 1]:.1f} °C "
            f"after {self._worded(pulse.level)} for {pulse.seconds:.0f} s; check the heater's "
            f"power, and that the sensor {doubt}. {remark}"
        )
