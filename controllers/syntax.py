"""A controller's formula as a tree. The text is parsed, never evaluated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MAX_LENGTH = 500
_MAX_DEPTH = 20
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\S")
_TYPOGRAPHY = str.maketrans("−–×·⋅÷{}[]", "--***/()()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_FUNCTIONS = {"exp", "sqrt", "log", "ln", "sin", "cos", "tan", "tanh", "abs", "sign", "min", "max"}


@dataclass(frozen=True)
class Operation:
    operator: Literal["+", "*", "/", "^"]
    left: "Formula"
    right: "Formula"


Formula = Operation | Fraction | str  # a text is s, or the name of a gain


class _Parser:
    """Recursive descent: sum, product, signed, power, atom."""

    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        plain = text.translate(_TYPOGRAPHY).replace("**", "^").strip().removesuffix(";")
        plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda run: f"^{run[0].translate(_SUPERSCRIPTS)} ", plain)
        plain = re.sub(r"^\w+\s*(\(s\))?\s*=", "", plain)
        self.tokens = _TOKEN.findall(plain)[::-1]

    def fail(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) < 70 else self.text[:67] + "..."
        raise ValueError(
            f'cannot read the controller {shown!r}: {cause}. Write it like "k*(s+z)/(s+p)"'
        )

    def unexpected(self, wanted: str) -> NoReturn:
        self.fail(f"expected {wanted} but found {repr(self.peek()) if self.tokens else 'the end'}")

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.peek() in wanted else ""

    def sum(self) -> Formula:
        formula = self.product()
        while self.peek() in ("+", "-"):
            formula = Operation("+", formula, self.product())
        return formula

    def product(self) -> Formula:
        formula, divided = self.signed(), False
        while True:
            if operator := self.take("*", "/"):
                divided = operator == "/"
                formula = Operation("/" if divided else "*", formula, self.signed())
            elif self.peek() == "(" or self.peek().isidentifier():
                if divided:
                    self.fail("a/bc can be read two ways; put the whole denominator in brackets")
                formula = Operation("*", formula, self.power())
            else:
                return formula

    def signed(self) -> Formula:
        sign = self.sign()
        return Operation("*", sign, self.power())

    def sign(self) -> Fraction:
        sign = Fraction(1)
        while token := self.take("+", "-"):
            sign *= -1 if token == "-" else 1
        return sign

    def power(self) -> Formula:
        base = self.atom()
        if not self.take("^"):
            return base
        sign = self.sign()
        return Operation("^", base, Operation("*", sign, self.atom()))

    def atom(self) -> Formula:
        if re.match(r"\.?[0-9]", self.peek()):
            return self.number()
        if self.peek().isidentifier():
            return self.name()
        if not self.take("("):
            self.unexpected("a number, a name or a bracket")
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            self.fail(f"brackets nest more than {_MAX_DEPTH} deep")
        inside = self.sum()
        self.depth -= 1
        if not self.take(")"):
            self.unexpected("a closing bracket")
        return inside

    def number(self) -> Fraction:
        token = self.tokens.pop()
        if abs(int(token.lower().partition("e")[2] or 0)) > 100:
            self.fail(f"{token} is out of range")
        return Fraction(token)

    def name(self) -> str:
        token = self.tokens.pop()
        if token.lower() in _FUNCTIONS and self.peek() == "(":
            self.fail(f"it takes no function such as {token}(), only + - * / and ^")
        return "s" if token == "S" else token


@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"the controller is longer than {_MAX_LENGTH} characters; shorten it")
    parser = _Parser(text)
    formula = parser.sum()
    if parser.tokens:
        parser.unexpected("an operator")
    return formula


def names_in(formula: Formula) -> tuple[str, ...]:
    """Each once, as they come. s is among them."""
    if isinstance(formula, Operation):
        return tuple(dict.fromkeys(names_in(formula.left) + names_in(formula.right)))
    return (formula,) if isinstance(formula, str) else ()


_ARITHMETIC = {"+": np.add, "*": np.multiply, "/": np.divide, "^": np.power}


def value_of(formula: Formula, named: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
    """Of a formula without s, such as an exponent."""
    if not isinstance(formula, Operation):
        return np.asarray(named[formula] if isinstance(formula, str) else float(formula), float)
    left, right = value_of(formula.left, named), value_of(formula.right, named)
    with np.errstate(all="ignore"):
        return _ARITHMETIC[formula.operator](left, right)
