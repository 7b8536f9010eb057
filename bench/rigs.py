"""From a rig's name and options to its driver."""

from collections.abc import Mapping
from pathlib import Path

from gainsmith.hardware.drivers import DRIVERS, SimulatedRig
from gainsmith.hardware.duct import Events
from gainsmith.hardware.rig import Rig
from gainsmith.hardware.settings import RigSettings


def make_rig(
    source: str | Path,
    changes: Mapping[str, object],
    port: str | None,
    sensor: int | None,
    fast: bool,
    events: Events,
) -> Rig:
    """Nothing is connected yet."""
    given = dict(changes)
    if sensor is not None:
        given["sensor"] = sensor
    settings = RigSettings(source, **given)
    if settings.driver == "sim":
        if port:
            raise ValueError(
                "--port is given, but the rig is simulated; name the device with --rig"
            )
        return SimulatedRig(settings, events, fast)
    if fast or events.draughts or events.faults:
        raise ValueError("--fast, --draught and --fault are for the simulated rig; leave them out")
    if port:  # only now, since the simulated rig has no such setting
        settings = RigSettings(source, **given | {"port": port})
    return DRIVERS[settings.driver](settings)


def cautions(rig: Rig) -> list[str]:
    """What to know of this rig before it heats."""
    if rig.switches_itself_off:
        return []
    return [
        "This device cannot switch itself off: if the computer or the cable fails, the heater "
        "stays on. Stay with it, or fit a thermal cut-out."
    ]
