"""rig check, ports, off, emulate and files: the commands that never heat."""

import math
import time
from pathlib import Path
from typing import Annotated

from gainsmith.cli import options as opt
from gainsmith.cli import rig_options as ro
from gainsmith.cli.output import claim, present, say, warn
from gainsmith.reports.tables import Table


def check(
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    settings: ro.Settings = None,
    as_json: opt.Json = False,
) -> None:
    """Check the link and the sensors, with the heater off.

    It connects, reads every sensor and checks it, and tries any watchdog.
    """
    from gainsmith.hardware.guards import check_range

    with ro.make_rig(rig, port, settings) as bench:
        bench.read()  # the first reading may take longer, to set the sensors up
        began = time.perf_counter()
        reading = bench.read()
        bench.rehearse()
        seconds = time.perf_counter() - began
        unverified = bench.self_test()
    document = {
        "device": bench.identity,
        "temperatures": reading.temperatures,
        "exchange_time": seconds,
        "switches_itself_off": bench.switches_itself_off,
        "unverified": unverified,
    }
    rows = [(f"sensor {k} (°C)", value) for k, value in enumerate(reading.temperatures, 1)]
    rows += [
        ("one read and write (ms)", 1000 * seconds),
        ("switches itself off", bench.switches_itself_off),
    ]
    present(as_json, lambda: document, bench.identity, Table("", ["", "value"], rows, digits=3))
    warn(f"Could not verify {what}." for what in unverified)
    if seconds > bench.settings.sample_time:
        warn(["An exchange takes longer than sample_time, so samples will be late; lengthen it."])
    check_range(bench.settings, reading)


def ports(as_json: opt.Json = False) -> None:
    """List this computer's serial ports. Nothing is sent to them."""
    from serial.tools.list_ports import comports

    found = [{"port": one.device, "description": one.description} for one in sorted(comports())]
    table = Table.of("", found, {"port": "port", "description": "description"})
    present(as_json, lambda: {"ports": found}, table if found else "No serial ports were found.")


def off(
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    settings: ro.Settings = None,
    as_json: opt.Json = False,
) -> None:
    """Switch the heater and the blower off."""
    from gainsmith.hardware.rig import BlowerFault

    try:
        bench = ro.make_rig(rig, port, settings)
    except ValueError as error:
        raise ValueError(f"{error}. Nothing was switched, so the heater may still be on.") from None

    def confirm() -> None:
        document = {"device": bench.identity, "heater_confirmed_off": True}
        present(as_json, lambda: document, f"{bench.identity}: the heater is off.")

    try:
        bench.connect_and_switch_off()
    except BlowerFault:
        confirm()
        raise
    confirm()


def emulate(
    rig: Annotated[
        str, opt.text("--rig", "sim|FILE", "Serve this simulated rig (default sim).")
    ] = "sim",
    protocol: Annotated[
        str, opt.text("--protocol", "uno|text|dcon", "Stand in for this device (default uno).")
    ] = "uno",
    duration: Annotated[
        float, opt.text("--duration", "SECONDS", "Serve for this long (default: until Ctrl-C).")
    ] = math.inf,
    settings: ro.Settings = None,
    draughts: ro.Draughts = None,
    faults: ro.Faults = None,
    as_json: opt.Json = False,
) -> None:
    """Stand in for a device, on a pseudo-terminal.

    It serves the simulated rig, and prints the port to give to the other rig commands.
    """
    from gainsmith.hardware.duct import Duct
    from gainsmith.hardware.emulator import Emulator
    from gainsmith.hardware.settings import RigSettings
    from gainsmith.hardware.stand_ins.dcon import DconBus
    from gainsmith.hardware.stand_ins.sketch import LabSketch
    from gainsmith.hardware.stand_ins.terminal import StandIn
    from gainsmith.hardware.stopping import StopRequests

    stand_ins: dict[str, type[StandIn]] = {"uno": Emulator, "text": LabSketch, "dcon": DconBus}
    if protocol not in stand_ins:
        raise ValueError(f"unknown protocol {protocol!r}; choose from {', '.join(stand_ins)}")
    described = RigSettings(rig, **opt.values(settings))
    if described.driver != "sim":
        raise ValueError("only a simulated rig can be served; leave --rig out, and give --protocol")
    emulator = stand_ins[protocol](Duct(described, ro.events(draughts, faults)))
    end = time.monotonic() + duration
    with StopRequests() as stop:
        present(as_json, lambda: {"port": emulator.port}, emulator.port)
        say(f"In another terminal: gainsmith rig check --rig {protocol} --port {emulator.port}")
        emulator.serve(lambda: bool(stop.signal_name) or time.monotonic() > end)


def files(
    out: Annotated[
        Path,
        opt.text("--out", "DIR", "Put them in this folder, to edit and upload (default rigs)."),
    ] = Path("rigs"),
    force: opt.Force = False,
) -> None:
    """Copy out the rig files and the Arduino sketch."""
    from gainsmith.hardware.settings import SHIPPED, SKETCH
    from gainsmith.tuning.results.storage import write_files

    sources = {path.name: path for path in sorted(SHIPPED.glob("*.toml"))}
    sources[f"{SKETCH.stem}/{SKETCH.name}"] = SKETCH
    claim(out, force, *sources)
    write_files({out / name: source.read_bytes() for name, source in sources.items()})
    for name in sources:
        print(out / name)
