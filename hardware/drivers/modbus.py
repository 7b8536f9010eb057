"""Analog input and output modules on a Modbus RTU bus."""

import contextlib
import math
from collections.abc import Iterator

import minimalmodbus

from gainsmith.hardware.drivers.cross_checks import RecentLevels
from gainsmith.hardware.drivers.serial_rig import BadReply, Refusal, SerialRig
from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings

_MAX_COUNT = 0xFFFF
_READ_HOLDING = 3  # the function that reads what functions 6 and 16 write
_ROUNDING_VOLTS = 0.05  # a step of an 8-bit converter over 10 V is 0.04 V


def _span_of(registers: list[int]) -> int:
    return max(registers) - min(registers) + 1


def _check(settings: RigSettings) -> None:
    heater, blower = settings.heater_register, settings.blower_register
    highest = max(*settings.channels, heater, blower)
    if _span_of(settings.channels) > 125 or highest > _MAX_COUNT or heater == blower:
        raise ValueError(
            "channels must lie within 125 registers, and heater_register and blower_register "
            "must differ; none may be past 65535"
        )
    if max(settings.heater_max, settings.blower) * settings.output_counts_per_volt > _MAX_COUNT:
        raise ValueError(
            "heater_max or blower does not fit a register; check output_counts_per_volt"
        )
    if max(settings.input_unit, settings.output_unit) > 247:
        raise ValueError("input_unit and output_unit are addresses from 1 to 247")


class ModbusRig(SerialRig):
    switches_itself_off = False

    def __init__(self, settings: RigSettings) -> None:
        _check(settings)
        super().__init__(settings)
        self._first, self._span = min(settings.channels), _span_of(settings.channels)
        self._last_was_read = False
        self._heater_count = 0

    def connect(self) -> None:
        self._reopen()
        self._inputs = minimalmodbus.Instrument(self.port, self.settings.input_unit)
        self._outputs = minimalmodbus.Instrument(self.port, self.settings.output_unit)
        for module in (self._inputs, self._outputs):
            module.handle_local_echo = self.settings.local_echo
        self.identity = f"Modbus units {self.settings.input_unit} and {self.settings.output_unit}"
        self._held = (self.settings.heater_register, 0)
        rounding = max(_ROUNDING_VOLTS, 1 / self.settings.output_counts_per_volt)
        self._levels = RecentLevels(
            f"Modbus unit {self.settings.output_unit}", "V", rounding, self.clock.now()
        )

    @contextlib.contextmanager
    def _explained(self, unit: int, request: str) -> Iterator[None]:
        """Say what a failed exchange means, and which settings bear on it."""
        try:
            yield
        except minimalmodbus.SlaveReportedException as error:
            reason = str(error).removeprefix("Slave reported ")
            raise Refusal(
                f'Modbus unit {unit} answered {request} with the exception "{reason}"; '
                "check the rig file's registers, functions and ranges against the module's manual"
            ) from None
        except minimalmodbus.LocalEchoError:
            raise BadReply(
                "the request was not echoed; if the adapter has no echo, set local_echo = false"
            ) from None
        except minimalmodbus.NoResponseError:
            raise BadReply(
                f"no reply from unit {unit}; check its power, wiring and address, and baud, "
                "parity, stop_bits and local_echo"
            ) from None
        except minimalmodbus.InvalidResponseError:
            hint = "; if the adapter echoes what it sends, set local_echo = true"
            raise BadReply(
                f"no valid reply from unit {unit}{'' if self.settings.local_echo else hint}"
            ) from None

    def _write(self, register: int, count: int) -> None:
        self._last_was_read, self._held = False, (register, count)
        function = self.settings.write_function
        request = f"function {function} on register {register}"
        with self._explained(self._outputs.address, request):
            self._outputs.write_register(register, count, functioncode=function)

    def _read(
        self, module: minimalmodbus.Instrument, function: int, first: int, span: int = 1
    ) -> list[int]:
        self._last_was_read = True
        with self._explained(module.address, f"function {function} from register {first}"):
            return module.read_registers(first, span, function)

    def _read_back(self, register: int) -> int:
        return self._read(self._outputs, _READ_HOLDING, register)[0]

    def _resynchronise(self) -> None:
        """Frames carry no number. So wait for a late one, and then repeat the last write: a reply
        to the failed read cannot pass for the reply to that."""
        self.port.read(256)
        if self._last_was_read:
            self._write(*self._held)

    def read(self) -> Reading:
        settings = self.settings
        counts = self.reliably(
            lambda: self._read(self._inputs, settings.read_function, self._first, self._span)
        )
        volts = [
            counts[k - self._first] / settings.input_counts_per_volt for k in settings.channels
        ]
        return Reading(settings.celsius(volts))

    def _set(self, register: int, volts: float) -> int:
        count = math.floor(volts * self.settings.output_counts_per_volt + 1e-9)
        self.reliably(lambda: self._write(register, count))
        return count

    def _apply(self, heater: float, blower: float) -> float:
        # Both every time, so that a module that lost power never heats without air.
        self._set(self.settings.blower_register, blower)
        self._heater_count = self._set(self.settings.heater_register, heater)
        return self._levels.add(self._heater_count / self.settings.output_counts_per_volt)

    def _heater_read_back(self) -> int:
        return self.reliably(lambda: self._read_back(self.settings.heater_register))

    def confirm_level(self) -> None:
        if self._levels.is_due(now := self.clock.now()):
            count = self._heater_read_back()
            self._levels.confirm(count / self.settings.output_counts_per_volt, now)

    def _kept_its_level(self) -> bool:
        count = self._heater_read_back()
        # A module may round the value to its converter's steps.
        return math.isclose(count, self._heater_count, rel_tol=0.01, abs_tol=3)

    def _clear(self, register: int) -> None:
        """The reply to a write equals its request, so an echo would pass for it: read back."""
        self._write(register, 0)
        if count := self._read_back(register):
            raise Refusal(
                f"register {register} of Modbus unit {self._outputs.address} reads {count} "
                "after it was set to 0"
            )

    def _switch_off(self) -> None:
        self.reliably(lambda: self._clear(self.settings.heater_register))

    def _stop_blower(self) -> None:
        self.reliably(lambda: self._clear(self.settings.blower_register))
