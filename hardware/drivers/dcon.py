"""Analog input and output modules on a DCON bus, whose host watchdog cuts the heater.

What a module stores wears its EEPROM, so a value that can be read is written only if it differs.
The watchdog is armed only to heat or to test it. It is left to time out after a run: that locks
the outputs at zero, even across a power cycle.
"""

import math

from gainsmith.hardware.drivers.cross_checks import JumpCheck, RecentLevels, Temperatures
from gainsmith.hardware.drivers.dcon_modules import (
    BEYOND_RANGE,
    MODELS,
    Channel,
    InputModule,
    OutputModule,
    Watchdog,
)
from gainsmith.hardware.drivers.line_link import LineLink
from gainsmith.hardware.drivers.line_rig import LineRig
from gainsmith.hardware.drivers.serial_rig import Refusal
from gainsmith.hardware.rig import Reading, RigFault
from gainsmith.hardware.settings import RigSettings

_CLOCKS_AGREE = 0.9  # a module counts in tenths of a second
_CLOCKS_DIFFER = 0.3  # seconds by which a time-out may come late
_STORED_ZERO = 0.005  # V or mA: a step of a 12-bit converter over 20 mA
_FEED_BITS, _FEED_REST_SECONDS = 60, 0.002  # with no reply to wait for, the bus is given this time


def _check(settings: RigSettings) -> None:
    count = MODELS[settings.output_module].channels
    used = [settings.heater_channel]
    if settings.blower:
        used.append(settings.blower_channel)
    if max(used) >= count or len({*used}) < len(used):
        raise ValueError(
            f"heater_channel and blower_channel must differ, and be below {count} on a "
            f"{settings.output_module}; set blower = 0 if the module drives none"
        )
    addresses = {settings.input_address, settings.output_address}
    if max(addresses) > 255 or len(addresses) < 2:
        raise ValueError("input_address and output_address must differ, and be from 0 to 255")
    if not 0.5 <= settings.watchdog_seconds <= 25.5:
        raise ValueError("watchdog_seconds must be from 0.5 to 25.5")
    if settings.sample_time > settings.watchdog_seconds / 2:
        raise ValueError(
            "sample_time may be at most half of watchdog_seconds, or the module would cut the "
            "heater between samples"
        )


class DconRig(LineRig):
    switches_itself_off = True

    def __init__(self, settings: RigSettings) -> None:
        _check(settings)
        super().__init__(settings)
        self._link = LineLink(
            self.port, "\r", probes=lambda: self._outputs.probes(settings.heater_channel)
        )
        self._tenths = round(10 * settings.watchdog_seconds)
        self._time_out = self._tenths / 10
        self._armed = False

    def connect(self) -> None:
        """The rest waits for the first reading, so that switching off depends on little."""
        settings, unit = self.settings, self.settings.heater_unit
        self._reopen()
        self.identity = f"DCON modules {settings.input_address} and {settings.output_address}"
        self._inputs = InputModule(self._link, settings.input_address, settings.checksum)
        self._outputs: OutputModule = OutputModule(
            self._link, settings.output_address, settings.checksum, MODELS[settings.output_module]
        )
        self._may_hold = []
        self._heater = self.reliably(lambda: self._outputs.channel(settings.heater_channel, unit))
        self._blower = None
        if settings.blower:
            self._blower = self.reliably(
                lambda: self._outputs.channel(settings.blower_channel, unit)
            )
        self._armed = self._inspected = False
        # The outputs whose stored values were seen to in this connection.
        self._safe_at_zero: set[Channel] = set()
        self._power_on_settled: set[Channel] = set()
        self._may_have_been_reset = False
        self._unverified: list[str] = []
        self._fed_at = self._read_at = -math.inf
        self._cut_at: float | None = None
        self._jumps = JumpCheck(settings.max_jump)
        self._levels = RecentLevels(
            self._outputs.name, settings.heater_unit, self._heater.tolerance, self.clock.now()
        )

    def _reopen(self) -> None:
        super()._reopen()
        self._link.start_afresh()

    @property
    def _channels(self) -> list[Channel]:
        return [self._heater, self._blower] if self._blower else [self._heater]

    def _inspect(self) -> None:
        """Refuse modules that are not set as the rig file takes them to be."""
        if self._inspected:
            return
        settings = self.settings
        if self._heater.range.unit != settings.heater_unit:
            raise RigFault(
                f"{self._heater.name} is set to {self._heater.range.name}, but heater_unit is "
                f"{settings.heater_unit!r}; change one of them"
            )
        for channel, setting in zip(self._channels, ("heater_max", "blower"), strict=False):
            if settings.values[setting] > (most := channel.range.top - channel.range.off):
                raise RigFault(
                    f"{channel.name} is set to {channel.range.name}, so {setting} may be at most "
                    f"{most:g}"
                )
            if channel.slews:
                raise RigFault(
                    f"{channel.name} has a slew rate, so it would lag behind the log; set it to "
                    "change at once"
                )
            if channel.range_is_assumed:
                self._unverified.append(f"the range, data format and slew rate of {channel.name}")
        if highest := self.reliably(self._inputs.highest_reading):
            hottest = min(settings.celsius([highest] * settings.sensor_count))
            if hottest <= settings.max_temperature:
                raise RigFault(
                    f"{self._inputs.name} reads no higher than {hottest:g} °C, so it would not "
                    "see max_temperature; check its input range, scale and offset"
                )
        else:
            self._unverified.append(f"that the range of {self._inputs.name} covers max_temperature")
        # Now, since finding that a module lacks a command may take longer than a sample.
        self.reliably(self._outputs.watchdog)
        self._inspected = True

    def _measure(self) -> Temperatures:
        channels, values = self.settings.channels, []
        fields = self._inputs.fields(channels)
        for number, (channel, field) in enumerate(zip(channels, fields, strict=True), 1):
            if not field.strip():
                raise Refusal(f"{self._inputs.name} gives no channel {channel}; check channels")
            if field in BEYOND_RANGE:
                raise Refusal(
                    f"sensor {number} is out of range: {self._inputs.name} reads {field}; check "
                    "its wiring"
                )
            values.append(float(field))
        return self.settings.celsius(values)

    def read(self) -> Reading:
        self._inspect()
        self._notice_a_cut()  # before the reading, so that the heater can follow that at once
        if self.settings.checksum:
            temperatures = self.reliably(self._measure)
        else:
            temperatures = self.reliably(lambda: self._jumps.believed(self._measure))
        self._read_at = self.clock.now()
        return Reading(temperatures)

    def _feed(self) -> None:
        self._fed_at = self.clock.now()
        self._outputs.feed_watchdog()
        self.clock.sleep(_FEED_BITS / self.settings.baud + _FEED_REST_SECONDS)

    def _unlock(self) -> bool:
        """Clear a time-out, and return whether there was one. No manual says that the level from
        before it cannot come back then, so zero follows at once, whatever became of the reply."""
        self._feed()
        if not self._outputs.has_timed_out():
            return False
        try:
            self._outputs.clear_time_out()
        finally:
            self._heater.set(0.0)
        return True

    def _set_to_zero(self, channel: Channel) -> bool:
        """Return whether the module obeyed. If not, it has timed out to a safe value of zero."""
        obeyed = channel.set(0.0)
        if not obeyed and abs(channel.level()) > channel.tolerance:
            self._armed = False
            self._unlock()
            obeyed = channel.set(0.0)
        if abs(level := channel.level()) > channel.tolerance:
            raise Refusal(
                f"{channel.name} reads {channel.range.off + level:g} {channel.range.unit} after it "
                f"was set to {channel.range.off:g}"
            )
        return obeyed

    def _zero_the_safe_value(self, channel: Channel, obeyed: bool) -> None:
        """For an output at zero. One that has timed out shows its safe value by that."""
        level = channel.safe_level()
        needs_storing = obeyed if level is None else abs(level) > _STORED_ZERO
        if needs_storing:
            self._unlock()
            self._set_to_zero(channel)
            channel.store_as_safe()
            if abs(channel.safe_level() or 0.0) > _STORED_ZERO:
                raise Refusal(f"{channel.name} does not keep zero as its safe value")
        self._safe_at_zero.add(channel)

    def _was_reset(self) -> bool:
        """Asking clears it, so the answer is kept, and a lost one is taken for the worst."""
        suspected, misses = self._may_have_been_reset, self._link.misses
        self._may_have_been_reset = True
        answer = self._outputs.was_reset()
        self._may_have_been_reset = suspected or answer is not False or self._link.misses > misses
        return bool(answer)

    def _zero_the_power_on_value(self, channel: Channel, if_unreadable: bool) -> None:
        """For an output at zero."""
        if channel in self._power_on_settled:
            return
        level = channel.power_on_level()
        if level is None and not if_unreadable:
            return
        if level is None or abs(level) > _STORED_ZERO:
            stored = channel.store_for_power_on()
            if abs(channel.power_on_level() or 0.0) > _STORED_ZERO:
                raise Refusal(f"{channel.name} does not keep zero as its power-on value")
            if level is None and not stored:
                self._unverified.append(
                    f"or set the power-on value of {channel.name}; make it zero with the maker's "
                    "utility, or a power cycle may switch it on"
                )
        self._power_on_settled.add(channel)

    def _clear(self, channel: Channel) -> None:
        """Make the output zero, and its stored values too: neither a time-out nor a power cycle
        may switch it on again."""
        try:
            obeyed = self._set_to_zero(channel)
            if channel not in self._safe_at_zero:
                self._zero_the_safe_value(channel, obeyed)
        except Refusal:
            self._armed = False  # a module that disobeys cannot be trusted to cut the heater
            raise
        self._was_reset()
        self._zero_the_power_on_value(channel, if_unreadable=self._may_have_been_reset)

    def _switch_off(self) -> None:
        self._may_hold = []
        self.reliably(lambda: self._clear(self._heater))

    def _stop_blower(self) -> None:
        if blower := self._blower:
            self.reliably(lambda: self._clear(blower))

    def _arm(self) -> None:
        """The safe values are zero by now, since a rig starts with `off`."""
        self._feed()  # so that one that still runs does not time out meanwhile
        found = self._outputs.watchdog()
        if not self._armed:
            # Another program may have asked about a reset, but then the module is new to us.
            for channel in self._channels:
                self._zero_the_power_on_value(channel, if_unreadable=found.tenths != self._tenths)
        if found != Watchdog(True, self._tenths):  # before the time-out is cleared
            self._outputs.enable_watchdog(self._tenths)
        if self._unlock() and not self._outputs.watchdog().enabled:  # clearing may disable it
            self._outputs.enable_watchdog(self._tenths)
        found = self._outputs.watchdog()
        if found.enabled is False or found.tenths not in (None, self._tenths):
            raise Refusal(f"{self._outputs.name} does not arm its host watchdog")
        self._was_reset()  # so that a later answer is about this run
        self._armed = True

    def rehearse(self) -> None:
        self._may_hold = []
        self.reliably(lambda: self._set(0.0, 0.0))
        self.reliably(self._heater.level)

    def self_test(self) -> list[str]:
        """Let the watchdog time out, with the outputs at zero."""
        self._inspect()
        self.off()
        self.reliably(self._arm)
        self._armed = False
        self.clock.sleep(self._time_out / _CLOCKS_AGREE + _CLOCKS_DIFFER)
        if not self.reliably(self._outputs.has_timed_out):
            raise RigFault(
                f"the host watchdog of {self._outputs.name} did not time out in a silence of "
                f"{self._time_out:g} s, so it would not cut the heater"
            )
        for channel in self._channels:
            if abs(self.reliably(channel.level)) > channel.tolerance:
                self._safe_at_zero.clear()
                raise RigFault(f"{channel.name} does not keep zero as its safe value")
        self.reliably(self._unlock)
        return self._unverified

    def _set(self, heater: float, blower: float) -> bool:
        """Both every time, so that a module that lost power never heats without air."""
        self._feed()
        if self._blower and not self._blower.set(blower):
            return False
        return self._heater.set(heater)

    def _apply(self, heater: float, blower: float) -> float:
        level = math.floor(heater * 1000 + 1e-9) / 1000
        if not self._armed:
            self._inspect()
            self.reliably(self._arm)
        self._may_hold, self._cut_at = [*(self._may_hold or [0.0]), level], None
        self._drive(level, blower)
        self._may_hold = [level]
        return self._levels.add(level)

    def _drive(self, level: float, blower: float) -> None:
        fed_at, began = self._fed_at, self.clock.now()
        decided_at = self._read_at if self._read_at > fed_at else began
        if self.reliably(lambda: self._set(level, blower)):
            return
        self._may_hold = [0.0, level]
        # It has timed out. Feeds since then came too late, so go back to the one that ran out.
        self._fed_at = fed_at if self._outlasts_a_feed(began - fed_at) else began
        self._refuse_uncounted_silence()
        # A level from before a pause is stale: the heater stays off, and `held_for` tells of it.
        if not self._outlasts_a_feed(self.clock.now() - decided_at):
            self.reliably(self._arm)
            if not self.reliably(lambda: self._set(level, blower)):
                raise RigFault(f"{self._outputs.name} ignores its outputs though it was cleared")

    def _holds_a_known_level(self) -> bool:
        """A time-out is no loss: the log gets a row for it."""
        found = self._heater.level()
        kept = any(abs(found - known) <= self._heater.tolerance for known in self._may_hold)
        return kept or self._outputs.has_timed_out()

    def _outlasts_a_feed(self, seconds: float) -> bool:
        return seconds >= _CLOCKS_AGREE * self._time_out

    def _refuse_uncounted_silence(self) -> None:
        """For a module that has timed out."""
        if not self._outlasts_a_feed(self.clock.now() - self._fed_at):
            raise RigFault(
                f"{self._outputs.name} cut the heater in a silence that this computer's clock did "
                "not count, so the times would be wrong; the computer may have been suspended, or "
                "the bus may be noisy"
            )

    def _notice_a_cut(self) -> None:
        """After a pause, note when the heater was cut, and arm again with the outputs at zero."""
        silence = self.clock.now() - self._fed_at
        if not self._may_hold or not self._outlasts_a_feed(silence):
            return
        if self.reliably(self._was_reset):
            raise RigFault(
                f"{self._outputs.name} was reset, so it lost the heater's level at some time in a "
                f"pause of {silence:.1f} s; check its power"
            )
        if self.reliably(self._outputs.has_timed_out):
            self._may_hold, self._cut_at = [], self._fed_at + self._time_out
            self.reliably(self._arm)

    def held_for(self, silence: float) -> float:
        began = self.clock.now() - silence
        self._notice_a_cut()
        if self._cut_at is None:
            return super().held_for(silence)
        return min(max(self._cut_at - began, 0.0), silence)

    def _kept_its_level(self) -> bool:
        """A time-out in this very moment is no loss: the next `heat` undoes it."""
        kept = any(self._levels.is_last(self.reliably(self._heater.level)) for _ in range(2))
        return kept or self.reliably(self._outputs.has_timed_out)

    def confirm_level(self) -> None:
        if not self._levels.is_due(now := self.clock.now()):
            return
        found = self.reliably(self._heater.level)
        if not self._levels.is_last(found):
            if self.reliably(self._outputs.has_timed_out):
                return  # the computer has paused, and the next sample accounts for that
            found = self.reliably(self._heater.level)  # a wrong digit must not end a run
        self._levels.confirm(found, now)

    def _advice_if_unconfirmed(self) -> str:
        if not self._armed:
            return super()._advice_if_unconfirmed()
        return f"The module's watchdog cuts it within {self._time_out:g} s on its own."

    def _advice_if_unreached(self) -> str:
        return (
            "If gainsmith switched it on, the module's watchdog cuts it once that run has ended, "
            "so end any run that holds the port. Otherwise, cut the heater's power by hand."
        )
