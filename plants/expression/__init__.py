"""Plants as people type and paste them. The text is parsed, never evaluated."""

from gainsmith.plants.expression.doubts import decimal_comma, lost_exponent
from gainsmith.plants.expression.grammar import Parser
from gainsmith.plants.expression.notation import plain, statements
from gainsmith.plants.expression.tokens import Unreadable, negative_delay, stray_imaginary
from gainsmith.plants.transfer import Transfer

_MAX_LENGTH = 2000


def parse(text: str) -> Transfer:
    """The transfer function that an expression in s or z, a call such as tf(), or LaTeX gives."""
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"the expression is longer than {_MAX_LENGTH} characters; shorten it")
    try:
        return _read(plain(text))
    except Unreadable as error:
        cause = str(error)
    except OverflowError:
        cause = "a coefficient is too large"
    shown = text if len(text) < 70 else text[:67] + "..."
    raise ValueError(
        f'cannot read the plant {shown!r}: {cause}. Write it like "2*exp(-3s)/(10s+1)"'
    )


def _read(text: str) -> Transfer:
    definitions, expression = statements(text)
    if word := decimal_comma(text):
        point, apart = word.replace(",", "."), word.replace(",", " ")
        raise Unreadable(f"{word} is ambiguous; write {point} for one number or {apart} for two")
    parser = Parser()
    for name, value in definitions:
        parser.define(name, value)
    ratio = parser.plant(expression)
    if ratio.variable == "j":
        raise stray_imaginary()
    if ratio.delay < 0:
        raise negative_delay()
    top, bottom = ratio.multiplied_out()
    if ratio.variable == "z":
        return Transfer(top, bottom, float(ratio.delay), "z", float(ratio.period))
    return Transfer(
        [*map(float, top)],
        [*map(float, bottom)],
        float(ratio.delay),
        notes=lost_exponent(expression) if top[-1] == 0 else (),
    )
