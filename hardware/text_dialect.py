"""What a `text` rig file says that its instrument speaks, checked as the file is read."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gainsmith.hardware.text_forms import Pattern, Template, plain_command

LINE_ENDS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n", "none": ""}
# These are never taken from the shipped file: its scale of 51 would ask a supply for 255 V.
UNLESS_GIVEN: dict[str, object] = {
    "hello_command": "",
    "hello_reply": "",
    "heater_scale": 1.0,
    "heater_command": "",
    "heater_reply": "",
    "heater_query": "",
    "heater_query_reply": "",
    "blower": 0.0,
    "blower_scale": 1.0,
    "blower_command": "",
    "blower_reply": "",
    "blower_query": "",
    "blower_query_reply": "",
    "sensor_queries": [],
    "sensor_replies": [],
}
_LOOSEST_SHARE = 0.05  # of heater_max; more than this must never count as off
_Values = Mapping[str, Any]


class Query(NamedTuple):
    """`command` is empty for readings that come unasked. A reply may take several lines."""

    command: str
    replies: list[Pattern]


def _optional_query(values: _Values, command: str, reply: str, field: str = "") -> Query | None:
    if bool(values[command]) != bool(values[reply]):
        raise ValueError(f"give both {command} and {reply}, or neither")
    if not values[command]:
        return None
    return Query(plain_command(command, values[command]), [Pattern(reply, values[reply], field)])


def _commands(values: _Values, setting: str) -> list[str]:
    return [plain_command(setting, text) for text in values[setting]]


class Output:
    """The heater or the blower. The device gets `scale` times a level in the rig's unit."""

    def __init__(self, name: str, values: _Values, most: float) -> None:
        self.name, self.scale = name, values[f"{name}_scale"]
        self._template = Template(f"{name}_command", values[f"{name}_command"])
        reply = values[f"{name}_reply"]
        self.reply = Pattern(f"{name}_reply", reply, "level") if reply else None
        self.query = _optional_query(values, f"{name}_query", f"{name}_query_reply", "level")
        self.step = self._template.step / self.scale
        self.off_within = max(values["read_back_tolerance"], self.step / 2)
        if not 1 <= most / self.step + 1e-9 < 1e15:
            raise ValueError(
                f"{name}_command cannot express a level of {most:g}; check {name}_scale and the "
                "command's decimals"
            )
        self._most_steps = math.floor(most / self.step + 1e-9)
        if not self.reply and not self.query:
            raise ValueError(
                f"nothing could confirm that the {name} is off; give {name}_query and "
                f"{name}_query_reply, or a {name}_reply"
            )
        if self.query and self.query.replies[0].count != 1:
            raise ValueError(f"{name}_query_reply must hold {{level}} once")
        if self.reply and self.reply.count > 1:
            raise ValueError(f"{name}_reply may hold {{level}} only once")
        self.examples = [self.command(0), self.command(self.rounded(most))]

    @property
    def patterns(self) -> list[Pattern]:
        patterns = [self.reply] if self.reply else []
        if self.query:
            patterns += self.query.replies
        return patterns

    def rounded(self, level: float) -> float:
        """To what the command can express, and never above the most."""
        return min(round(level / self.step), self._most_steps) * self._template.step / self.scale

    def command(self, level: float) -> str:
        return self._template.filled(level * self.scale)


def _sensor_queries(values: _Values) -> list[Query]:
    commands = _commands(values, "sensor_queries")
    replies = [Pattern("sensor_replies", text, "temperature") for text in values["sensor_replies"]]
    if not replies or not all(reply.count for reply in replies):
        raise ValueError("sensor_replies must list patterns that each hold {temperature}")
    if not commands and any(
        one.matches(other.example) for one in replies for other in replies if one is not other
    ):
        raise ValueError("sensor_replies that come unasked must differ, or sensors would be mixed")
    if len(commands) <= 1:
        return [Query("".join(commands), replies)]
    if len(replies) == 1:
        replies *= len(commands)
    if len(replies) != len(commands):
        raise ValueError("sensor_replies must list one pattern, or one for each of sensor_queries")
    return [Query(command, [reply]) for command, reply in zip(commands, replies, strict=True)]


def _refuse_echoes(patterns: list[Pattern], commands: list[str]) -> None:
    for pattern, command in itertools.product(patterns, commands):
        if pattern.matches(command):
            raise ValueError(
                f"{pattern.setting} would take an echo of the command {command!r} for an answer, "
                "and an echo confirms nothing; give a pattern that only the device's answer fits"
            )


class Dialect:
    def __init__(self, values: _Values) -> None:
        self.hello = _optional_query(values, "hello_command", "hello_reply")
        self.setup = _commands(values, "setup_commands")
        self.start = _commands(values, "start_commands")
        self.stop = _commands(values, "stop_commands")
        self.heater = Output("heater", values, values["heater_max"])
        if bool(values["blower"]) != bool(values["blower_command"]):
            raise ValueError("give both a blower above 0 and blower_command, or neither")
        self.blower = Output("blower", values, values["blower"]) if values["blower"] else None
        self.sensor_setup = _commands(values, "sensor_setup_commands")
        self.sensors = _sensor_queries(values)
        self._sensor_replies = [reply for query in self.sensors for reply in query.replies]
        self.sensor_count = sum(reply.count for reply in self._sensor_replies)
        self.streams = not self.sensors[0].command
        if self.sensor_count > 16:
            raise ValueError("sensor_replies may hold at most 16 temperatures")
        if values["read_back_tolerance"] > _LOOSEST_SHARE * values["heater_max"]:
            raise ValueError("read_back_tolerance may be at most 5 % of heater_max")
        if max(values["timeout"], values["sensor_timeout"], values["boot_seconds"]) > 60:
            raise ValueError("timeout, sensor_timeout and boot_seconds may be at most 60")
        if values["command_gap"] > 1:
            raise ValueError("command_gap may be at most 1 second")
        if values["sensor_port"] and values["sensor_port"] == values["port"]:
            raise ValueError("sensor_port is for a second port; leave it empty if there is one")
        self._refuse_confusion(one_port=not values["sensor_port"])

    def _refuse_confusion(self, one_port: bool) -> None:
        """No echo and no streamed reading may pass for an answer."""
        outputs = [output for output in (self.heater, self.blower) if output]
        queries = [query for query in (self.hello, *(one.query for one in outputs)) if query]
        sensor_commands = [*self.sensor_setup, *(query.command for query in self.sensors)]
        commands = [*self.setup, *self.start, *self.stop, *(query.command for query in queries)]
        if one_port:
            commands += sensor_commands
        settings = [line for output in outputs for line in output.examples]
        _refuse_echoes(self._sensor_replies, commands + settings if one_port else sensor_commands)
        _refuse_echoes(self.hello.replies if self.hello else [], commands + settings)
        for output in outputs:
            _refuse_echoes([output.reply] if output.reply else [], output.examples)
            # A query's reply may look like the output's own command; their order tells them apart.
            others = [line for line in settings if line not in output.examples]
            _refuse_echoes(output.patterns, commands + others)
        streamed = [reply.example for reply in self._sensor_replies if one_port and self.streams]
        for pattern in (pattern for output in outputs for pattern in output.patterns):
            if any(map(pattern.matches, streamed)):
                raise ValueError(
                    f"{pattern.setting} would take a reading that comes unasked for an answer; "
                    "it must differ from sensor_replies"
                )
