"""The simulated bench behind a pseudo-terminal, answering as gainsmith_uno.ino does."""

import math

from gainsmith.hardware import protocol
from gainsmith.hardware.duct import Duct
from gainsmith.hardware.rig import Clock
from gainsmith.hardware.stand_ins.terminal import StandIn

_STEPS_PER_DEGREE = protocol.ADC_STEPS / 100  # 20 °C/V over 5 V, as in the shipped uno.toml
_PULSES_PER_TURN = 2  # likewise


class Emulator(StandIn):
    def __init__(self, duct: Duct, clock: Clock | None = None) -> None:
        super().__init__(duct, clock)
        self._limits: list[int] = []
        self._status, self._commanded_at = protocol.UNARMED, self._start

    def catch_up(self) -> None:
        super().catch_up()
        self._protect()

    def _counts(self) -> list[int]:
        """A converter gives no NaN: such a sensor reads 0."""
        values = self._three_temperatures()
        steps = [0 if math.isnan(value) else round(value * _STEPS_PER_DEGREE) for value in values]
        return [min(max(step, 0), protocol.ADC_STEPS - 1) for step in steps]

    def _protect(self) -> None:
        if any(count > limit for count, limit in zip(self._counts(), self._limits, strict=False)):
            self._status = protocol.OVERHEATED
        silent = self._clock.now() - self._commanded_at > protocol.SILENCE_SECONDS
        if silent and self._status == protocol.READY:
            self._status = protocol.TIMED_OUT
        if self._status != protocol.READY or not self.duct.blower:
            self.duct.heater = 0.0

    def reply(self, line: bytes) -> bytes:
        if not (request := protocol.unframe(line)):
            return b""
        command, *words = request[1].split() or [""]
        values = [int(word) for word in words if word.isdigit()]
        volts, answer = protocol.OUTPUT_VOLTS / protocol.PWM_MAX, "OK"
        if command == "H" and not words:
            answer = protocol.GREETING
        elif command == "R" and not words:
            pulses = round((self.duct.read().blower_rpm or 0) / (60 / _PULSES_PER_TURN))
            outputs = round(self.duct.heater / volts), round(self.duct.blower / volts)
            answer = " ".join(map(str, (*self._counts(), pulses, *outputs, self._status)))
        elif command == "L" and len(values) == len(words) == 3:
            self._limits, self._status, self.duct.heater = values, protocol.TIMED_OUT, 0.0
        elif command == "S" and len(values) == len(words) == 2 and max(values) <= protocol.PWM_MAX:
            self.duct.heater, self.duct.blower = (value * volts for value in values)
            self._commanded_at = self._clock.now()
            if self._status == protocol.TIMED_OUT:
                self._status = protocol.READY
        else:
            answer = "ERR"
        self._protect()
        return protocol.frame(request[0], answer)
