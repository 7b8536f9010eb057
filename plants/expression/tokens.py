"""A statement as numbers, words and symbols, with the spacing that lists depend on."""

import re
from collections.abc import Collection
from typing import NamedTuple

MAX_DEPTH = 40
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_QUOTED = r"""(?<![\]\w])(?:'[^']*'|"[^"]*")"""
_KEYWORD = r"[a-z_]+\s*="


class Unreadable(ValueError):
    """The cause alone; `parse` adds the text that it was found in."""


def too_deep() -> Unreadable:
    return Unreadable(f"brackets nest more than {MAX_DEPTH} deep")


def stray_imaginary() -> Unreadable:
    return Unreadable("i and j can stand only in the zeros and poles of zpk()")


def negative_delay() -> Unreadable:
    return Unreadable("it predicts the future; a dead time is exp(-Ls) with L positive")


def unexpected(wanted: str, found: str, hint: str = "") -> Unreadable:
    hint = " (decimals take a point)" if found == "," else hint
    return Unreadable(f"expected {wanted} but found {repr(found) if found else 'the end'}{hint}")


class Token(NamedTuple):
    text: str
    gap: str = ""  # the white space before it
    is_name: bool = False  # one that the text defined; only these keep their case


_END = Token("")


class Tokens:
    """Letters that spell no known word stand alone, so that 2se^-s is a product."""

    def __init__(
        self, text: str, words: Collection[str], functions: Collection[str], names: Collection[str]
    ) -> None:
        defined = "|".join(names) or "(?!)"
        # With no comma after it, ss(s+1) is the product s·s·(s+1).
        called = rf"(?!ss\s*\((?!.*,))(?:{'|'.join(functions)})(?=\s*\()"
        known = "|".join([called, *words])
        pattern = re.compile(
            rf"(\s*)(?:(?<![A-Za-z_])({defined})\b(?!\s*=)"
            rf"|((?i:{_NUMBER}|{_QUOTED}|{_KEYWORD}|{known})|\S))",
            re.ASCII | re.DOTALL,
        )
        self._all = [
            Token(name or other.lower(), gap, bool(name))
            for gap, name, other in pattern.findall(text.rstrip())
        ]
        self._position = 0

    def ahead(self, count: int = 0) -> Token:
        index = self._position + count
        return self._all[index] if index < len(self._all) else _END

    def peek(self) -> str:
        return self.ahead().text

    def pop(self) -> str:
        self._position += 1
        return self.ahead(-1).text

    def take(self, *wanted: str) -> str:
        return self.pop() if self.peek() in wanted else ""

    def close(self, bracket: str) -> None:
        if not self.take(bracket):
            raise self.unexpected("a closing bracket")

    def holds(self, symbol: str) -> bool:
        return any(token.text == symbol for token in self._all)

    def at_number(self) -> bool:
        return is_number(self.peek())

    def bracketed(self, skip: int = 0) -> list[Token]:
        """What stands inside the bracket that opens `skip` tokens ahead."""
        start, depth = self._position + skip, 0
        for index in range(start, len(self._all)):
            symbol = self._all[index].text
            depth += (symbol in ("(", "[")) - (symbol in (")", "]"))
            if depth == 0:
                return self._all[start + 1 : index]
        return self._all[start + 1 :]

    def unexpected(self, wanted: str) -> Unreadable:
        found, hint = self.peek(), ""
        before = self.ahead(-1).text if self._position else ""
        if (before, found) == ("e", "-") or ("e-" in before and is_number(found)):
            hint = " (a dead time may have lost its exponent)"
        elif found.isalpha() and len(found) == 1:
            hint = " (put a number in place of each name)"
        return unexpected(wanted, found, hint)


def is_number(text: str) -> bool:
    return bool(re.match(r"\.?[0-9]", text))
