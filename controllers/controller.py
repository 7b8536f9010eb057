"""A controller as a value: its gains, and its law as a formula in s."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers import pid
from gainsmith.controllers.expansion import Expansion, expand
from gainsmith.controllers.floats import finite_gain
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.controllers.syntax import names_in, parse
from gainsmith.controllers.targets.target import Target


class Role(Enum):
    """What a gain does. Its scale on a given plant, and so its bounds, follow from that."""

    PROPORTIONAL = auto()
    INTEGRAL = auto()
    DERIVATIVE = auto()
    FILTER = auto()  # the time constant that keeps a derivative from amplifying noise
    TIME_CONSTANT = auto()
    SETPOINT_WEIGHT = auto()
    EXPONENT = auto()
    UNKNOWN = auto()  # of a typed formula, so the user must bound it


TERMS = (Role.PROPORTIONAL, Role.INTEGRAL, Role.DERIVATIVE)
TIMES = (Role.FILTER, Role.TIME_CONSTANT)


@dataclass(frozen=True)
class Gain:
    """A term's gain multiplies s^`power`. A pure number has `bounds` that suit any plant."""

    name: str
    role: Role
    power: str = "0"
    default: float = 0.0
    bounds: tuple[float, float] | None = None

    @property
    def exponents(self) -> tuple[str, ...]:
        """The gains that its power depends on."""
        return names_in(parse(self.power))


@dataclass(frozen=True)
class Controller:
    """u = setpoint(s)·r − feedback(s)·y, where an empty `setpoint` is the same as `feedback`.

    The `tuned` gains are searched, and the `optional` ones only when they are bounded. All others
    keep their defaults. A PID with a `target` is carried out as that product does it.
    """

    name: str
    feedback: str
    gains: tuple[Gain, ...]
    tuned: tuple[str, ...]
    optional: tuple[str, ...] = ()
    setpoint: str = ""
    oustaloup: Oustaloup = Oustaloup()  # noqa: RUF009
    target: Target | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(gain.name for gain in self.gains)

    @property
    def adjustable(self) -> tuple[str, ...]:
        return self.tuned + self.optional

    @cached_property
    def is_pid(self) -> bool:
        """Whether it is the PID or a part of it, and so has the gains of `pid.Gains`, in order."""
        return self.feedback == pid.FEEDBACK and not self.is_typed

    @property
    def is_typed(self) -> bool:
        return self.name == self.feedback

    @cached_property
    def is_fractional(self) -> bool:
        return bool(self.expansion().exponents)

    @property
    def title(self) -> str:
        return self.target.name if self.target else self.name

    @cached_property
    def filter_ratio(self) -> float:
        """tf/Td where the filter follows the other gains, whatever it was given as; else 0."""
        return self.target.filter_ratio if self.target else 0.0

    def of_loop(self, loop: int) -> "Controller":
        return self

    def suffix(self, loop: int) -> str:
        """What ends the names of a loop's gains in a search. It is empty if all have the same."""
        return ""

    def expansion(self, zeros: Collection[str] = ()) -> Expansion:
        left_out = frozenset(zeros) - ({"tf"} if self.filter_ratio else set())
        return expand(self.feedback, self.setpoint or self.feedback, self.names, left_out)

    def with_role(self, role: Role) -> str | None:
        """The first adjustable gain that has it."""
        return next((name for name in self.adjustable if self.gain(name).role is role), None)

    @property
    def setpoint_weight(self) -> str:
        """The name of the set point's weight in the proportional term; empty if it has none."""
        return self.with_role(Role.SETPOINT_WEIGHT) or ""

    @property
    def filter_time(self) -> str:
        """The name of the gain that --filter fixes; empty if it has none."""
        return self.with_role(Role.FILTER) or ("tf" if "tf" in self.tuned else "")

    def split(self, name: str) -> tuple[str, int | None]:
        """'kp2' is the kp of loop 1, counted from 0; plain 'kp' is that of every loop."""
        if name not in self.names and name[-1:] in tuple("123456789"):
            return name[:-1], int(name[-1]) - 1
        return name, None

    def gain(self, name: str) -> Gain:
        return self.gains[self.names.index(self.split(name)[0])]

    def spelt(self, name: str) -> str:
        """A gain's own name, for one that was typed in other capitals."""
        if self.split(name)[0] in self.names:
            return name
        for stem, number in ((name, ""), (name[:-1], name[-1:])):
            alike = [own for own in self.names if own.lower() == stem.lower()]
            if len(alike) == 1 and (not number or number.isdigit()):
                return alike[0] + number
        return name

    def check_name(self, name: str, loops: int) -> None:
        gain, loop = self.split(name)
        if gain not in self.adjustable or (loop is not None and (loops == 1 or loop >= loops)):
            known = ", ".join(self.adjustable)
            raise ValueError(f"{self.title} has no gain {name!r}; it takes {known}")

    def in_order(self, named: Mapping[str, float]) -> dict[str, float]:
        """Shared gains first, then loop by loop."""

        def place(name: str) -> tuple[int, int]:
            gain, loop = self.split(name)
            return -1 if loop is None else loop, self.names.index(gain)

        return {name: float(named[name]) + 0.0 for name in sorted(named, key=place)}

    def values(self, named: Mapping[str, object], loops: int = 1) -> NDArray[np.float64]:
        """Checked gains as [loop, gain], from names such as kp or kp2."""
        values = np.tile([gain.default for gain in self.gains], (loops, 1))
        # Shared names first, so that a loop's own gain wins.
        for name in sorted(named, key=lambda name: self.split(name)[1] is not None):
            gain, loop = self.split(name)
            value = finite_gain(name, named[name])
            is_default = gain in self.names and loop is None and value == self.gain(name).default
            if not (is_default or (self.filter_ratio and name == "tf")):
                self.check_name(name, loops)
            if value < 0 and self.gain(name).role is Role.FILTER:
                raise ValueError(f"the filter time {name} cannot be negative; 0 means no filter")
            values[slice(None) if loop is None else loop, self.names.index(gain)] = value
        return values
