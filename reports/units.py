"""The units of a loop's figures, as they follow from those of its output and its input."""

from collections.abc import Collection
from typing import NamedTuple

from gainsmith.plants.model import Plant


class Units(NamedTuple):
    """Of the output and the input, or empty where they are not known."""

    output: str = ""
    input: str = ""

    @classmethod
    def shared_by(cls, plants: Collection[Plant]) -> "Units":
        """A regulator's figures, and a diagram's, mix signals of several units."""
        found = {
            cls()
            if one.regulator or one.has_equations
            else cls(one.outputs[one.scored[0]].unit, one.inputs[0].unit)
            for one in plants
        }
        return found.pop() if len(found) == 1 else cls()

    def of_both(self, pattern: str) -> str:
        """A unit that is made of the output's, {y}, and the input's, {u}."""
        if not (self.output and self.input) or self.output == self.input:
            return ""
        y, u = (unit if {*"/·* "}.isdisjoint(unit) else f"({unit})" for unit in self)
        return pattern.format(y=y, u=u)

    @property
    def load_iae(self) -> str:
        return "s" if self.output and self.output == self.input else self.of_both("{y}·s/{u}")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
