"""Whether a set point can be held: above the room, within the heater's power, below the limit."""

from collections.abc import Mapping

from gainsmith.bench.autotune.history import History
from gainsmith.bench.autotune.learning import Learnt
from gainsmith.bench.autotune.pulses import least_noticed
from gainsmith.bench.autotune.rest import Rest
from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.settings import RigSettings

_HEADROOM = 0.1  # of the set point's height: half for the overshoot, half for the model's error
_USABLE_POWER = 0.97  # a loop needs the rest to correct with


def reading_scatter(history: History, rest: Rest) -> float:
    """How far a reading may lie above the temperature."""
    return 4 * rest.noise + history.sensor_step


def lack_of_room(
    setpoint: float, settings: RigSettings, history: History, rest: Rest
) -> str | None:
    """What speaks against the set point before any heat, if anything."""
    lowest = rest.room + 4 * least_noticed(history, rest, settings.sample_time)
    room_above = settings.max_temperature - reading_scatter(history, rest) - rest.room
    highest = rest.room + room_above / (1 + _HEADROOM)
    if setpoint < lowest:
        where = "below" if setpoint < rest.room else "too near"
        if_warm = ", or let it cool" if rest.room > settings.warmest_room else ""
        return (
            f"the set point of {setpoint:g} °C is {where} the room: the rig rests at "
            f"{rest.room:.1f} °C and can only heat; give at least {lowest + 0.05:.1f}{if_warm}"
        )
    if setpoint > highest:
        return (
            f"the set point of {setpoint:g} °C is too near the limit of "
            f"{settings.max_temperature:g} to leave room for overshoot and noise; give at "
            f"most {highest - 0.05:.1f}, or raise max_temperature if the rig can take it"
        )
    return None


def check_power(setpoint: float, learnt: Learnt) -> None:
    most = learnt.found.gain * learnt.settings.heater_max
    highest = learnt.room + _USABLE_POWER * most
    if setpoint > highest:
        raise RigFault(
            f"the set point of {setpoint:g} °C is out of reach: full power holds about "
            f"{learnt.room + most:.1f} °C, and a loop needs some to spare; give at most "
            f"{highest - 0.05:.1f}"
        )


def check_peaks(
    setpoint: float, learnt: Learnt, peaks: Mapping[int, float], scatter: float
) -> None:
    """`peaks` has each sensor's highest temperature in the predicted hold."""
    limit = learnt.settings.max_temperature
    margin = _HEADROOM / 2 * (setpoint - learnt.room) + scatter
    for sensor, peak in peaks.items():
        if peak + margin > limit:
            raise RigFault(
                f"these gains would take sensor {sensor + 1} to {peak:.1f} °C, too near the "
                f"limit of {limit:g}; give a lower set point, a smaller --max-overshoot or a "
                "longer --response-time"
            )
