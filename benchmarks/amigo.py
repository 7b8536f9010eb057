"""The default design on the 133 processes of Åström and Hägglund's test batch.

The batch is that of "Revisiting the Ziegler–Nichols step response method for PID control" (2004).
Each design is checked here by numpy, and not by gainsmith's own figures.
"""

import numpy as np

import gainsmith

HEADINGS = ("Measure", "Plants", "Least", "10 %", "Median", "90 %", "Most")
FREQUENCIES = np.logspace(-5, 5, 200_001)
_SAMPLES = 2**19

_LAGS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500)
_DELAYS = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)


def _tenths(count):
    return [k / 10 for k in range(1, count + 1)]


BATCH = [
    *(f"exp(-s)/({t}s+1)" for t in (*_LAGS, 1000)),
    *(f"exp(-s)/({t}s+1)^2" for t in (0.01, *_LAGS)),
    *(f"1/((s+1)({t}s+1)^2)" for t in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10)),
    *(f"1/(s+1)^{n}" for n in range(3, 9)),
    *(f"1/((s+1)({a}s+1)({a**2:g}s+1)({a**3:g}s+1))" for a in _tenths(9)),
    *(f"exp(-{d}s)/(s({1 - d:g}s+1))" for d in _DELAYS),
    *(f"{t}*exp(-{d}s)/(({t}s+1)({1 - d:g}s+1))" for t in (1, 2, 5, 10) for d in _DELAYS),
    *(f"(1-{a}s)/(s+1)^3" for a in _tenths(11)),
    *(f"1/((s+1)({t**2:g}s^2+{1.4 * t:g}s+1))" for t in _tenths(10)),
]


def checked(result):
    """Ms, Mt and the overshoot, with the dead time exact."""
    recipe, gains = result.plant.recipe, result.gains

    def loop_and_forward(s):
        plant = np.polyval(recipe["numerator"], s) / np.polyval(recipe["denominator"], s)
        plant *= np.exp(-s * recipe["delay"])
        integral, derivative = gains["ki"] / s, gains["kd"] * s / (gains["tf"] * s + 1)
        on_setpoint = gains["beta"] * gains["kp"] + integral
        return plant * (gains["kp"] + integral + derivative), plant * on_setpoint

    loop, _ = loop_and_forward(1j * FREQUENCIES)
    ms, mt = abs(1 / (1 + loop)).max(), abs(loop / (1 + loop)).max()
    # The step response, by the inverse Laplace transform along a line right of the axis.
    span = 8 * result.step.settling_time
    s = (14 + 2j * np.pi * np.arange(_SAMPLES // 2 + 1)) / span
    loop, forward = loop_and_forward(s)
    damped = np.fft.irfft(forward / (1 + loop) / s) * _SAMPLES / span
    response = (damped * np.exp(14 * np.arange(_SAMPLES) / _SAMPLES))[: _SAMPLES // 3]
    return ms, mt, 100 * max(response.max() - 1, 0)


def _spread(measure, values):
    figures = np.percentile(values, (0, 10, 50, 90, 100))
    return measure, str(len(values)), *(f"{figure:.4g}" for figure in figures)


def rows():
    results = [gainsmith.tune(plant) for plant in BATCH]
    ms, mt, overshoot = np.transpose([*map(checked, results)])
    yield _spread("Ms", ms)
    yield _spread("Mt", mt)
    yield _spread("Overshoot (%)", overshoot)
    for name in ("SIMC", "AMIGO"):
        pairs = [(one, one.rules[name]) for one in results if name in one.rules]
        ratios = [(ours.load.iae / rule.load.iae, rule) for ours, rule in pairs if rule.load.iae]
        yield _spread(f"Load IAE over {name}'s", [ratio for ratio, _ in ratios])
        as_robust = [r for r, rule in ratios if rule.margins.ms <= 1.6 and rule.margins.mt <= 1.4]
        yield _spread("The same, where the rule keeps to Ms and Mt", as_robust)
