"""The commands of DCON analog modules, as in the manuals of the ICP DAS I-7000 series.

Their kin lack some. What rests on such an optional command is None where the module lacks it.
"""

import contextlib
import re
from collections.abc import Iterable
from typing import NamedTuple

from gainsmith.hardware.drivers.line_link import LineLink, Unanswered
from gainsmith.hardware.drivers.owed_replies import Question
from gainsmith.hardware.drivers.serial_rig import BadReply, Refusal

_FORMAT_BITS, _SLEW_BITS = 0x03, 0x3C  # of a module's configuration; 0 is engineering units
_TIMED_OUT_BIT, _ENABLED_BIT = 0x04, 0x80  # of the watchdog's status
_TYPE_BY_CHANNEL = 0x3F
_HEX = "[0-9A-F]"
_VALUE = r"!AA([+-]?\d\d\.\d\d\d)"
_STATUS = f"!AA({_HEX}{{2}})"
_INPUT_FIELD = r"[+-](?=[\d.]{6})\d+\.\d+| {7}|\+9999|-0000"
BEYOND_RANGE = {"+9999.9", "-9999.9", "+9999", "-0000"}


class OutputRange(NamedTuple):
    """`off` is the output for no heat, which is not always zero, nor always the lowest."""

    name: str
    unit: str
    off: float
    top: float


_OUTPUT_RANGES = {
    0x30: OutputRange("0 to 20 mA", "mA", 0, 20),
    0x31: OutputRange("4 to 20 mA", "mA", 4, 20),
    0x32: OutputRange("0 to 10 V", "V", 0, 10),
    0x33: OutputRange("-10 to 10 V", "V", 0, 10),
    0x34: OutputRange("0 to 5 V", "V", 0, 5),
    0x35: OutputRange("-5 to 5 V", "V", 0, 5),
}
_ASSUMED_RANGES = {
    "V": OutputRange("an unknown range, taken for 0 to 10 V", "V", 0, 10),
    "mA": OutputRange("an unknown range, taken for 0 to 20 mA", "mA", 0, 20),
}
# The highest reading of an I-7012 or I-7017 by its type, in the unit of its replies.
_INPUT_TOPS = {0x08: 10.0, 0x09: 5.0, 0x0A: 1.0, 0x0B: 500.0, 0x0C: 150.0, 0x0D: 20.0}


class Model(NamedTuple):
    """`accuracy` is that of the output's read-back, as a share of its range."""

    channels: int
    signed: bool
    reports_power_on_value: bool
    accuracy: float


MODELS = {
    7021: Model(channels=1, signed=False, reports_power_on_value=False, accuracy=0.01),
    7022: Model(channels=2, signed=False, reports_power_on_value=False, accuracy=0.01),
    7024: Model(channels=4, signed=True, reports_power_on_value=True, accuracy=0.002),
}


class Watchdog(NamedTuple):
    """Each is None where the module does not tell."""

    enabled: bool | None
    tenths: int | None


def _checksum(text: str) -> str:
    return f"{sum(text.encode()) % 256:02X}"


class _Module:
    def __init__(self, link: LineLink, address: int, checksum: bool) -> None:
        self._link, self._address, self._checksum = link, f"{address:02X}", checksum
        self.name = f"DCON module {address}"
        self._knows: dict[str, bool] = {}  # for each optional command that has been tried

    def _framed(self, text: str) -> str:
        return text + _checksum(text) if self._checksum else text

    def _addressed(self, text: str) -> str:
        return text.replace("AA", self._address, 1)

    def _question(self, command: str, expected: str, example: str = "") -> Question:
        """In all three, AA stands for the address. No reply begins as a command does, so an
        adapter's echo is passed over like any other line."""
        pattern = re.compile(rf"{self._addressed(expected)}|\?(?:{self._address})?", re.ASCII)

        def read(line: str) -> re.Match[str] | None:
            text = line[:-2] if self._checksum else line
            return pattern.fullmatch(text) if self._framed(text) == line else None

        request, reply = (self._framed(self._addressed(text)) for text in (command, example))
        return Question(request, [read], reply)

    def _ask(self, command: str, expected: str, urgent: bool = False) -> re.Match[str]:
        try:
            (found,) = self._link.ask(self._question(command, expected)._replace(urgent=urgent))
        except BadReply as error:
            if self._link.lateness:
                raise
            raise type(error)(
                f"{error}; check the power, address and model of {self.name}, and baud and checksum"
            ) from None
        if found[0].startswith("?"):
            advice = "check the rig file against its manual"
            if command.startswith("~"):
                advice = "without its host watchdog, it cannot switch itself off"
            raise Refusal(f"{self.name} refused {self._addressed(command)!r}; {advice}")
        return found

    def _ask_if_known(self, command: str, expected: str) -> re.Match[str] | None:
        """A module lacks a command that it refuses at first, or that it twice passes over though
        it answers others in between. It is not asked again."""
        stem = command[: len("$AA7")]  # without the channel
        if stem in self._knows:
            return self._ask(command, expected) if self._knows[stem] else None
        found = None
        with contextlib.suppress(Refusal, Unanswered):
            try:
                found = self._ask(command, expected)
            except Unanswered:
                found = self._ask(command, expected)
        self._knows[stem] = found is not None
        return found

    def _configuration(self) -> tuple[int | None, int]:
        """The module's type and its format bits."""
        if not (found := self._ask_if_known("$AA2", f"!AA({_HEX}{{2}}){_HEX}{{2}}({_HEX}{{2}})")):
            return None, 0
        kind, bits = int(found[1], 16), int(found[2], 16)
        if bits & _FORMAT_BITS:
            raise Refusal(
                f"{self.name} is set to percent, hexadecimal or ohms; set its data format to "
                "engineering units with its maker's utility"
            )
        return kind, bits


class InputModule(_Module):
    def highest_reading(self) -> float | None:
        return _INPUT_TOPS.get(self._configuration()[0] or 0)

    def fields(self, channels: Iterable[int]) -> list[str]:
        """The text of each channel, which is blank for one that is missing or switched off."""
        if not (found := self._ask_if_known("#AA", f">((?:{_INPUT_FIELD})+)")):
            return [self._ask(f"#AA{one:X}", f">({_INPUT_FIELD}|)")[1] for one in channels]
        fields = re.findall(_INPUT_FIELD, found[1])
        return [fields[one] if one < len(fields) else "" for one in channels]


class OutputModule(_Module):
    def __init__(self, link: LineLink, address: int, checksum: bool, model: Model) -> None:
        super().__init__(link, address, checksum)
        self.model = model

    def _digit(self, channel: int) -> str:
        return str(channel) if self.model.channels > 1 else ""

    def probes(self, channel: int) -> list[Question]:
        """Two questions that every module answers, in forms that differ."""
        return [
            self._question(f"$AA8{self._digit(channel)}", _VALUE, "!AA00.000"),
            self._question("~AA0", _STATUS, "!AA00"),
        ]

    def channel(self, number: int, unit: str) -> "Channel":
        """`unit` is believed where the module does not tell its range."""
        kind, bits = self._configuration()
        slews = bool(bits & _SLEW_BITS)
        if kind == _TYPE_BY_CHANNEL and self.model is MODELS[7022]:
            found = self._ask_if_known(f"$AA9{number}", f"!AA([0-5])({_HEX})")
            kind, slews = (0x30 + int(found[1]), found[2] != "0") if found else (None, False)
        if kind is None:
            span = _ASSUMED_RANGES.get(unit, _ASSUMED_RANGES["V"])
        elif kind in _OUTPUT_RANGES:
            span = _OUTPUT_RANGES[kind]
        else:
            raise Refusal(
                f"{self.name} has the type {kind:02X}, which is no output range of this model; "
                "check output_address and output_module"
            )
        return Channel(self, self._digit(number), span, slews)

    def output(self, channel: str, value: float, urgent: bool) -> bool:
        """Whether the module took it. It ignores outputs once its watchdog has timed out."""
        data = f"{value:+07.3f}" if self.model.signed else f"{value:06.3f}"
        return self._ask(f"#AA{channel}{data}", ">|!(?:AA)?", urgent)[0] == ">"

    def value(self, command: str) -> float:
        return float(self._ask(command, _VALUE)[1])

    def value_if_known(self, command: str) -> float | None:
        found = self._ask_if_known(command, _VALUE)
        return float(found[1]) if found else None

    def store(self, command: str) -> None:
        """Every command that writes the EEPROM goes through here or `store_if_known`."""
        self._ask(command, "!AA")

    def store_if_known(self, command: str) -> bool:
        return self._ask_if_known(command, "!AA") is not None

    def was_reset(self) -> bool | None:
        """Since this was last asked."""
        found = self._ask_if_known("$AA5", "!AA([01])")
        return found[1] == "1" if found else None

    def feed_watchdog(self) -> None:
        self._link.tell(self._framed("~**"))

    def _status(self) -> int:
        return int(self._ask("~AA0", _STATUS)[1], 16)

    def has_timed_out(self) -> bool:
        return bool(self._status() & _TIMED_OUT_BIT)

    def clear_time_out(self) -> None:
        self.store("~AA1")

    def watchdog(self) -> Watchdog:
        found = self._ask_if_known("~AA2", f"!AA([01])?({_HEX}{{2}})")
        tenths = int(found[2], 16) if found else None
        if found and found[1]:
            return Watchdog(found[1] == "1", tenths)
        # Older firmware gives only the time, and its status may lack the bit.
        return Watchdog(True if self._status() & _ENABLED_BIT else None, tenths)

    def enable_watchdog(self, tenths: int) -> None:
        self.store(f"~AA31{tenths:02X}")


class Channel:
    """One output. Its levels count from the range's `off`, so 4 mA of 4 to 20 mA is level 0."""

    def __init__(self, module: OutputModule, digit: str, span: OutputRange, slews: bool) -> None:
        self._module, self._digit, self.range, self.slews = module, digit, span, slews
        self.name = f"output {digit or 0} of {module.name}"
        self.tolerance = module.model.accuracy * span.top
        self.range_is_assumed = span in _ASSUMED_RANGES.values()

    def set(self, level: float) -> bool:
        return self._module.output(self._digit, self.range.off + level, urgent=not level)

    def level(self) -> float:
        return self._module.value(f"$AA8{self._digit}") - self.range.off

    def _stored_level(self, command: str) -> float | None:
        value = self._module.value_if_known(command + self._digit)
        return None if value is None else value - self.range.off

    def safe_level(self) -> float | None:
        return self._stored_level("~AA4")

    def power_on_level(self) -> float | None:
        """Models that cannot report it may take this command for a calibration."""
        return self._stored_level("$AA7") if self._module.model.reports_power_on_value else None

    def store_as_safe(self) -> None:
        self._module.store(f"~AA5{self._digit}")

    def store_for_power_on(self) -> bool:
        """Whether the module has the command."""
        return self._module.store_if_known(f"$AA4{self._digit}")
