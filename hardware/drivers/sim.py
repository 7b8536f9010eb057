"""The simulated bench as a rig: in real time, or as fast as it can."""

import math

from gainsmith.hardware.duct import Duct, Events
from gainsmith.hardware.rig import Clock, Reading, Rig, RigFault
from gainsmith.hardware.settings import RigSettings


class VirtualClock(Clock):
    is_virtual = True

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds


class SimulatedRig(Rig):
    switches_itself_off = True

    def __init__(
        self, settings: RigSettings, events: Events | None = None, fast: bool = False
    ) -> None:
        super().__init__(settings)
        self.identity = "simulated bench"
        self.clock = VirtualClock() if fast else Clock()
        self.duct = Duct(settings, events or Events())
        self.disturbed_at = min(self.duct.events.draughts, default=self.disturbed_at)
        self._start = math.inf  # nothing happens to it before it is first used

    def _catch_up(self) -> None:
        self.duct.advance_to(max(self.clock.now() - self._start, 0.0))

    def connect(self) -> None:
        self._catch_up()
        self.duct.restart_clock()
        self._start = self.clock.now()

    def read(self) -> Reading:
        self._catch_up()
        if self.duct.has("lost-link"):
            raise RigFault("lost the link to the simulated bench")
        return self.duct.read()

    def _apply(self, heater: float, blower: float) -> float:
        self._catch_up()
        self.duct.heater, self.duct.blower = heater, blower
        return heater

    def release(self) -> None:
        """There is no port."""
