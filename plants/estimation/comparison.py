"""Comparing two fits of one record: which is better, and whether they tell the same story."""

import math

import numpy as np

from gainsmith.plants.estimation.fit import Fit

_WIDELY = 2.0


def misfit(fit: Fit) -> float:
    """The error that the sensor's noise does not account for, as a share of the spread."""
    white = float(np.sum(np.diff(fit.error) ** 2)) / 2
    whole = float(fit.error.var()) * len(fit.error)
    return math.sqrt(max(whole - white, 0.0)) / fit.spread


def leaves_only_noise(fit: Fit) -> bool:
    """Whether the errors are unrelated from row to row, or their pattern is too small to matter."""
    chance = 3 / math.sqrt(len(fit.error)) * (1 - fit.percent / 100) ** 2
    return misfit(fit) ** 2 < max(chance, 0.005**2)


def is_fair(fit: Fit) -> bool:
    """Whether it has the output's broad course right, however noisy the sensor."""
    return misfit(fit) < 0.3 and fit.percent > 20


def advantage(fit: Fit, other: Fit) -> float:
    """By how many times the variance of one error `fit` has the lesser sum of squares."""
    least = min(fit.residual, other.residual)
    return (other.residual**2 - fit.residual**2) / least**2 * len(fit.error)


def is_better_than_chance(fit: Fit, other: Fit) -> bool:
    """By the Bayesian information criterion, with one parameter's worth to spare."""
    extra = max(fit.parameter_count - other.parameter_count, 0)
    return advantage(fit, other) > (1 + extra) * math.log(len(fit.error))


def is_better(fit: Fit, other: Fit, share: float = 1.0) -> bool:
    """Beyond chance, by enough to matter, and leaving at most a `share` of the other's misfit."""
    matters = misfit(fit) < min(share * misfit(other), misfit(other) - 0.004)
    return matters and is_better_than_chance(fit, other)


def fits_about_as_well(fit: Fit, other: Fit) -> bool:
    """Generous, since a plant that is not of our forms can favour the wrong reading."""
    return misfit(fit) < 2 * misfit(other) + 0.05 and fit.percent > other.percent - 15


def gain_ratio(fit: Fit, other: Fit, duration: float) -> float:
    """Of their responses to a step this long, so that a slope can be compared with a gain."""
    end = np.array(duration)
    first, second = (one.gain * float(one.plant.step_response(end)) for one in (fit, other))
    return first / second if second else math.inf


def disagree(fit: Fit, other: Fit, duration: float) -> bool:
    return not 1 / _WIDELY < gain_ratio(fit, other, duration) < _WIDELY
