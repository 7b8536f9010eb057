"""A DCON bus as the I-7000 manuals describe it: an I-7017 at address 1 and an output module at 2.

Output 0 drives the heater and output 1 the blower. It shares no code with the driver.
"""

import math
import re
from collections import Counter

from gainsmith.hardware.duct import Duct
from gainsmith.hardware.rig import Clock
from gainsmith.hardware.stand_ins.terminal import StandIn

_DEGREES_PER_VOLT = 20.0
_LIMITS = {
    "30": (0, 20),
    "31": (4, 20),
    "32": (0, 10),
    "33": (-10, 10),
    "34": (0, 5),
    "35": (-5, 5),
}


class AnalogOutputs:
    """An I-7021, I-7022 or I-7024. `eeprom_writes` counts each write, by what was written."""

    def __init__(self, clock: Clock, model: int = 7024, type_code: str = "32") -> None:
        self._clock, self.model, self.type_code = clock, model, type_code
        self.format_bits = 0
        low, _ = _LIMITS[type_code]
        self.rest = float(max(low, 0))
        count = {7021: 1, 7022: 2, 7024: 4}[model]
        self.safe, self.power_on = [self.rest] * count, [self.rest] * count
        self.enabled, self.tenths, self.timed_out = False, 0xFF, False
        self.eeprom_writes: Counter[str] = Counter()
        self.power_up()

    def power_up(self) -> None:
        self.outputs = list(self.safe if self.timed_out else self.power_on)
        self.was_reset = True
        self.feed()

    def feed(self) -> None:
        self._fed_at = self._clock.now()

    def watch(self) -> None:
        if self.enabled and self._clock.now() - self._fed_at > self.tenths / 10:
            # In the manuals' example, the status after a time-out is 04: no longer enabled.
            self.outputs, self.timed_out, self.enabled = list(self.safe), True, False
            self.eeprom_writes["status"] += 1

    def answer(self, command: str) -> str:
        """`command` lacks the address. In the answer, AA stands for it."""
        if found := re.fullmatch(r"~3([01])([0-9A-F]{2})", command):
            self.enabled, self.tenths = found[1] == "1", int(found[2], 16)
            self.eeprom_writes["watchdog"] += 1
            self.feed()
            return "!AA"
        match command:
            case "$2":
                type_code = "3F" if self.model == 7022 else self.type_code
                return f"!AA{type_code}06{self.format_bits:02X}"
            case "$5":
                was_reset, self.was_reset = self.was_reset, False
                return f"!AA{was_reset:d}"
            case "~0":
                return f"!AA{0x80 * self.enabled + 0x04 * self.timed_out:02X}"
            case "~1":
                self.timed_out = False
                self.eeprom_writes["status"] += 1
                return "!AA"
            case "~2":
                return f"!AA{self.enabled:d}{self.tenths:02X}"
        digit = "()" if self.model == 7021 else r"(\d)"
        sign = "[+-]" if self.model == 7024 else ""
        found = re.fullmatch(rf"(#){digit}({sign}\d\d\.\d\d\d)", command)
        if not (found := found or re.fullmatch(rf"([$~]\d){digit}()", command)):
            return ""  # a syntax error gets no reply
        if (channel := int(found[2] or 0)) >= len(self.outputs):
            return "?AA"
        if found[1] == "#":
            return self._output(channel, float(found[3]))
        return self._of_channel(found[1], channel)

    def _output(self, channel: int, value: float) -> str:
        if self.timed_out:
            return "!"
        low, high = _LIMITS[self.type_code]
        self.outputs[channel] = min(max(value, low), high)
        return ">" if low <= value <= high else "?AA"

    def _of_channel(self, command: str, channel: int) -> str:
        form = "+07.3f" if self.model == 7024 else "06.3f"
        match command:
            case "$8":
                return f"!AA{self.outputs[channel]:{form}}"
            case "~4":
                return f"!AA{self.safe[channel]:{form}}"
            case "$7" if self.model == 7024:
                return f"!AA{self.power_on[channel]:{form}}"
            case "$9" if self.model == 7022:
                return f"!AA{self.type_code[1]}0"
            case "~5":
                self.safe[channel] = self.outputs[channel]
                self.eeprom_writes["safe value"] += 1
            case "$4":
                self.power_on[channel] = self.outputs[channel]
                self.eeprom_writes["power-on value"] += 1
            case "$0" | "$1" | "$7":
                self.eeprom_writes["calibration"] += 1
            case _:
                return ""
        return "!AA"


class DconBus(StandIn):
    line_end = b"\r"

    def __init__(self, duct: Duct, clock: Clock | None = None) -> None:
        super().__init__(duct, clock)
        self.module, self.checksum = AnalogOutputs(self._clock), False
        self.input_configuration = "080600"  # 10 V, 9600 baud, engineering units

    def catch_up(self) -> None:
        super().catch_up()
        self.module.watch()
        self._drive_the_bench()

    def _drive_the_bench(self) -> None:
        levels = [max(output - self.module.rest, 0.0) for output in self.module.outputs]
        if len(levels) == 1:  # the blower then has a supply of its own
            levels.append(self.duct.settings.blower)
        self.duct.heater, self.duct.blower = levels[:2]

    def _inputs(self, command: str) -> str:
        if command == "$2":
            return f"!AA{self.input_configuration}"
        if not re.fullmatch("#[0-7]?", command):
            return ""
        volts = [value / _DEGREES_PER_VOLT for value in self._three_temperatures()] + [0.0] * 5
        if channel := command[1:]:
            volts = [volts[int(channel)]]
        return ">" + "".join(
            "+9999.9" if math.isnan(one) or one > 10 else f"{one:+07.3f}" for one in volts
        )

    def _summed(self, text: str) -> str:
        return f"{text}{sum(map(ord, text)) & 0xFF:02X}" if self.checksum else text

    def reply(self, line: bytes) -> bytes:
        received = line.decode("ascii", "replace").removesuffix("\r")
        request = received[:-2] if self.checksum else received
        if self._summed(request) != received:
            return b""
        address, command, answer = request[1:3], request[:1] + request[3:], ""
        if request == "~**":
            self.module.feed()
        elif address == "01":
            answer = self._inputs(command)
        elif address == "02":
            answer = self.module.answer(command)
            self._drive_the_bench()
        return f"{self._summed(answer.replace('AA', address, 1))}\r".encode() if answer else b""
