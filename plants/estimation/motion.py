"""Fitting the plant's initial state, where the output had not settled before the log.

A plant that still cools from an earlier run falls with the same time constant as it answers the
input with. A fit from rest puts that fall down to the input, and can look good with the wrong sign.
"""

import math
from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.comparison import (
    advantage,
    disagree,
    fits_about_as_well,
    is_better,
    is_better_than_chance,
    is_fair,
    leaves_only_noise,
)
from gainsmith.plants.estimation.fit import Fit, Reading, simplest_adequate
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.lead_in import LeadIn, slope_of
from gainsmith.plants.estimation.sweeps import MANY_SWEEPS, input_sweeps
from gainsmith.plants.estimation.verdict import Verdict, verdict_among, with_alternative, with_rival

# An advantage of seven standard deviations, squared.
_DECISIVE = 50.0


def _levels_off(fitter: Fitter, fit: Fit) -> bool:
    return not fit.plant.form.integrates and fit.plant.time_constants[0] < 2 * fitter.span


def _information_cost(fit: Fit) -> float:
    """The Bayesian information criterion, in units of what one parameter costs."""
    samples = len(fit.error)
    return 2 * samples * math.log(fit.residual) / math.log(samples) + fit.parameter_count


def fits_in_motion(fitter: Fitter, reading: Reading) -> list[Fit]:
    """Of each form, and again from a short dead time where the first search ends at a long one."""
    fits = list(fitter.fits(reading))
    plant = simplest_adequate(fits).plant
    if plant.delay > max(2 * fitter.interval, 0.15 * sum(plant.time_constants)):
        # What is free in a long dead time can pass for a prompt response, even of the other sign.
        prompt = fitter.fits(replace(reading, longest_delay=plant.delay / 2))
        fits += [fitter.refined(reading, fit.structure) for fit in prompt]
    return fits


def after_few_moves(fitter: Fitter, fits: list[Fit]) -> Verdict:
    """The gain shows only in the bend after each move, so several models may have to be shown."""
    least = min(map(_information_cost, fits))
    # With a free state an integrator levels off too, but only if the step happens to balance it.
    level = [fit for fit in fits if _levels_off(fitter, fit) and _information_cost(fit) < least + 2]
    least = min(map(_information_cost, level or fits))
    allowed = [fit for fit in level or fits if _information_cost(fit) < least + 1]
    fit = simplest_adequate(allowed)
    opposed = [one for one in allowed if one.gain * fit.gain < 0]
    # The sign of a prompt response is the likelier.
    taken = min([fit, *opposed], key=lambda one: (one.parameter_count, one.plant.delay))
    others = tuple(one for one in allowed if one is not taken)
    opposed = [one for one in others if one.gain * taken.gain < 0]
    return with_rival(fitter, Verdict(taken, alternatives=others), opposed)


def _in_motion(
    fitter: Fitter, lead_in: LeadIn, input_before: float | None, is_pinned: bool
) -> Verdict:
    if is_pinned:
        return verdict_among(fits_in_motion(fitter, unknown_past(lead_in, input_before)))
    if input_before is not None:
        return after_few_moves(fitter, fits_in_motion(fitter, Reading(input_before, motion_by=0.0)))
    fits = fits_in_motion(fitter, Reading(lead_in.level, motion_by=0.0))
    # Motion that starts as late as the response to a single step could stand in for it.
    freer = Reading(lead_in.level, motion_by=lead_in.duration / 2)
    fits += [fitter.refined(freer, fit.structure) for fit in fits if _levels_off(fitter, fit)]
    return after_few_moves(fitter, fits)


def unknown_past(lead_in: LeadIn, input_before: float | None) -> Reading:
    """A free initial state, and a free input in each half of the first dead time."""
    level = lead_in.level if input_before is None else input_before
    return Reading(level, motion_by=math.inf, hidden_levels=2)


def _may_hide_motion(fitter: Fitter, lead_in: LeadIn, fit: Fit) -> bool:
    """Whether the first rows are too few or too noisy to tell rest from the response's own pace."""
    rise = fitter.span if fit.plant.form.integrates else sum(fit.plant.time_constants)
    pace = float(np.ptp(fitter.predicted(fit))) / min(max(rise, fitter.interval), fitter.span)
    return abs(lead_in.slope) + 3.5 * lead_in.slope_error > 0.5 * pace


def _answers_gradual_move(fitter: Fitter, lead_in: LeadIn, fit: Fit) -> bool:
    """Whether the model moves as the first rows do, as when a ramp begins among them."""
    rows = fitter.t <= lead_in.duration
    slope, _ = slope_of(fitter.t[rows], (fitter.y - fit.error)[rows], noise=0.0)
    return leaves_only_noise(fit) and abs(slope - lead_in.slope) < lead_in.slope_error


def _taken(fitter: Fitter, moving: Verdict, settled: Verdict, is_seen: bool) -> Verdict:
    """The other readings stay as rivals, unless this one leaves nothing and they are far worse."""
    fit = moving.fit
    others = [one for one in (settled.fit, settled.rival) if one and fits_about_as_well(one, fit)]
    if is_seen and leaves_only_noise(fit):
        others = [one for one in others if advantage(fit, one) < _DECISIVE]
    return with_rival(fitter, moving, others)


def read_motion(
    fitter: Fitter, lead_in: LeadIn, verdict: Verdict, input_before: float | None
) -> Verdict:
    """Try the initial state wherever the log does not show that the output was at rest."""
    fit = verdict.fit
    starts_at_step = abs(fit.input_before - lead_in.level) > 0.1 * np.ptp(fitter.record.u)
    is_seen = lead_in.shows_move and lead_in.output_moves
    if is_seen and not starts_at_step:
        is_seen = not _answers_gradual_move(fitter, lead_in, fit)
    if lead_in.shows_move:
        is_unexplained = not (lead_in.at_rest or leaves_only_noise(fit))
        is_open = is_seen or is_unexplained or _may_hide_motion(fitter, lead_in, fit)
    else:
        is_open = input_before is not None and not leaves_only_noise(fit)
    if not is_open:
        return verdict

    is_pinned = input_sweeps(fitter, fit) > MANY_SWEEPS
    moving = _in_motion(fitter, lead_in, input_before, is_pinned)
    is_sound = leaves_only_noise(moving.fit) and is_better_than_chance(moving.fit, fit)
    # A freer fit always gains a little on a plant that is not of our forms.
    is_closer = is_sound or is_better(moving.fit, fit, 0.5)
    agrees = not disagree(moving.fit, fit, fitter.span)

    if starts_at_step:
        # The other reading accounts for the motion too, and with less.
        is_far_worse = not fits_about_as_well(fit, moving.fit)
        is_replaced = is_far_worse and (_levels_off(fitter, moving.fit) or not is_fair(fit))
        is_taken = is_closer and (agrees or is_replaced)
    elif is_seen:
        # Nothing in the other reading moves the output before the input does.
        is_taken = is_better_than_chance(moving.fit, fit)
    elif lead_in.at_rest:
        is_taken = is_sound and not agrees
    else:
        is_taken = is_closer and (is_sound or is_pinned or not is_fair(fit))
    if is_taken:
        return _taken(fitter, moving, verdict, is_seen)
    if is_closer:
        return with_rival(fitter, with_alternative(verdict, moving.fit), [moving.fit])
    is_credible = is_seen or leaves_only_noise(moving.fit)
    is_possible = is_credible and not starts_at_step and advantage(moving.fit, fit) > 0
    is_opposed = moving.fit.gain * fit.gain < 0
    return with_rival(fitter, verdict, [moving.fit] if is_possible and is_opposed else [])
