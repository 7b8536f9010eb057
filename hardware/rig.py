"""The one interface to a rig. What every driver must do for safety is done here."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from gainsmith.hardware.settings import RigSettings

PAUSE_SECONDS = 1.0  # a sample later than this is no hiccup: the computer stood still
_BY_HAND = "CUT THE HEATER'S POWER BY HAND."


class RigFault(RuntimeError):
    """Something that must end a run. The message names the cause."""


class BlowerFault(RigFault):
    """The heater is confirmed off, and only the blower could not be switched."""


class PortFault(RigFault):
    """The port could not be opened, so no device was spoken to."""


@dataclass(frozen=True)
class Reading:
    temperatures: tuple[float, ...]
    blower_rpm: float | None = None


class Clock:
    is_virtual: ClassVar[bool] = False  # whether time passes only in `sleep`

    def now(self) -> float:
        """Counts the time for which a computer is suspended, as `time.monotonic` may not."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        if sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC)
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class Rig(ABC):
    """Use it in a `with` block: it starts with the heater off, and ends so whatever happens."""

    switches_itself_off: ClassVar[bool]

    def __init__(self, settings: RigSettings) -> None:
        self.settings, self.clock = settings, Clock()
        self.identity = settings.driver
        self.retries_used = 0
        self.disturbed_at = math.inf  # when a known disturbance begins, which ends a step's metrics

    @abstractmethod
    def connect(self) -> None: ...

    @abstractmethod
    def read(self) -> Reading: ...

    @abstractmethod
    def _apply(self, heater: float, blower: float) -> float:
        """Set both outputs, which are finite and in range. The blower starts first.

        Return the heater's level as the device has rounded it.
        """

    @abstractmethod
    def release(self) -> None:
        """Free the port. This never raises."""

    def _switch_off(self) -> None:
        self._apply(0.0, 0.0)

    def _stop_blower(self) -> None:  # noqa: B027
        """For a device on which `_switch_off` leaves the blower running."""

    def _reopen(self) -> None:  # noqa: B027
        """Take the port again, in case it came back."""

    def _kept_its_level(self) -> bool:
        """Whether the device still has what `_apply` gave it; a reset may have cleared it."""
        return True

    def _advice_if_unconfirmed(self) -> str:
        """What to do about a heater that could not be confirmed off."""
        return _BY_HAND

    def _advice_if_unreached(self) -> str:
        """The same where the device never answered, so that another run may be driving it."""
        return _BY_HAND

    def heat(self, level: float) -> float:
        """Set the heater, with the blower running, and return the level that it was given."""
        if not math.isfinite(level):
            raise RigFault(f"the heater was asked for {level}, which is no level")
        return self._apply(min(max(level, 0.0), self.settings.heater_max), self.settings.blower)

    def confirm_level(self) -> None:  # noqa: B027
        """Raise if the heater lacks what `heat` gave it. For devices whose reply does not tell."""

    def held_for(self, silence: float) -> float:
        """For how much of the `silence`, in seconds since `heat`, the heater kept its level.

        It was off for the rest. Call this after `read`. Where nobody can tell, it is a fault.
        """
        if silence > self.settings.sample_time + PAUSE_SECONDS and not self._kept_its_level():
            raise RigFault(
                f"the device lost the heater's level at some time in a pause of {silence:.1f} s; "
                "check its power"
            )
        return silence

    def _insist(self, action: Callable[[], None]) -> None:
        try:
            action()
        except RigFault:
            self._reopen()
            action()

    def off(self) -> None:
        try:
            self._insist(self._switch_off)
        except (RigFault, ValueError) as error:
            raise RigFault(
                f"could not confirm that the heater is off ({error}). "
                + self._advice_if_unconfirmed()
            ) from None
        # The blower stops only once the heater is known to be off.
        try:
            self._insist(self._stop_blower)
        except (RigFault, ValueError) as error:
            raise BlowerFault(
                f"the heater is off, but the blower could not be switched ({error})"
            ) from None

    def rehearse(self) -> None:
        """Exchange about as much as `heat` does, with the heater off, for a check to time."""
        self.off()

    def self_test(self) -> list[str]:
        """Try what a run relies on, with the heater off. Say what could not be verified."""
        return []

    def _unreached(self, error: RigFault) -> RigFault:
        return RigFault(f"{error}. The heater may still be on. {self._advice_if_unreached()}")

    def connect_and_switch_off(self) -> None:
        """For a heater that something else may have left on. The port is freed again."""
        try:
            self.connect()
        except RigFault as error:
            raise self._unreached(error) from None
        else:
            self.off()
        finally:
            self.release()

    def __enter__(self) -> Self:
        try:
            try:
                self.connect()
            except PortFault:
                raise
            except RigFault as error:
                raise self._unreached(error) from None
            self.off()
        except BaseException:
            self.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.off()
        finally:
            self.release()
