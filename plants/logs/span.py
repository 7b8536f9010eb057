"""The part of a log that a model is fitted to."""

import math
from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array, Mask
from gainsmith.plants.parameters import number


class Span(NamedTuple):
    """In seconds from the log's first row."""

    start: float = 0.0
    end: float = math.inf

    @classmethod
    def between(cls, start: float | None, end: float | None) -> "Span":
        span = cls(
            0.0 if start is None else number("start", start, "non-negative"),
            math.inf if end is None else number("end", end, "positive limit"),
        )
        if span.start >= span.end:
            raise ValueError(f"start ({span.start:g}) must be before end ({span.end:g}); swap them")
        return span

    def rounded_outward(self) -> "Span":
        """To figures that are easy to type, by at most a hundredth of its length."""
        digits = 2 - math.floor(math.log10(self.end - self.start))
        start, end = math.floor(self.start * 10**digits), math.ceil(self.end * 10**digits)
        return Span(round(start / 10**digits, digits), round(end / 10**digits, digits))

    @property
    def as_options(self) -> str:
        return f"--start {self.start:.12g} --end {self.end:.12g}"

    def holds(self, seconds: Array, fewest_rows: int) -> Mask:
        """Which of the rows at these times lie within it."""
        if self == WHOLE or not seconds.size:
            return np.ones(len(seconds), bool)
        elapsed = seconds - seconds[0]
        within = (self.start <= elapsed) & (elapsed <= self.end)
        if within.sum() < fewest_rows:
            raise ValueError(
                f"fewer than {fewest_rows} rows lie between start and end; the log runs from 0 to "
                f"{elapsed[-1]:.6g} s"
            )
        return within


WHOLE = Span()
