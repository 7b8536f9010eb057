"""Recursive descent: sum, product, signed, power, atom."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Literal

from gainsmith.plants.expression.calls import FUNCTIONS, UNSTATED_PERIOD, Argument, call
from gainsmith.plants.expression.tokens import (
    MAX_DEPTH,
    Token,
    Tokens,
    Unreadable,
    is_number,
    too_deep,
)
from gainsmith.plants.expression.values import Matrix, Ratio, Value, constant, polynomial_in

_MAX_CALLS = 20
_SIGNS = ("+", "-")
_SYMBOLS = {
    "s": polynomial_in("s", 1, 0),
    "z": polynomial_in("z", 1, 0),
    "i": polynomial_in("j", 1, 0),
    "j": polynomial_in("j", 1, 0),
    "pi": constant(math.pi),
}
_PYTHON_PERIODS = {"true": UNSTATED_PERIOD, "none": constant(0)}
_WORDS = ("exp", "sqrt", "pi", *_PYTHON_PERIODS)

# In a formula, a list is a polynomial in s. In code (an argument or a definition) it is a matrix.
# In a row of a list, a space also ends an entry.
_Place = Literal["formula", "code", "row"]


def _scalar(value: Value) -> Ratio:
    if isinstance(value, Matrix):
        raise Unreadable("a list here can only be multiplied or divided by a number")
    return value


class Parser:
    def __init__(self) -> None:
        self.names: dict[str, Value] = {}
        self.place: _Place = "formula"
        self.depth = self.calls = 0

    def define(self, name: str, text: str) -> None:
        self.names[name] = self.statement(text, "code")

    def plant(self, text: str) -> Ratio:
        return _scalar(self.statement(text, "formula"))

    def statement(self, text: str, place: _Place) -> Value:
        self.tokens, self.place = Tokens(text, _WORDS, FUNCTIONS, self.names), place
        value = self.sum()
        if self.tokens.peek():
            raise self.tokens.unexpected("an operator")
        return value

    @contextmanager
    def inside(self, place: _Place) -> Iterator[None]:
        outer, self.place = self.place, place
        self.depth += 1
        if self.depth >= MAX_DEPTH:
            raise too_deep()
        yield
        self.place, self.depth = outer, self.depth - 1

    def sum(self) -> Value:
        value = self.product()
        while self.tokens.peek() in _SIGNS:
            # As in MATLAB, [1 -2] has two entries, and [1 - 2j] has one.
            if self.at_gap_in_row() and not self.tokens.ahead(1).gap:
                break
            value = _scalar(value).plus(_scalar(self.product()))
        return value

    def at_gap_in_row(self) -> bool:
        return self.place == "row" and bool(self.tokens.ahead().gap)

    def product(self) -> Value:
        value, divided = self.signed(), False
        while True:
            if operator := self.tokens.take("*", "/"):
                divided = operator == "/"
                value = (self.over if divided else self.times)(value, self.signed())
            elif self.at_implied_factor():
                if divided and self.tokens.peek() not in ("exp", "e"):
                    raise Unreadable(
                        "a/bc can be read two ways; put the whole denominator in brackets"
                    )
                value = self.times(value, self.power())
            else:
                return value

    def times(self, left: Value, right: Value) -> Value:
        if isinstance(left, Ratio) and isinstance(right, Ratio):
            return left.times(right)
        self.count_call()
        return right.times(_scalar(left)) if isinstance(right, Matrix) else left.times(right)

    def over(self, left: Value, right: Value) -> Value:
        if isinstance(left, Matrix):
            return self.times(left, constant(1).over(_scalar(right)))
        return left.over(_scalar(right))

    def count_call(self) -> None:
        """Named lists let a short text ask for much work."""
        self.calls += 1
        if self.calls > _MAX_CALLS:
            raise Unreadable(f"it has more than {_MAX_CALLS} calls and scaled lists")

    def at_implied_factor(self) -> bool:
        if self.at_gap_in_row():
            return False
        token = self.tokens.ahead()
        return (
            token.is_name or token.text in ("(", "exp", "e", "sqrt", *_SYMBOLS) or self.at_group()
        )

    def at_group(self) -> bool:
        """Square brackets with s or z inside only group, as round ones do."""
        return self.tokens.peek() == "[" and any(map(self.is_variable, self.tokens.bracketed()))

    def is_variable(self, token: Token) -> bool:
        value = (self.names if token.is_name else _SYMBOLS).get(token.text)
        return isinstance(value, Ratio) and value.variable in ("s", "z")

    def signed(self) -> Value:
        sign = self.sign()
        return self.power() if sign > 0 else self.times(self.power(), constant(-1))

    def sign(self) -> int:
        sign = 1
        while token := self.tokens.take(*_SIGNS):
            sign *= -1 if token == "-" else 1
        return sign

    def power(self) -> Value:
        base = self.atom()
        if not self.tokens.take("^"):
            return base
        sign, exponent = self.sign(), _scalar(self.atom())
        if not exponent.is_real or (count := exponent.real("a power")) % 1:
            raise Unreadable("a power must be a whole number")
        return _scalar(base).to_the(sign * int(count))

    def atom(self) -> Value:
        value = self.operand()
        if isinstance(value, Ratio):
            return value
        if self.tokens.take("'"):
            value = value.transposed()
        if self.place == "formula":
            entries = value.vector("a list of coefficients")
            return polynomial_in("s", *(entry.real("each coefficient") for entry in entries))
        return value

    def operand(self) -> Value:
        tokens = self.tokens
        if tokens.ahead().is_name:
            return self.names[tokens.pop()]
        if tokens.at_number():
            return constant(self.number())
        if tokens.peek() in _SYMBOLS:
            return _SYMBOLS[tokens.pop()]
        if tokens.peek() in FUNCTIONS:
            return self.function()
        if tokens.peek() == "(" or self.at_group():
            closing = ")" if tokens.pop() == "(" else "]"
            with self.inside("formula" if self.place == "formula" else "code"):
                value = self.sum()
            tokens.close(closing)
            return value
        if tokens.peek() == "[":
            return self.listed()
        if tokens.take("sqrt"):
            return self.square_root()
        if tokens.take("exp") or (tokens.take("e") and tokens.take("^")):
            return self.exponential()
        raise tokens.unexpected("a number, s or a bracket")

    def number(self) -> Fraction:
        if not self.tokens.at_number():
            raise self.tokens.unexpected("a number")
        token = self.tokens.pop()
        if abs(int(token.partition("e")[2] or 0)) > 300:
            raise Unreadable(f"{token} is out of range")
        return Fraction(token)

    def square_root(self) -> Ratio:
        with self.inside(self.place):
            square = _scalar(self.atom()).real("what sqrt() takes")
        if square < 0:
            raise Unreadable("sqrt() takes no negative number; write an imaginary one as 2j")
        return constant(math.sqrt(square))

    def exponential(self) -> Ratio:
        sign, bracketed = self.sign(), self.tokens.peek() == "("
        with self.inside(self.place):
            exponent = _scalar(self.atom()).times(constant(sign))
        if not bracketed and self.tokens.take("s"):  # e^-3s
            exponent = exponent.times(_SYMBOLS["s"])
        # In a formula in s, exp(-3) is more likely a dead time that lost its s than a number.
        takes_numbers = self.place != "formula" or self.tokens.holds("z")
        if exponent.is_real and (not exponent.top[0] or (bracketed and takes_numbers)):
            return constant(math.exp(exponent.real("an exponent")))
        top, bottom = exponent.top, exponent.bottom
        if (
            exponent.variable != "s"
            or (len(top), len(bottom)) != (2, 1)
            or top[1]
            or exponent.delay
        ):
            raise Unreadable("exp() takes only a dead time, as in exp(-3s)")
        return replace(constant(1), delay=-top[0] / bottom[0])

    def listed(self) -> Matrix:
        inside = self.tokens.bracketed()
        self.tokens.pop()
        if all(is_number(token.text) or token.text in (*_SIGNS, ",") for token in inside):
            if self.place == "formula":
                return self.signed_numbers()
            _refuse_a_loose_sign(inside)
        with self.inside("row"):
            return self.rows()

    def signed_numbers(self) -> Matrix:
        """In a formula's plain list, every sign starts a coefficient."""
        values = []
        while not self.tokens.take("]"):
            values.append(constant(self.sign() * self.number()))
            self.tokens.take(",")
        return Matrix([values])

    def rows(self) -> Matrix:
        """MATLAB's [0 1; -2 -3], or Python's [[0, 1], [-2, -3]]."""
        tokens = self.tokens
        rows: list[list[Ratio]] = [[]]
        kinds = set()
        while not tokens.take("]"):
            entry = self.sum()
            kinds.add(type(entry))
            if len(kinds) > 1:
                raise Unreadable("a list holds either numbers or lists, not both")
            if isinstance(entry, Ratio):
                rows[-1].append(entry)
            elif len(entry.rows) > 1:
                raise Unreadable("a matrix cannot hold another; write all of its rows out")
            else:
                rows += entry.rows
            if tokens.take(","):
                continue
            if tokens.take(";") or "\n" in tokens.ahead().gap:
                rows.append([])
            elif tokens.peek() != "]" and (Matrix in kinds or not tokens.ahead().gap):
                raise tokens.unexpected("a comma or a closing bracket")
        return Matrix([row for row in rows if row])

    def function(self) -> Value:
        self.count_call()
        tokens = self.tokens
        name, _ = tokens.pop(), tokens.pop()
        arguments, keywords = [], {}
        with self.inside("code"):
            while tokens.peek() not in (")", ""):
                if tokens.peek().endswith("=") and len(tokens.peek()) > 1:
                    keyword = tokens.pop().rstrip("= \n")
                    if keyword in keywords:
                        raise Unreadable(f"{keyword} is given twice")
                    keywords[keyword] = self.argument()
                else:
                    arguments.append(self.argument())
                if not tokens.take(","):
                    break
        tokens.close(")")
        return call(name, arguments, keywords)

    def argument(self) -> Argument:
        word = self.tokens.peek()
        if len(word) > 1 and word[0] in "'\"":
            return self.tokens.pop()[1:-1]
        return _PYTHON_PERIODS[self.tokens.pop()] if word in _PYTHON_PERIODS else self.sum()


def _refuse_a_loose_sign(inside: list[Token]) -> None:
    """MATLAB subtracts in [1 - 2], which is seldom what a list of plain numbers means."""
    if any(token.text == "," for token in inside):
        return
    for sign, following in pairwise(inside[1:]):
        if sign.text in _SIGNS and sign.gap and following.gap:
            raise Unreadable(
                f"'{sign.text} {following.text}' in a list can be read two ways; write "
                f"{sign.text}{following.text} for an entry of its own, or bracket the sum"
            )
