"""The doubt that travels with a fitted model: storing it, and the plants that it allows."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from functools import lru_cache

import numpy as np

from gainsmith.plants.expression import parse
from gainsmith.plants.model import Array, Evidence, Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.transfer import realise

SETTINGS = tuple(part.name for part in fields(Evidence))
_STANDARD_ERRORS = 2
# A positive parameter is never taken below its value over this, nor, if its error is unknown,
# above its value times this.
_WIDEST_FACTOR = 10.0
_INPUT_SLACK = 0.02  # of its range, by which a measured input may stray past a limit


def evidence_recipe(evidence: Evidence) -> dict[str, object]:
    """As JSON can hold it: an error that the log does not bound is None."""

    def bounded(error: float) -> float | None:
        return error if math.isfinite(error) else None

    stored: dict[str, object] = {
        "fitted_expression": evidence.fitted_expression,
        "fit": evidence.fit,
        "gain_error": bounded(evidence.gain_error),
        "time_constant_errors": [bounded(error) for error in evidence.time_constant_errors],
        "delay_error": bounded(evidence.delay_error),
        "sample_interval": evidence.sample_interval,
        "noise": evidence.noise,
        "quantisation": evidence.quantisation,
        "warnings": list(evidence.warnings),
    }
    if evidence.damping_error is not None:
        stored["damping_error"] = bounded(evidence.damping_error)
    if evidence.input_range is not None:
        stored["input_range"] = list(evidence.input_range)
    return stored


def _standard_error(name: str, value: object) -> float:
    if value is None or (isinstance(value, float) and (math.isnan(value) or value == math.inf)):
        return math.inf
    return number(name, value, "non-negative")


def _input_range(stored: object) -> tuple[float, float] | None:
    if stored is None:
        return None
    if not isinstance(stored, list | tuple) or len(stored) != 2:
        raise ValueError(f"input_range must list the least and the greatest input, not {stored!r}")
    least, greatest = sorted(number("input_range", end) for end in stored)
    return least, greatest


def _check_names(stored: Mapping[str, object]) -> None:
    for name in stored:
        if name not in SETTINGS:
            raise ValueError(f"evidence has no setting {name!r}; choose from {', '.join(SETTINGS)}")
    needed = [part.name for part in fields(Evidence) if part.default is MISSING]
    if missing := [name for name in needed if name not in stored]:
        raise ValueError(
            f"the model's [evidence] table lacks {', '.join(missing)}; run identify again, "
            f"or delete {', '.join(stored)} too"
        )


def evidence_from(stored: object) -> Evidence | None:
    """The inverse of `evidence_recipe`, with the checks that a file edited by hand needs."""
    if stored is None or stored == "none":
        return None
    if not isinstance(stored, Mapping):
        raise ValueError(f"evidence is written by identify, and can only be none, not {stored!r}")
    _check_names(stored)
    lag_errors, warnings = stored["time_constant_errors"], stored.get("warnings", [])
    if not isinstance(warnings, list | tuple) or not all(isinstance(one, str) for one in warnings):
        raise ValueError(f"warnings must be a list of text, not {warnings!r}")
    expression = str(stored["fitted_expression"])
    lags = len(_Factors.of(*_parsed(expression)[:2]).lags)
    if not isinstance(lag_errors, list | tuple) or len(lag_errors) != lags or lags > 2:
        raise ValueError(
            "time_constant_errors must list a number for each time constant of "
            "fitted_expression, which has at most two; change the expression in [plant] only"
        )
    damping_error = None
    if "damping_error" in stored:
        damping_error = _standard_error("damping_error", stored["damping_error"])
    return Evidence(
        fitted_expression=expression,
        fit=number("fit", stored["fit"]),
        gain_error=_standard_error("gain_error", stored["gain_error"]),
        time_constant_errors=tuple(
            _standard_error("time_constant_errors", error) for error in lag_errors
        ),
        delay_error=_standard_error("delay_error", stored["delay_error"]),
        sample_interval=number("sample_interval", stored["sample_interval"], "positive"),
        noise=number("noise", stored["noise"], "non-negative"),
        quantisation=number("quantisation", stored.get("quantisation", 0.0), "non-negative"),
        damping_error=damping_error,
        warnings=tuple(warnings),
        input_range=_input_range(stored.get("input_range")),
    )


def _parsed(fitted_expression: str) -> tuple[Array, Array, float]:
    try:
        fitted = parse(fitted_expression)
        if fitted.variable != "s":
            raise ValueError("it must be in s")
        realise(fitted.numerator, fitted.denominator)
    except ValueError as error:
        raise ValueError(f"fitted_expression is damaged: {error}") from None
    return np.asarray(fitted.numerator, float), np.asarray(fitted.denominator, float), fitted.delay


@dataclass(frozen=True, eq=False)
class _Factors:
    """numerator / (s^integrators · lagging), where `lagging` is a polynomial that ends in 1."""

    numerator: Array
    integrators: int
    lagging: Array

    @classmethod
    def of(cls, numerator: Array, denominator: Array) -> "_Factors":
        top, bottom = (np.trim_zeros(np.asarray(p, float), "f") for p in (numerator, denominator))
        lagging = np.trim_zeros(bottom, "b")
        return cls(top / lagging[-1], len(bottom) - len(lagging), lagging / lagging[-1])

    @property
    def lags(self) -> Array:
        """The time constants, slowest first; 1/ω for a pair that rings."""
        return np.sort(1 / np.abs(np.roots(self.lagging)))[::-1]

    @property
    def damping(self) -> float | None:
        """Of a second-order model."""
        if len(self.lagging) != 3 or self.lagging.min() <= 0:
            return None
        return float(self.lagging[1] / (2 * math.sqrt(self.lagging[0])))

    @property
    def coefficients(self) -> Array:
        return np.array([len(self.numerator), self.integrators, *self.numerator, *self.lagging])


def _factors_of(plant: Plant) -> _Factors:
    return _Factors.of(plant.recipe["numerator"], plant.recipe["denominator"])


def noting_changes(evidence: Evidence, plant: Plant) -> Evidence:
    """With one more warning, if the plant is no longer the model that was fitted."""
    numerator, denominator, delay = _parsed(evidence.fitted_expression)
    fitted = np.append(_Factors.of(numerator, denominator).coefficients, delay)
    present = np.append(_factors_of(plant).coefficients, plant.delay)
    if len(fitted) == len(present) and np.allclose(fitted, present, rtol=1e-6, atol=0):
        return evidence
    note = (
        f"The model was changed after it was fitted as {evidence.fitted_expression}. That fit's "
        "standard errors are applied to the new numbers; to drop them, delete the model file's "
        "[evidence] table or set evidence=none."
    )
    return replace(evidence, warnings=(*evidence.warnings, note))


def inputs_out_of_range(plant: Plant) -> list[float]:
    """The ends of the log's input that the actuator's stated range leaves out."""
    if plant.evidence is None or plant.evidence.input_range is None:
        return []
    ends, actuator = plant.evidence.input_range, plant.actuator
    slack = _INPUT_SLACK * min(actuator.span, max(map(abs, ends)))
    low, high = actuator.u_min - slack, actuator.u_max + slack
    return [end for end in dict.fromkeys(ends) if not low <= end <= high]


def _extreme_factors(value: float, error: float) -> list[float]:
    """What a parameter that keeps its sign is multiplied by, at each end of its range."""
    share = _STANDARD_ERRORS * error / abs(value)
    highest = 1 + share if math.isfinite(share) else _WIDEST_FACTOR
    return sorted({max(1 - share, 1 / _WIDEST_FACTOR), highest})


def _extreme_lagging(present: _Factors, fitted: _Factors, evidence: Evidence) -> list[Array]:
    """The lags' polynomial at each corner."""
    stretches = [
        _extreme_factors(lag, error)
        for lag, error in zip(fitted.lags, evidence.time_constant_errors, strict=True)
    ]
    if not stretches:
        return [present.lagging]
    if present.damping and fitted.damping:
        if evidence.damping_error is not None:
            tau = math.sqrt(present.lagging[0])
            dampings = _extreme_factors(fitted.damping, evidence.damping_error)
            return [
                np.array([(tau * stretch) ** 2, present.lagging[1] * stretch * damped, 1.0])
                for stretch, damped in itertools.product(stretches[0], dampings)
            ]
        if present.damping > 1 - 1e-6:
            slow, fast = present.lags
            return [
                np.convolve([slow * first, 1.0], [fast * second, 1.0])
                for first, second in itertools.product(*stretches)
            ]
    # One lag, or a model edited into another form: every lag stretches as the slowest does.
    powers = np.arange(len(present.lagging))[::-1]
    return [present.lagging * stretch**powers for stretch in stretches[0]]


@lru_cache(maxsize=16)
def plausible_plants(plant: Plant) -> list[Plant]:
    """The plants at the corners of two standard errors of each parameter: at most 16.

    There are none without evidence. They are centred on the plant as it now is, so an edited model
    keeps the fit's relative errors, and its dead time keeps the error in seconds.
    """
    evidence = plant.evidence
    if evidence is None:
        return []
    present, fitted = _factors_of(plant), _Factors.of(*_parsed(evidence.fitted_expression)[:2])
    gains = _extreme_factors(float(np.abs(fitted.numerator).max()), evidence.gain_error)
    reach = _STANDARD_ERRORS * evidence.delay_error
    if not math.isfinite(reach):
        reach = max(plant.delay + float(present.lags.sum()), evidence.sample_interval)
    delays = sorted({max(plant.delay - reach, 0.0), plant.delay + reach})
    settings = {name: value for name, value in plant.recipe.items() if name != "evidence"}
    corners = []
    for gain, lagging in itertools.product(gains, _extreme_lagging(present, fitted, evidence)):
        numerator = (gain * present.numerator).tolist()
        denominator = lagging.tolist() + [0.0] * present.integrators
        system = realise(numerator, denominator)
        varied = replace(plant, a=system.a, b=system.b, c=system.c, d=system.d, evidence=None)
        recipe = settings | {"numerator": numerator, "denominator": denominator}
        corners += [replace(varied, delay=one, recipe=recipe | {"delay": one}) for one in delays]
    return corners
