"""The controllers of a diagram's loops, as one value whose gains are numbered by loop."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.controller import Controller, Gain

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class LoopControllers(Controller):
    """Loop i has the law `each[i]`, and unless it is given gains of its own, those of `leaders[i]`.

    Its `gains` are those of all of them, and a loop keeps the defaults of any that it lacks. Its
    `target` is the first loop's, and its `oustaloup` that of the first fractional one.
    """

    each: tuple[Controller, ...] = ()
    leaders: tuple[int, ...] = ()

    @classmethod
    def of(cls, each: Sequence[Controller], leaders: Sequence[int]) -> "LoopControllers":
        gains: dict[str, Gain] = {}
        for gain in (gain for controller in each for gain in controller.gains):
            gains.setdefault(gain.name, gain)
        tuned = dict.fromkeys(name for one in each for name in one.tuned)
        optional = dict.fromkeys(name for one in each for name in one.optional if name not in tuned)
        return cls(
            name=" and ".join(dict.fromkeys(one.name for one in each)),
            feedback="",
            gains=tuple(gains.values()),
            tuned=tuple(tuned),
            optional=tuple(optional),
            oustaloup=next((one for one in each if one.is_fractional), each[0]).oustaloup,
            target=each[0].target,
            each=tuple(each),
            leaders=tuple(leaders),
        )

    @cached_property
    def is_pid(self) -> bool:
        return all(one.is_pid for one in self.each)

    @property
    def is_typed(self) -> bool:
        return any(one.is_typed for one in self.each)

    @cached_property
    def is_fractional(self) -> bool:
        return any(one.is_fractional for one in self.each)

    def of_loop(self, loop: int) -> Controller:
        return self.each[loop]

    def suffix(self, loop: int) -> str:
        return str(self.leaders[loop] + 1) if any(self.leaders) else ""

    @property
    def owners(self) -> dict[int, str]:
        """The loops that have gains of their own, each with its suffix."""
        return {loop: self.suffix(loop) for loop in dict.fromkeys(self.leaders)}

    def with_finer_powers(self) -> "LoopControllers":
        finer = [replace(one, oustaloup=one.oustaloup.finer()) for one in self.each]
        return self.of(finer, self.leaders)

    def numbers_in(self, named: Iterable[str]) -> dict[int, str]:
        """The loops that these gains name, each with its number; or the first, with none."""
        loops = sorted({loop for _, loop in map(self.split, named) if loop is not None})
        return {loop: str(loop + 1) for loop in loops} or {0: ""}

    def split(self, name: str) -> tuple[str, int | None]:
        if name in self.names:
            return name, None
        for digits in (1, 2):
            stem, number = name[:-digits], name[-digits:]
            if stem in self.names and number.isdecimal() and int(number[0]):
                return stem, int(number) - 1
        return name, None

    def gain(self, name: str) -> Gain:
        stem, loop = self.split(name)
        if loop is not None and loop < len(self.each) and stem in self.each[loop].names:
            return self.each[loop].gain(stem)
        return super().gain(name)

    def spelt(self, name: str) -> str:
        if self.split(name)[0] in self.names:
            return name
        numbers = ["", *(str(loop + 1) for loop in range(len(self.each)))]
        known = (gain + number for number in numbers for gain in self.names)
        return next((one for one in known if one.lower() == name.lower()), name)

    def check_name(self, name: str, loops: int) -> None:
        stem, loop = self.split(name)
        if loop is not None and loop >= len(self.each):
            raise ValueError(
                f"there is no loop {loop + 1} for {name}; the last is {len(self.each)}"
            )
        owner = self if loop is None else self.each[loop]
        if stem not in owner.adjustable:
            where = "" if loop is None else f" in loop {loop + 1}"
            raise ValueError(
                f"{owner.title}{where} has no gain {stem!r}; it takes {', '.join(owner.adjustable)}"
            )

    def share_of(self, named: Mapping[str, _Value], loop: int) -> dict[str, _Value]:
        """One loop's gains, without its number: its own, else its leader's, else those of all."""
        share = {}
        for owner in (None, self.leaders[loop], loop):
            for name, value in named.items():
                stem, number = self.split(name)
                if number == owner and (owner is not None or stem in self.each[loop].adjustable):
                    share[stem] = value
                elif number == owner and stem in self.each[loop].names and self.target:
                    share[stem] = value  # a filter or a weight that the product fixes
        return share

    def values(self, named: Mapping[str, object], loops: int = 1) -> NDArray[np.float64]:
        for name in named:
            stem, loop = self.split(name)
            if stem not in self.names or (loop or 0) >= len(self.each):
                self.check_name(name, loops)
        values = np.tile([gain.default for gain in self.gains], (len(self.each), 1))
        for loop, controller in enumerate(self.each):
            values[loop, self.columns(loop)] = controller.values(self.share_of(named, loop))[0]
        return values

    def columns(self, loop: int) -> list[int]:
        """Where a loop's own gains stand among all."""
        return [self.names.index(name) for name in self.each[loop].names]
