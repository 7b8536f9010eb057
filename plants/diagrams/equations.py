"""All of a diagram's equations, read and checked one by one."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from gainsmith.plants.diagrams import grammar
from gainsmith.plants.diagrams.description import Description
from gainsmith.plants.diagrams.terms import NO_SIGNAL, Sum
from gainsmith.plants.expression.tokens import MAX_DEPTH, Unreadable, negative_delay
from gainsmith.plants.expression.values import constant
from gainsmith.plants.model import Limiter

_MAX_LIMITERS = 40
_MOST_TERMS = 10_000


class _Placed(ValueError):
    """A mistake that already names where it stands."""


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except _Placed:
        raise
    except ValueError as error:
        raise _Placed(f"in {place}: {error}") from None


def _quoted(text: str) -> str:
    return f'"{text}"' if len(text) < 90 else f'"{text[:86]}..."'


def _check_terms(value: Sum) -> None:
    for source, ratio in value.terms.items():
        if source.signal == NO_SIGNAL:
            raise Unreadable(
                "a term has no signal in it. Signals are deviations from an operating point, so "
                "leave an offset out; a number or a block that needs a name goes in [parameters]"
            )
        if source.delay < 0:
            raise negative_delay()
        if len(ratio.top) > len(ratio.bottom):
            raise Unreadable(
                f"the term in {source.signal} is improper: its numerator has degree "
                f"{len(ratio.top) - 1} and its denominator {len(ratio.bottom) - 1}; add the lag "
                "that the real system has"
            )


class Equations:
    """`sums` has each signal that an equation makes, and `places` where it was written.

    Among them are the scored expressions, under their text, and the `limited` signals that go into
    the `limiters`. What comes out of one is its signal plus an input of the diagram, its `excess`.
    """

    def __init__(self, described: Description) -> None:
        self._described, self._signals = described, {*described.signals}
        self._parameters: dict[str, Sum] = {}
        self._being_read: list[str] = []
        self._place = ""
        self.sums: dict[str, Sum] = {}
        self.places: dict[str, str] = {}
        self.mentioned: set[str] = set()  # also where a parameter of 0 takes the term away
        self.limiters: list[Limiter] = []
        self.limited: list[str] = []
        self.excesses: list[str] = []
        for name in described.parameters:
            self._parameter(name)
        for name, text in described.equations.items():
            self._define(name, text, f"the equation {name} = {_quoted(text)}")
        for text in described.scored:
            self.score(text)

    def score(self, text: str) -> None:
        if text not in self.sums and text not in self._signals:
            self._define(text, text, f"scored = {_quoted(text)}")

    def _define(self, name: str, text: str, place: str) -> None:
        self._place = place
        with _naming(place):
            self._add(name, grammar.read(text, self._lookup, self._limit))

    def _add(self, name: str, value: Sum) -> None:
        _check_terms(value)
        own = {
            source._replace(equation=name if source.delay else ""): one
            for source, one in value.terms.items()
        }
        self.sums[name], self.places[name] = Sum(own), self._place
        if sum(len(one.terms) for one in self.sums.values()) > _MOST_TERMS:
            raise Unreadable(f"the diagram is past the limit of {_MOST_TERMS:,} terms")

    def _limit(self, limiter: Limiter, signal: Sum) -> Sum:
        if len(self.limiters) == _MAX_LIMITERS:
            raise Unreadable(
                f"the diagram is past the limit of {_MAX_LIMITERS} clips and dead bands"
            )
        self.limiters.append(limiter)
        # No name of the user's has a colon.
        self.limited.append(f"limited:{len(self.limiters)}")
        self.excesses.append(f"excess:{len(self.limiters)}")
        self._add(self.limited[-1], signal)
        return Sum.of_signal(self.limited[-1]).plus(Sum.of_signal(self.excesses[-1]))

    def _lookup(self, name: str) -> Sum:
        if name in self._described.parameters:
            return self._parameter(name)
        if name not in self._signals:
            raise Unreadable(unknown(name, [*self._signals, *self._described.parameters]))
        if self._being_read:
            raise Unreadable(f"{name} is a signal, so this belongs in [equations]")
        self.mentioned.add(name)
        return Sum.of_signal(name)

    def _parameter(self, name: str) -> Sum:
        given = self._described.parameters[name]
        if not isinstance(given, str):
            return Sum.of_ratio(constant(given))
        if name in self._being_read or len(self._being_read) > MAX_DEPTH // 8:
            raise Unreadable(f"{name} is defined by itself, or through too many other parameters")
        if name not in self._parameters:
            self._being_read.append(name)
            with _naming(f"the parameter {name} = {_quoted(given)}"):
                self._parameters[name] = grammar.read(given, self._lookup, self._limit)
            self._being_read.pop()
        return self._parameters[name]

    def upstream(self, name: str, barriers: Collection[str] = ()) -> set[str]:
        """A signal and all that it depends on by the equations, but not through the `barriers`."""
        found, waiting = {name}, [name]
        while waiting:
            signal = waiting.pop()
            if signal in self.sums and signal not in barriers:
                waiting += {*self.sums[signal].signals} - found
                found.update(self.sums[signal].signals)
        return found


def unknown(name: str, known: Collection[str]) -> str:
    words = f"{name} is no signal or parameter of the diagram"
    if name.endswith("s") and name[:-1] in known:
        return f"{words}; if it means {name[:-1]} times s, write {name[:-1]}*s"
    by_small_letters = {one.lower(): one for one in sorted(known)}
    if alike := difflib.get_close_matches(name.lower(), by_small_letters, 1):
        return f"{words}; did you mean {by_small_letters[alike[0]]}?"
    return f"{words}; give it an equation, or list it in [parameters], [setpoints] or [loads]"
