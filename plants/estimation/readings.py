"""Choosing how to read a log: what the input was before it, and whether the output drifts."""

import math
from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.comparison import (
    advantage,
    disagree,
    fits_about_as_well,
    gain_ratio,
    is_better,
    is_better_than_chance,
    is_fair,
    leaves_only_noise,
    misfit,
)
from gainsmith.plants.estimation.fit import Fit, Reading
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.lead_in import LeadIn
from gainsmith.plants.estimation.sweeps import BOTH_WAYS, MANY_SWEEPS, input_sweeps
from gainsmith.plants.estimation.verdict import (
    Verdict,
    verdict_among,
    verdict_on,
    with_alternative,
    with_rival,
)


def _settles(fitter: Fitter, fit: Fit) -> bool:
    return not fit.plant.form.integrates and sum(fit.plant.time_constants) < fitter.span / 4


def _is_attainable(fitter: Fitter, level: float) -> bool:
    """Whether the input could have had this level: within its range, or not absurdly far."""
    u, limits = fitter.record.u, fitter.record.actuator
    size = float(np.abs(u).max())
    low, high = limits.get("u_min", -6 * size), limits.get("u_max", 6 * size)
    return low - 0.2 * size <= level <= high + 0.2 * size


def _switched_on(fitter: Fitter, lead_in: LeadIn) -> Verdict | None:
    """With an input of 0 before the first row, where that is another reading and a likely one."""
    u = fitter.record.u
    if abs(lead_in.level) < 0.02 * np.ptp(u) or np.abs(u).mean() < 0.03 * abs(lead_in.level):
        return None
    verdict = verdict_on(fitter, Reading(0.0))
    # A longer dead time would pass off the response to the input's move as one to the start.
    is_late = verdict.fit.plant.delay > lead_in.duration + fitter.interval
    return None if lead_in.ends_in_move and is_late else verdict


def _from_rest(fitter: Fitter, lead_in: LeadIn) -> Verdict:
    """For a log whose first rows show the output at rest."""
    verdict = verdict_on(fitter, Reading(lead_in.level))
    fit = verdict.fit
    if lead_in.level_error and not _settles(fitter, fit):
        # A noisy input gives its resting level only roughly, and an integrator sums the difference.
        freed = verdict_on(fitter, Reading(lead_in.level, free_level=True))
        is_near = abs(freed.fit.input_before - lead_in.level) < 5 * lead_in.level_error
        if is_near and is_better_than_chance(freed.fit, fit):
            return freed
    if leaves_only_noise(fit):
        return verdict
    # A loop that is switched on holds its output through the dead time, which looks like rest.
    switched_on = _switched_on(fitter, lead_in) if misfit(fit) > 0.05 else None
    if switched_on and is_better(switched_on.fit, fit, 0.3):
        if not is_fair(fit):
            return switched_on
        if is_better(switched_on.fit, fit, 0.15):
            return with_rival(fitter, switched_on, [fit])
        return with_rival(fitter, verdict, [switched_on.fit])
    # A dead time that outlasts these rows hides any motion from before the log.
    if fit.plant.delay > lead_in.duration and input_sweeps(fitter, fit) > MANY_SWEEPS:
        moving = verdict_on(fitter, Reading(lead_in.level, motion_by=math.inf))
        if is_better(moving.fit, fit, 0.8) and not disagree(moving.fit, fit, fitter.span):
            return moving
    return verdict


def _from_unknown_start(fitter: Fitter, lead_in: LeadIn) -> Verdict:
    """The input was as in the first row, or was switched on there, or was anything else."""
    starts = [verdict_on(fitter, Reading(lead_in.level))]
    if switched_on := _switched_on(fitter, lead_in):
        starts.insert(0 if lead_in.may_sag else 1, switched_on)
    chosen = starts[0]
    if len(starts) > 1 and is_better(starts[1].fit, chosen.fit, 0.3 if lead_in.may_sag else 0.8):
        chosen = starts[1]
    fits = [one.fit for one in starts]
    # Where the log shows a move of the input, `read_motion` tries the initial state.
    if not (leaves_only_noise(chosen.fit) or lead_in.shows_move):
        moving = verdict_on(fitter, Reading(lead_in.level, motion_by=math.inf))
        is_likely = _is_attainable(fitter, moving.fit.input_before)
        if is_likely and is_better(moving.fit, chosen.fit, 0.8):
            fits.append(moving.fit)
            # Where the input moves little, a free start can explain anything by any gain.
            is_pinned = input_sweeps(fitter, moving.fit) > MANY_SWEEPS
            agrees = not disagree(moving.fit, chosen.fit, fitter.span)
            if agrees or is_pinned or not is_fair(chosen.fit):
                chosen = moving
    close = [one for one in fits if fits_about_as_well(one, chosen.fit)]
    if lead_in.may_sag:
        close += [one for one in fits if not one.input_before and is_fair(one)]
    return with_rival(fitter, chosen, close)


def with_prompter_model(fitter: Fitter, verdict: Verdict) -> Verdict:
    """Under an input that comes and goes, half a period of dead time can turn the sign."""
    fit = verdict.fit
    sweeps = input_sweeps(fitter, fit)
    if sweeps < BOTH_WAYS or fit.plant.delay < max(0.4 * fitter.span / sweeps, 2 * fitter.interval):
        return verdict
    fits = fitter.fits(replace(fit.reading, longest_delay=fit.plant.delay / 2))
    opposed = [one for one in fits if one.gain * fit.gain < 0]
    if not opposed:
        return verdict
    prompt = verdict_among(opposed)
    if not fits_about_as_well(prompt.fit, fit):
        return verdict
    if is_better(fit, prompt.fit, 0.5):
        return with_rival(fitter, verdict, [prompt.fit])
    return with_rival(fitter, prompt, [fit])


def read_start(fitter: Fitter, lead_in: LeadIn, input_before: float | None) -> Verdict:
    if input_before is not None:
        return verdict_on(fitter, Reading(input_before))
    if not np.ptp(fitter.record.u[:-1]):
        return verdict_on(fitter, Reading(0.0))
    if lead_in.at_rest:
        return _from_rest(fitter, lead_in)
    return _from_unknown_start(fitter, lead_in)


def read_drift(
    fitter: Fitter, lead_in: LeadIn, verdict: Verdict, input_before: float | None
) -> Verdict:
    """Take a steady drift where the log shows one, and doubt the gain where it may hide one."""
    fit = verdict.fit
    if leaves_only_noise(fit) and _settles(fitter, fit) and not lead_in.output_moves:
        return verdict
    if input_before is None:
        input_before = lead_in.level if lead_in.ends_in_move else fit.reading.input_before
    with_drift = verdict_on(fitter, Reading(input_before, drifts=True))
    drifting = with_drift.fit
    miss = abs(drifting.drift - lead_in.slope)
    fits_lead_in = miss < 4 * lead_in.slope_error + 0.2 * abs(drifting.drift)
    is_seen = lead_in.ends_in_move and lead_in.output_moves and fits_lead_in
    is_clear = is_better(drifting, fit, 0.5)
    if is_seen and (is_clear or advantage(drifting, fit) > 0):
        others = [one for one in (fit, verdict.rival) if one and not is_better(drifting, one, 0.5)]
        return with_rival(fitter, with_drift, others)
    # An input that goes both ways tells its own effect from a drift.
    is_needed = not is_fair(fit) or not disagree(drifting, fit, fitter.span)
    if is_clear and is_needed and fits_lead_in and input_sweeps(fitter, drifting) > BOTH_WAYS:
        opposed = [one for one in (fit, verdict.rival) if one and one.gain * drifting.gain < 0]
        return with_rival(fitter, with_drift, opposed)
    if is_better_than_chance(drifting, fit):
        verdict = with_alternative(verdict, drifting)
    is_possible = fits_lead_in and not is_better_than_chance(fit, drifting)
    undoes = gain_ratio(drifting, fit, fitter.span) < 0.2 or is_better(drifting, fit)
    return with_rival(fitter, verdict, [drifting] if is_possible and undoes else [])
