"""The functions of MATLAB, python-control and scipy that write a plant down."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gainsmith.plants.expression.tokens import Unreadable
from gainsmith.plants.expression.values import Matrix, Ratio, Value, constant, polynomial_in
from gainsmith.plants.state_space import state_space_polynomials
from gainsmith.plants.transfer import check_order, exact, from_roots

Argument = Value | str
UNSTATED_PERIOD = constant(-1)  # MATLAB's Ts = -1, and Python's dt=True
_PERIODS = ("ts", "dt")
_DELAYS = ("inputdelay", "outputdelay", "iodelay")
_LABELS = ("name", "inputname", "outputname", "inputunit", "outputunit", "inputs", "outputs")
_FORMS = {"tf": "tf(num, den)", "zpk": "zpk(zeros, poles, gain)", "ss": "ss(A, B, C, D)"}
_BY_COUNT = {2: "tf", 3: "zpk", 4: "ss"}


def _matrix(argument: Argument, what: str) -> Matrix:
    if isinstance(argument, str):
        raise Unreadable(f"{what} must be numbers, not {argument!r}")
    return argument if isinstance(argument, Matrix) else Matrix([[argument]])


def _reals(argument: Argument, what: str) -> list[Fraction]:
    entries = _matrix(argument, what).vector(what)
    return [entry.real(f"each entry of {what}") for entry in entries]


def _real(argument: Argument, what: str) -> Fraction:
    values = _reals(argument, what)
    if len(values) != 1:
        raise Unreadable(f"{what} must be one number")
    return values[0]


def _ratio(variable: str, top: Sequence[Fraction], bottom: Sequence[Fraction]) -> Ratio:
    return polynomial_in(variable, *top).over(polynomial_in(variable, *bottom))


def _tf(data: Sequence[Argument], variable: str) -> Ratio:
    top, bottom = _reals(data[0], "the numerator"), _reals(data[1], "the denominator")
    if variable != "z^-1":
        return _ratio(variable, top, bottom)
    padding = [Fraction(0)] * abs(len(top) - len(bottom))
    length = max(len(top), len(bottom))
    return _ratio("z", (top + padding)[:length], (bottom + padding)[:length])


def _zpk(data: Sequence[Argument], variable: str) -> Ratio:
    top, bottom = (
        from_roots([root.parts(f"each {kind}") for root in _matrix(roots, kind).vector(kind)], kind)
        for roots, kind in zip(data[:2], ("zero", "pole"), strict=True)
    )
    return _ratio(variable, [*top * _real(data[2], "the gain")], [*bottom])


def _ss(data: Sequence[Argument], variable: str) -> Ratio:
    matrices = [
        [[float(entry.real(f"each entry of {name}")) for entry in row] for row in matrix.rows]
        for name, matrix in zip("ABCD", map(_matrix, data, "ABCD"), strict=True)
    ]
    top, bottom = state_space_polynomials(matrices, discrete=variable == "z")
    return _ratio(variable, [*map(exact, top)], [*map(exact, bottom)])


def _split(
    arguments: Sequence[Argument], keywords: Mapping[str, Argument]
) -> tuple[list[Argument], dict[str, Argument]]:
    """The leading arguments, and the options: MATLAB gives those as pairs of name and value."""
    count = next((k for k in range(1, len(arguments)) if isinstance(arguments[k], str)), None)
    data, pairs = [*arguments[:count]], arguments[count:] if count else []
    options = dict(keywords)
    if len(pairs) % 2:
        raise Unreadable("an option lacks its value; write pairs such as 'InputDelay', 2")
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        if not isinstance(name, str) or name in options:
            raise Unreadable("each option needs a name of its own, as in 'InputDelay', 2")
        options[name] = value
    for name in options:
        if name not in (*_PERIODS, *_DELAYS, *_LABELS, "variable"):
            raise Unreadable(
                f"the option {name!r} is not known; "
                "use Ts, dt, InputDelay, OutputDelay, IODelay or Variable"
            )
    return data, options


def _period(stated: Sequence[Argument]) -> Fraction | None:
    """0 for continuous time, -1 for discrete time with no period, and None if nothing is said."""
    if len(stated) > 1:
        raise Unreadable("the sample time is given twice")
    period = _real(stated[0], "the sample time") if stated else None
    if period is not None and period < 0 and period != -1:
        raise Unreadable("the sample time must be a positive number of seconds")
    return period


def _variable(named: Argument | None, period: Fraction | None) -> str:
    if named is None:
        return "z" if period else "s"
    variables = {"s": "s", "p": "s", "z": "z", "q": "z", "z^-1": "z^-1", "q^-1": "z^-1"}
    if not isinstance(named, str) or named not in variables:
        raise Unreadable("the variable must be 's', 'z' or 'z^-1'")
    if period is not None and bool(period) == (variables[named] == "s"):
        raise Unreadable(f"the variable {named} does not go with a sample time of {period}")
    return variables[named]


def _delayed(system: Ratio, options: Mapping[str, Argument]) -> Ratio:
    delays = [_real(options[name], "a delay") for name in _DELAYS if name in options]
    if any(delay < 0 for delay in delays):
        raise Unreadable("a delay cannot be negative")
    total = sum(delays, Fraction(0))
    if system.variable == "s":
        return replace(system, delay=total)
    if total % 1:
        raise Unreadable("a discrete system's delay counts samples, so it must be a whole number")
    return replace(system, shift=system.shift - int(total))


def _system(name: str, arguments: Sequence[Argument], keywords: Mapping[str, Argument]) -> Ratio:
    data, options = _split(arguments, keywords)
    kind = _BY_COUNT.get(len(data), "tf") if name in ("lti", "dlti") else _SYSTEMS[name]
    named = options.get("variable", {"filt": "z^-1", "dlti": "z"}.get(name))
    if data and isinstance(data[0], str):  # tf('s'), or tf('z', 0.1)
        kind, named = "tf", data[0]
        data = [Matrix([[constant(1), constant(0)]]), constant(1), *data[1:]]
        if named not in ("s", "z"):
            raise Unreadable(f"expected {name}('s') or {name}('z', Ts)")
    elif kind == "tf" and len(data) == 1:  # a static gain
        data = [constant(_real(data[0], "the one argument of tf(num, den)")), constant(1)]
    count, build = _BUILDERS[kind]
    if not count <= len(data) <= count + 1:
        raise Unreadable(f"expected {_FORMS[kind]}, with a sample time after them if it has one")
    period = _period([*data[count:], *(options[key] for key in _PERIODS if key in options)])
    variable = _variable(named, period)
    # Only tf's coefficients depend on whether the plant is shown in z or in 1/z.
    system = build(data[:count], variable if kind == "tf" else variable[0])
    return _delayed(replace(system, period=max(period or Fraction(0), Fraction(0))), options)


def _convolution(arguments: Sequence[Argument]) -> Matrix:
    factors = [_reals(argument, "an argument of conv") for argument in arguments]
    if len(factors) != 2 or not all(factors):
        raise Unreadable("conv takes two lists of coefficients")
    check_order(len(factors[0]) + len(factors[1]) - 2)
    first, second = (np.array(one, object) for one in factors)
    return Matrix([[*map(constant, np.convolve(first, second))]])


def call(name: str, arguments: Sequence[Argument], keywords: Mapping[str, Argument]) -> Value:
    if name in _SYSTEMS:
        return _system(name, arguments, keywords)
    if keywords:
        raise Unreadable(f"{name} takes no options")
    if name != "array":
        return _convolution(arguments)
    if len(arguments) != 1:
        raise Unreadable("array takes one list")
    return _matrix(arguments[0], "an array")


_BUILDERS: dict[str, tuple[int, Callable[[Sequence[Argument], str], Ratio]]] = {
    "tf": (2, _tf),
    "zpk": (3, _zpk),
    "ss": (4, _ss),
}
_SYSTEMS = {
    "tf": "tf", "transferfunction": "tf", "filt": "tf", "lti": "tf", "dlti": "tf",
    "zpk": "zpk", "zerospolesgain": "zpk", "ss": "ss", "statespace": "ss",
}  # fmt: skip
FUNCTIONS = (*_SYSTEMS, "conv", "convolve", "polymul", "array")
