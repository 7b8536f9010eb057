"""The TCLab board, with its stock firmware. Its replies carry no checksum and no number."""

import re

from gainsmith.hardware.drivers.serial_rig import BadReply, SerialRig
from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings

_AGREEMENT = 1.0  # °C; about three steps of the board's converter


class TCLabRig(SerialRig):
    switches_itself_off = False

    def __init__(self, settings: RigSettings) -> None:
        if not {*settings.channels} <= {1, 2} or settings.heater_max > 100:
            raise ValueError("a TCLab has the channels 1 and 2, and a heater_max of at most 100")
        super().__init__(settings)

    def _until(self, command: str, start: str) -> str:
        """Replies come in order, so once this one is in, no earlier one is on its way."""
        self.send(f"{command}\n".encode())
        for _ in range(12):
            line = self.receive().decode(errors="replace").strip()
            if start in line:
                return line
        raise BadReply("replies to other requests")

    def _resynchronise(self) -> None:
        self._until("VER", "TCLab")

    def _number(self, command: str) -> float:
        self.send(f"{command}\n".encode())
        line = self.receive()
        if not re.fullmatch(rb"-?\d{1,3}(\.\d{1,3})?\r\n", line):
            raise BadReply("a corrupt reply")
        return float(line)

    def connect(self) -> None:
        self.identity = self.greet(lambda: self._until("VER", "TCLab"), "a TCLab")

    def _temperatures(self) -> list[float]:
        """Read twice, since a wrong digit still looks like a number."""
        values = []
        for channel in self.settings.channels:
            first, second = self._number(f"T{channel}"), self._number(f"T{channel}")
            if abs(first - second) > _AGREEMENT:
                raise BadReply("two readings in a row disagree")
            values.append((first + second) / 2)
        return values

    def read(self) -> Reading:
        return Reading(self.settings.celsius(self.reliably(self._temperatures)))

    def _apply(self, heater: float, blower: float) -> None:
        def exchange() -> None:
            # Old firmware takes whole percent, and echoes that.
            if abs(self._number(f"Q{self.settings.heater} {heater:.2f}") - heater) > 1:
                raise BadReply("the board echoed another level")

        self.reliably(exchange)

    def _switch_off(self) -> None:
        self.reliably(lambda: self._until("\nX", "Stop"))
