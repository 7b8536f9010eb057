"""The options of the rig commands, and the rig that they describe."""

from typing import TYPE_CHECKING, Annotated

from gainsmith.cli import options as opt

if TYPE_CHECKING:
    from gainsmith.hardware.duct import Events
    from gainsmith.hardware.rig import Rig

RigName = Annotated[
    str,
    opt.text(
        "--rig",
        "NAME|FILE",
        "Choose the rig: sim (the simulated one, and the default), uno, modbus, tclab, text, "
        "dcon, or a rig file of your own.",
    ),
]
Port = Annotated[
    str | None,
    opt.text(
        "--port",
        "PORT",
        "Name the serial port, which is never guessed. `gainsmith rig ports` lists them.",
    ),
]
Settings = Annotated[
    list[str] | None,
    opt.text("--set", "NAME=VALUE", "Change a setting of the rig file, as in sample_time=0.5."),
]
Sensor = Annotated[int | None, opt.text("--sensor", "N", "Use this sensor, counted from 1.")]
Duration = Annotated[
    float | None,
    opt.text(
        "--duration", "SECONDS", "Run for this long (default: long enough for the rig's model)."
    ),
]
Fast = Annotated[
    bool, opt.switch("--fast", "Run the simulated rig as fast as it can go, not in real time.")
]
Draughts = Annotated[
    list[str] | None,
    opt.text(
        "--draught",
        "SECONDS:DEGREES",
        "Give the simulated rig a draught, as in 30:-3 for 3 °C of cooling from 30 s on.",
    ),
]
Faults = Annotated[
    list[str] | None,
    opt.text(
        "--fault",
        "NAME@SECONDS",
        "Give the simulated rig a fault, as in frozen@20. The faults are overheat, zero, nan, "
        "frozen, dead-heater, stalled-blower and lost-link.",
    ),
]
LivePlot = Annotated[bool, opt.switch("--plot", "Show a live plot in a window.")]


def events(draughts: list[str] | None, faults: list[str] | None) -> "Events":
    from gainsmith.hardware.duct import Events

    starts = {
        name: opt.as_number(word, "a time")
        for name, word in opt.pairs(faults, "@", "frozen@20").items()
    }
    return Events(starts, opt.timeline(draughts, "30:-3"))


def make_rig(
    name: str,
    port: str | None,
    changes: list[str] | None,
    sensor: int | None = None,
    fast: bool = False,
    draughts: list[str] | None = None,
    faults: list[str] | None = None,
) -> "Rig":
    from gainsmith.bench import rigs

    return rigs.make_rig(name, opt.values(changes), port, sensor, fast, events(draughts, faults))
