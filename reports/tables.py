"""Tables of plain values, and their wording for the terminal, HTML and LaTeX alike."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
    "[": "{[}", "]": "{]}", "*": "{*}",
    **{mark: "\\" + mark for mark in "&%$#_{}"},
}  # fmt: skip
_ASCII = {
    "∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "−": "-", "–": "-",
    "—": "-", "×": "x", "·": "*", "⋅": "*", "÷": "/", "°": "deg", "∫": "integral", "√": "sqrt",
    "→": "->", "←": "<-", "µ": "u", "λ": "lambda", "‘": "'", "’": "'", "“": '"', "”": '"',
    "„": '"',
    "Δ": "Delta ", "─": "-", "│": "|", **dict(zip("▁▂▃▄▅▆▇█", "_.:-=+*#", strict=True)),
}  # fmt: skip
_POWER = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def _look_alike(symbol: str) -> str:
    if symbol in _ASCII:
        return _ASCII[symbol]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(symbol, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    unaccented = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore")
    return (unaccented or symbol.encode("ascii", "backslashreplace")).decode()


def legible(text: str, encoding: str) -> str:
    """The text, with a word or a look-alike for each symbol that the encoding lacks."""

    def fits(part: str) -> bool:
        return part.encode(encoding, "ignore").decode(encoding) == part

    def with_caret(power: re.Match[str]) -> str:
        return power[0] if fits(power[0]) else "^" + unicodedata.normalize("NFKD", power[0])

    if fits(text):
        return text
    text = _POWER.sub(with_caret, text)
    return "".join(symbol if fits(symbol) else _look_alike(symbol) for symbol in text)


def worded(value: object, digits: int = 5) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value + 0.0:.{digits}g}".replace("inf", "∞")
    return "–" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def rows_of(columns: Sequence[Mapping[str, object]]) -> list[list[object]]:
    """A row for each label that any of the columns has."""
    labels = dict.fromkeys(label for column in columns for label in column)
    return [[label, *(column.get(label) for column in columns)] for label in labels]


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    digits: int = 5

    @classmethod
    def of(
        cls,
        title: str,
        records: Sequence[Mapping[str, object]],
        columns: Mapping[str, str],
        digits: int = 5,
    ) -> "Table":
        """From dicts; `columns` maps their keys to headings."""
        return cls(
            title, [*columns.values()], [[one[key] for key in columns] for one in records], digits
        )

    @property
    def cells(self) -> list[list[str]]:
        return [[worded(value, self.digits) for value in row] for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        return [
            not any(isinstance(row[k], str) for row in self.rows) for k in range(len(self.headings))
        ]

    def latex(self) -> str:
        def cell(value: object) -> str:
            text = worded(value, self.digits)
            if isinstance(value, float) and not math.isnan(value):
                text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
                return "$" + text.replace("∞", r"\infty") + "$"
            return "".join(_LATEX.get(letter, letter) for letter in text).replace("–", "--")

        head, *body = (" & ".join(map(cell, row)) + r" \\" for row in (self.headings, *self.rows))
        aligns = "".join("r" if numeric else "l" for numeric in self.numeric)
        lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{aligns}}}", r"\toprule"]
        return "\n".join([*lines, head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])
