"""LaTeX, as copied from a paper or from Wikipedia, rewritten as plain arithmetic."""

import re

from gainsmith.plants.expression.tokens import MAX_DEPTH, Unreadable, too_deep

_LAYOUT = re.compile(
    r"\\(?:begin|end|label|tag)\s*\{[^{}]*\}|\\(?:left|right)\.|\\[\\,;:! ()\[\]]|[$&~]"
    r"|\\(?:left|right|[bB]igg?[lr]?|displaystyle|textstyle|q?quad|nonumber)(?![A-Za-z])"
)
_FONT = re.compile(r"\\(?:math(?:rm|it|bf)|text(?:rm)?|operatorname)\s*\{([^{}]*)\}")
_PIECE = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\cfrac")
_WORDS = {
    r"\cdot": "*", r"\times": "*", r"\ast": "*", r"\div": "/", r"\pi": " pi ", r"\exp": " exp",
    r"\{": "(", r"\}": ")",
}  # fmt: skip


def from_latex(text: str) -> str:
    text = _FONT.sub(r"\1", _LAYOUT.sub(" ", text)).replace("{,}", ".").strip()
    if text.startswith("{") and text.endswith("}") and "=" in text:
        inside = text[1:-1]
        left = inside.partition("=")[0]
        if left.count("{") == left.count("}") and not re.match(r"[^{]*\}", left):
            text = inside  # Wikipedia wraps the whole equation
    # What stands left of the last = only names the plant, as Y(s)/U(s) does.
    pieces = _PIECE.findall(text.rpartition("=")[2].rstrip(" \n.,;"))[::-1]
    return _group(pieces, depth=0)


def _group(pieces: list[str], depth: int) -> str:
    """Takes pieces from the end of the list, up to the brace that closes this depth."""
    parts: list[str] = []
    numerator = None
    while pieces and pieces[-1] != "}":
        if pieces[-1] == r"\over" and numerator is None:
            pieces.pop()
            parts, numerator = [], "".join(parts)
        else:
            parts.append(_item(pieces, depth))
    if bool(pieces) != bool(depth):
        raise Unreadable("its braces do not pair up")
    del pieces[-1:]
    return "".join(parts) if numerator is None else f"({numerator})/({''.join(parts)})"


def _item(pieces: list[str], depth: int) -> str:
    if depth > MAX_DEPTH:
        raise too_deep()
    piece = pieces.pop()
    if piece == "{":
        inside = _group(pieces, depth + 1)
        return f"({inside})" if inside.strip() not in ("", "e") else inside
    if piece in _FRACTIONS:
        return f"({_argument(pieces, piece, depth)}/{_argument(pieces, piece, depth)})"
    if piece == r"\sqrt":
        return f" sqrt({_argument(pieces, piece, depth)})"
    if piece.startswith("\\") and piece not in _WORDS:
        raise Unreadable(f"{piece} is not a number or an operator; put its value in its place")
    return _WORDS.get(piece, piece)


def _argument(pieces: list[str], command: str, depth: int) -> str:
    while pieces and pieces[-1].isspace():
        pieces.pop()
    if not pieces or pieces[-1] in "}[(":
        raise Unreadable(f"{command} lacks an argument in braces")
    return _item(pieces, depth + 1)
