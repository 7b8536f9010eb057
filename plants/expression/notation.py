"""From pasted text to plain statements: typography, comments, module names and assignments."""

import re

from gainsmith.plants.expression.calls import FUNCTIONS
from gainsmith.plants.expression.latex import from_latex
from gainsmith.plants.expression.tokens import Unreadable

_SYMBOLS = {"π": "pi", "√": "sqrt", "‘": "'", "’": "'", "“": '"', "”": '"'}
_TYPOGRAPHY = str.maketrans("−–×·⋅÷{}", "--***/()") | str.maketrans(_SYMBOLS)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻ˢ", "0123456789-s")
_MODULE = re.compile(
    rf"\b(?:[A-Za-z]\w+\.){{1,3}}(?=(?:{'|'.join(FUNCTIONS)}|exp|sqrt|pi)\b)", re.IGNORECASE
)
_CALL = re.compile(rf"\b(?:{'|'.join(FUNCTIONS)})\s*\(\s*(?:['\"]|[^()]*,)", re.IGNORECASE)
_PROMPT = re.compile(r"^ *>>>? ", re.MULTILINE)
# A % straight after a number may be meant as percent, so it starts no comment.
_COMMENT = re.compile(r"(?:^|(?<=[;)\]]) *|(?<=[^\d ]) +)[%#].*|\.\.\. *\n", re.MULTILINE)
_SIGNAL = r"\w+(?:\(\w+\))?\s*(?:\(\s*[sz](?:\^\(?-1\)?)?\s*\)\s*)?"
_LABEL = re.compile(rf"\s*{_SIGNAL}(?:/\s*{_SIGNAL})?=", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*([A-Za-z]\w*)\s*=")


def plain(text: str) -> str:
    text = re.sub(r"[^\S\n]", " ", text)
    if re.search(r"(?<![\\a-z])[dt]?f?rac\s*\{", text):
        raise Unreadable("its backslashes were lost; put it in single quotes, or r'...' in Python")
    if "\\" in text or "$" in text:
        text = from_latex(text)
    text = text.translate(_TYPOGRAPHY).replace("**", "^")
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻ˢ]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    return _MODULE.sub("", _COMMENT.sub(" ", _PROMPT.sub("", text)))


def _ends_statement(text: str, index: int) -> bool:
    """A formula may run over several lines. In code, a line runs on only at an operator."""
    if text[index] == ";" or _ASSIGNMENT.match(text, index + 1):
        return True
    before, after = text[:index].rstrip(), text[index:].lstrip()
    is_code = text.count("=") > 1 or _CALL.search(text) or _is_named_again(before, after)
    runs_on = before.endswith((*"+-*/^=",)) or after.startswith((*"+-*/^",))
    return text[index] == "\n" and bool(is_code) and not runs_on


def _is_named_again(before: str, after: str) -> bool:
    """As K is in K = 2, with K/(s+1) on the next line."""
    assignment = _ASSIGNMENT.match(before)
    if not assignment or assignment[1].lower() in ("s", "e"):
        return False
    return bool(re.search(rf"\b{assignment[1]}\b", after))


def statements(text: str) -> tuple[list[tuple[str, str]], str]:
    """The names that the text defines, each with its value; and the last statement's value."""
    parts, start, depth = [], 0, 0
    for index, symbol in enumerate(text):
        depth += (symbol in "([") - (symbol in ")]")
        if depth == 0 and symbol in ";,\n" and _ends_statement(text, index):
            parts.append(text[start:index])
            start = index + 1
    *earlier, last = [part for part in (*parts, text[start:]) if part.strip()] or [""]
    definitions = []
    for part in earlier:
        if not (assignment := _ASSIGNMENT.match(part)):
            raise Unreadable(f"only the last statement can be a plant, and {part!r} names nothing")
        definitions.append((assignment[1], part[assignment.end() :]))
    while label := _LABEL.match(last):
        last = last[label.end() :]
    return definitions, last
