"""Analog input and output modules on a Modbus RTU bus."""

import math

import minimalmodbus

from gainsmith.hardware.drivers.serial_rig import SerialRig
from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings

_MAX_COUNT = 0xFFFF


class ModbusRig(SerialRig):
    switches_itself_off = False

    def __init__(self, settings: RigSettings) -> None:
        self._first, self._span = (
            min(settings.channels),
            max(settings.channels) - min(settings.channels) + 1,
        )
        outputs = (settings.heater_register, settings.blower_register)
        if (
            self._span > 125
            or max(*settings.channels, *outputs) > _MAX_COUNT
            or len({*outputs}) < 2
        ):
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
        super().__init__(settings)
        self._last_was_read = False

    def connect(self) -> None:
        self._reopen()
        self._inputs = minimalmodbus.Instrument(self.port, self.settings.input_unit)
        self._outputs = minimalmodbus.Instrument(self.port, self.settings.output_unit)
        self.identity = f"Modbus units {self.settings.input_unit} and {self.settings.output_unit}"
        self._held = (self.settings.heater_register, 0)

    def _write(self, register: int, count: int) -> None:
        self._last_was_read, self._held = False, (register, count)
        self._outputs.write_register(register, count, functioncode=self.settings.write_function)

    def _read(self) -> list[int]:
        self._last_was_read = True
        return self._inputs.read_registers(self._first, self._span, self.settings.read_function)

    def _resynchronise(self) -> None:
        """Frames carry no number. So wait for a late one, and then repeat the last write: a reply
        to the failed read cannot pass for the reply to that."""
        self.port.read(256)
        if self._last_was_read:
            self._write(*self._held)

    def read(self) -> Reading:
        counts, settings = self.reliably(self._read), self.settings
        volts = [
            counts[k - self._first] / settings.input_counts_per_volt for k in settings.channels
        ]
        return Reading(settings.celsius(volts))

    def _set(self, register: int, volts: float) -> None:
        count = math.floor(volts * self.settings.output_counts_per_volt + 1e-9)
        self.reliably(lambda: self._write(register, count))

    def _apply(self, heater: float, blower: float) -> None:
        # Both every time, so that a module that lost power never heats without air.
        self._set(self.settings.blower_register, blower)
        self._set(self.settings.heater_register, heater)

    def _switch_off(self) -> None:
        self._set(self.settings.heater_register, 0.0)
        self._set(self.settings.blower_register, 0.0)
