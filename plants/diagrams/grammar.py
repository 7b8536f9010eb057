"""Reading one equation by recursive descent. The text is parsed, never evaluated."""

import math
import re
from collections.abc import Callable
from fractions import Fraction

from gainsmith.plants.diagrams.terms import Source, Sum
from gainsmith.plants.expression.notation import plain
from gainsmith.plants.expression.tokens import (
    MAX_DEPTH,
    Unreadable,
    is_number,
    too_deep,
    unexpected,
)
from gainsmith.plants.expression.values import constant, polynomial_in
from gainsmith.plants.model import Limiter

_MAX_LENGTH = 5000
NAME = r"[^\W\d]\w*"
FUNCTIONS = ("exp", "sqrt", "clip", "dead_band")
SYMBOLS = {"s": polynomial_in("s", 1, 0), "pi": constant(math.pi)}
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\S")
_HIGHEST_POWER = 20

_Lookup = Callable[[str], Sum]
_Limit = Callable[[Limiter, Sum], Sum]  # gives the signal that comes out of a limiter


class _Parser:
    def __init__(self, text: str, lookup: _Lookup, limit: _Limit) -> None:
        self._tokens = _TOKEN.findall(plain(text))[::-1]
        self._lookup, self._limit, self._depth = lookup, limit, 0

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._peek() in wanted else ""

    def _unexpected(self, wanted: str) -> Unreadable:
        return unexpected(wanted, self._peek())

    def whole(self) -> Sum:
        value = self._sum()
        if self._tokens:
            raise self._unexpected("an operator")
        return value

    def _sum(self) -> Sum:
        value = self._product()
        while self._peek() in ("+", "-"):
            value = value.plus(self._product())
        return value

    def _product(self) -> Sum:
        value, divided = self._signed(self._power), False
        while True:
            if operator := self._take("*", "/"):
                divided, factor = operator == "/", self._signed(self._power)
                value = value.times(factor.inverse() if divided else factor)
            elif re.fullmatch(rf"[(\[]|{NAME}", self._peek()):
                factor = self._power()
                is_late = any(source.delay for source in factor.terms)
                if divided and not (factor.signals or is_late):
                    raise Unreadable(
                        "a/bc can be read two ways; put the whole denominator in brackets"
                    )
                value = value.times(factor)
            else:
                return value

    def _signed(self, operand: Callable[[], Sum]) -> Sum:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        return operand().negated() if is_negative else operand()

    def _power(self) -> Sum:
        base = self._atom()
        if not self._take("^"):
            return base
        count = self._signed(self._atom).number("a power")
        if base.signals:
            raise Unreadable(
                f"it takes a power of the signal {base.signals[0]}, which is not linear"
            )
        if count % 1:
            raise Unreadable("a power must be a whole number")
        if not any(source.delay for source in base.terms):
            return Sum.of_ratio(base.ratio("a power").to_the(int(count)))
        if abs(count) > _HIGHEST_POWER:
            raise Unreadable(f"a power of a dead time is past {_HIGHEST_POWER}")
        value = Sum.of_ratio(constant(1))
        for _ in range(abs(int(count))):
            value = value.times(base)
        return value if count >= 0 else value.inverse()

    def _bracketed(self, most: int = 1) -> list[Sum]:
        if not (opening := self._take("(", "[")):
            raise self._unexpected("a bracket")
        self._depth += 1
        if self._depth >= MAX_DEPTH:
            raise too_deep()
        values = [self._sum()]
        while len(values) < most and self._take(","):
            values.append(self._sum())
        if not self._take(")" if opening == "(" else "]"):
            raise self._unexpected("a closing bracket")
        self._depth -= 1
        return values

    def _atom(self) -> Sum:
        token = self._peek()
        if token in ("(", "["):
            return self._bracketed()[0]
        if not (is_number(token) or re.fullmatch(NAME, token)):
            raise self._unexpected("a number, a name or a bracket")
        self._tokens.pop()
        if is_number(token):
            if len(token) > 400 or abs(int(token.lower().partition("e")[2] or 0)) > 300:
                raise Unreadable(f"{token[:20]} is out of range")
            return Sum.of_ratio(constant(Fraction(token)))
        if token in FUNCTIONS:
            return self._function(token)
        if token == "e" and self._take("^"):
            if self._peek() not in ("(", "["):
                raise Unreadable("write a dead time with brackets, as in exp(-3s) or e^(-3s)")
            return self._function("exp")
        if token in SYMBOLS:
            return Sum.of_ratio(SYMBOLS[token])
        return self._lookup(token)

    def _function(self, name: str) -> Sum:
        if name == "exp":
            return _exponential(self._bracketed()[0])
        if name == "sqrt":
            square = self._bracketed()[0].number("what sqrt() takes")
            if square < 0:
                raise Unreadable("sqrt() takes no negative number")
            return Sum.of_ratio(constant(math.sqrt(square)))
        signal, *sizes = self._bracketed(most=3)
        limiter = _limiter(name, [float(size.number(f"the size of {name}()")) for size in sizes])
        if not signal.signals:
            raise Unreadable(f"{name}() takes a signal first, as in {name}(x, 0.1)")
        return self._limit(limiter, signal) if limiter else signal


def _exponential(exponent: Sum) -> Sum:
    ratio = exponent.ratio("exp()")
    if not ratio.top.any():
        return Sum.of_ratio(constant(1))
    if (len(ratio.top), len(ratio.bottom)) != (2, 1) or ratio.top[1]:
        raise Unreadable("exp() takes only a dead time, as in exp(-3s)")
    return Sum({Source(delay=-ratio.top[0] / ratio.bottom[0]): constant(1)})


def _limiter(name: str, sizes: list[float]) -> Limiter | None:
    """None for a dead band of no width."""
    if name == "dead_band":
        if len(sizes) != 1 or sizes[0] < 0:
            raise Unreadable("write dead_band(x, width), where ±width gives no output")
        return Limiter("dead-band", -sizes[0], sizes[0]) if sizes[0] else None
    if not sizes:
        raise Unreadable("write clip(x, limit), or clip(x, low, high)")
    low, high = sizes if sizes[1:] else (-sizes[0], sizes[0])
    if not (low <= 0 <= high and low < high):
        raise Unreadable(
            "the limits of clip() must lie either side of 0, since a signal is a deviation from "
            "its operating point"
        )
    return Limiter("clip", low, high)


def read(text: str, lookup: _Lookup, limit: _Limit) -> Sum:
    """`lookup` gives what a name stands for, or raises."""
    if len(text) > _MAX_LENGTH:
        raise Unreadable(f"it is longer than {_MAX_LENGTH} characters; name a part of it")
    try:
        return _Parser(text, lookup, limit).whole()
    except OverflowError:
        raise Unreadable("a coefficient is too large") from None
