"""A command's template and a reply's pattern, as a rig file gives them. Neither is evaluated."""

import itertools
import math
import re
import string
from typing import NamedTuple

_LONGEST = 200
_LEVEL_FORMAT = re.compile(r"\+?(0[1-9])?(d|\.(?P<decimals>[0-6])f)")
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?i:nan|inf|ovf))"
_ANY_TEXT = "*"


class _Piece(NamedTuple):
    """Plain text, and the field that follows it, if any."""

    text: str
    field: str | None
    form: str


def _pieces(setting: str, text: str) -> list[_Piece]:
    if not text.strip():
        raise ValueError(f"{setting} is missing or empty; text.toml explains it")
    if len(text) > _LONGEST or "\r" in text or "\n" in text:
        raise ValueError(
            f"{setting} must be one line of at most {_LONGEST} characters, without its line end"
        )
    if not text.replace("°", "").isascii():  # other letters have other bytes in each code page
        raise ValueError(
            f"{setting} may hold only ASCII and the degree sign, but is {text!r}; in a reply, "
            "{*} stands for any other text"
        )
    try:
        parsed = list(string.Formatter().parse(text))
    except ValueError:
        parsed = []
    if not parsed or any(conversion for *_, conversion in parsed):
        raise ValueError(
            f"{setting} has braces that cannot be read in {text!r}; write {{{{ or }}}} for a brace "
            "that belongs to the line"
        )
    return [_Piece(plain, field, form or "") for plain, field, form, _ in parsed]


def plain_command(setting: str, text: str) -> str:
    pieces = _pieces(setting, text)
    if any(piece.field is not None for piece in pieces):
        raise ValueError(
            f"{setting} takes no field, but is {text!r}; write {{{{ or }}}} for a brace that "
            "belongs to the line"
        )
    return "".join(piece.text for piece in pieces)


class Template:
    """A command with one level in it, such as `VOLT {level:.2f}`."""

    def __init__(self, setting: str, text: str) -> None:
        self._pieces = _pieces(setting, text)
        fields = [piece for piece in self._pieces if piece.field is not None]
        names = [piece.field for piece in fields]
        if names != ["level"] or not (form := _LEVEL_FORMAT.fullmatch(fields[0].form)):
            raise ValueError(
                f"{setting} must hold one field, such as {{level:d}} for a whole number or "
                f"{{level:.2f}} for two decimals, but is {text!r}"
            )
        self._form = form[0].replace("d", ".0f")
        self.step = 10.0 ** -int(form["decimals"] or 0)

    def filled(self, value: float) -> str:
        number = format(abs(value), self._form)  # never -0
        return "".join(piece.text + (number if piece.field else "") for piece in self._pieces)


class Pattern:
    """A whole reply, such as `T={temperature} {*}`: `field` is a number, and `{*}` is any text."""

    def __init__(self, setting: str, text: str, field: str = "") -> None:
        self.setting, self.text = setting, text
        pieces = _pieces(setting, text.strip())
        allowed = [name for name in (field, _ANY_TEXT) if name]
        if any(piece.field not in (None, *allowed) or piece.form for piece in pieces):
            fields = " and ".join(f"{{{name}}}" for name in allowed)
            raise ValueError(f"{setting} may hold only {fields}, but is {text!r}")
        self.count = sum(piece.field == field for piece in pieces)
        if not self.count and not any(piece.text.strip() for piece in pieces):
            raise ValueError(f"{setting} would match any line; give some of the reply's text")
        if any(
            not piece.text and piece.field == before.field == field
            for before, piece in itertools.pairwise(pieces)
        ):
            raise ValueError(f"{setting} needs some text between its numbers, but is {text!r}")
        self.example = "".join(
            piece.text + ("0" if piece.field == field else "") for piece in pieces
        )
        self._expression = _compiled(pieces)

    def numbers(self, line: str) -> list[float] | None:
        """None for a line of another form. An Arduino prints `ovf` for a number that is too big."""
        if not (match := self._expression.match(line)):
            return None
        return [math.nan if "ovf" in word.lower() else float(word) for word in match.groups()]

    def matches(self, line: str) -> bool:
        return self.numbers(line.strip()) is not None


def _compiled(pieces: list[_Piece]) -> re.Pattern[str]:
    """Nothing that has matched is tried again in another way, so no pattern can take long."""
    stretches = [""]  # what lies between one {*} and the next
    for piece in pieces:
        stretches[-1] += r"\s++".join(map(re.escape, re.split(r"\s+", piece.text)))
        if piece.field == _ANY_TEXT:
            stretches.append("")
        elif piece.field:
            # A {*} must not swallow a number's sign or its first digits.
            whole = "" if stretches[-1] else r"(?<![\d.+-])(?<!\d[eE])"
            stretches[-1] += rf"\s*+{whole}((?>{_NUMBER}))"
    stretches[-1] += r"\Z"
    first, *others = stretches
    return re.compile(first + "".join(f"(?>.*?{stretch})" for stretch in others), re.ASCII)
