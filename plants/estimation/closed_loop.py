"""Fitting a plant under feedback, where an unmeasured disturbance moves the input too.

A plain fit puts the controller's answer to a disturbance down to the plant. Ljung's direct method
is free of that bias if the disturbance is modelled, here as a few steps of load, or else as noise
that a filter whitens. A load can stand in for the motion that a log starts with, so the initial
state is tried first.
"""

from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.comparison import (
    advantage,
    disagree,
    fits_about_as_well,
    is_better,
    is_better_than_chance,
    leaves_only_noise,
    misfit,
)
from gainsmith.plants.estimation.feedback import Feedback
from gainsmith.plants.estimation.fit import Fit, Reading, simplest_adequate
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.lead_in import LeadIn
from gainsmith.plants.estimation.motion import after_few_moves, fits_in_motion, unknown_past
from gainsmith.plants.estimation.regression import squares_left
from gainsmith.plants.estimation.sweeps import MANY_SWEEPS, input_sweeps
from gainsmith.plants.estimation.verdict import Verdict, verdict_among, with_alternative, with_rival
from gainsmith.plants.estimation.whitening import whitening_of

_MOST_LOADS = 4
_LOAD_SAMPLES = 1500


def _simplest(fitter: Fitter, fits: list[Fit]) -> Fit:
    """Among disturbances, a lag that outlasts the log cannot be told from an integrator."""
    shown = [fit for fit in fits if max(fit.plant.time_constants, default=0.0) < fitter.span]
    return simplest_adequate(shown or fits)


def _whitened_fit(fitter: Fitter, reading: Reading) -> Fit:
    """The filter and the model are fitted in turn, starting from no model at all."""

    def refiltered(fit: Fit) -> Fit:
        return fitter.refined(replace(reading, whitening=whitening_of(fit.error)), fit.structure)

    first = _simplest(fitter, fitter.fits(replace(reading, whitening=whitening_of(fitter.y))))
    fit = refiltered(refiltered(first))
    return refiltered(_simplest(fitter, [fit, *fitter.reformed(fit)]))


def _surprise(fit: Fit) -> float:
    """The error from one row to the next, where a model that absorbed a disturbance does badly."""
    if fit.reading.whitening:
        return fit.residual
    return float(np.linalg.norm(whitening_of(fit.error).surprises(fit.error)))


def _with_another_load(fitter: Fitter, fit: Fit) -> Fit:
    rows = slice(None, None, len(fitter.t) // _LOAD_SAMPLES + 1)
    # Spread over the rows, since an abridged log has long times without any.
    places = np.linspace(0, len(fitter.t) - 1, 200, endpoint=False)
    times = np.interp(places, np.arange(len(fitter.t)), fitter.t)
    steps = fit.plant.step_response(fitter.t[rows] - times[:, None])
    slopes, whitened = fitter.jacobian(fit)[:, rows], fit.reading.whitened
    costs = squares_left(whitened(steps), whitened(slopes), whitened(fit.error[rows]))
    load_times = (*fit.structure.load_times, float(times[costs.argmin()]))
    return fitter.refined(fit.reading, replace(fit.structure, load_times=load_times))


def _loaded_fit(fitter: Fitter, whitened: Fit) -> Fit | None:
    """With the fewest steps of load that account for the disturbance, if a few do."""
    reading = replace(whitened.reading, whitening=None)
    found = _with_another_load(fitter, whitened)
    if found.residual > 0.999 * whitened.residual:
        return None
    best = fitter.refined(reading, found.structure)
    while len(found.structure.load_times) < _MOST_LOADS and not leaves_only_noise(best):
        fewer, found = found, _with_another_load(fitter, found)
        if not is_better_than_chance(found, fewer):
            break
        if is_better(fit := fitter.refined(reading, found.structure), best, 0.5):
            best = fit
    if misfit(best) > 0.5 * misfit(whitened) and not leaves_only_noise(best):
        return None
    best = _simplest(fitter, [best, *fitter.reformed(best)])
    is_close = leaves_only_noise(best) or misfit(best) < min(0.1, 0.15 * misfit(whitened))
    return best if is_close and _surprise(best) < 1.05 * _surprise(whitened) else None


def _is_explained(fit: Fit) -> bool:
    return leaves_only_noise(fit) or misfit(fit) < 0.03


def _disturbed(fitter: Fitter, plain: Fit, reading: Reading) -> Verdict:
    whitened = _whitened_fit(fitter, reading)
    # The filtered fit may have found a dead time that the plain search missed.
    unloaded = fitter.refined(reading, whitened.structure)
    if _is_explained(unloaded) and is_better(unloaded, plain):
        return Verdict(unloaded)
    unloaded = min(plain, unloaded, key=lambda fit: fit.residual)
    loaded = _loaded_fit(fitter, whitened)
    if not (loaded and is_better(loaded, unloaded, 0.3)):
        return Verdict(whitened)
    # The loads are a guess, so the errors must reach the fits that do without it.
    close = [unloaded] if fits_about_as_well(unloaded, loaded) else []
    # The filter hides the slow changes that tell a lag from an integrator.
    alike = [whitened] if whitened.plant.form.integrates == loaded.plant.form.integrates else []
    verdict = Verdict(loaded, alternatives=(*alike, *close), unloaded=unloaded)
    return with_rival(fitter, verdict, close)


def _starts(
    lead_in: LeadIn, feedback: Feedback, plain: Fit, input_before: float | None
) -> list[Reading]:
    """The simplest first. Even from rest the level is left free, since a load may hold it."""
    if input_before is not None:
        settled, moving = Reading(input_before), unknown_past(lead_in, input_before)
        return [settled, moving] if plain.reading.in_motion else [settled]
    resting = Reading(lead_in.level, free_level=True)
    free = resting if lead_in.at_rest else unknown_past(lead_in, None)
    return [Reading(0.0), free] if feedback.starts_up else [free]


def _is_preferred(freer: Fit, simpler: Fit) -> bool:
    """Of two fits of a disturbed log that differ in how it starts."""
    if freer.reading.whitening or simpler.reading.whitening:
        return _surprise(freer) < (1.01 if simpler.reading.whitening else 0.95) * _surprise(simpler)
    has_fewer_loads = len(freer.structure.load_times) < len(simpler.structure.load_times)
    if has_fewer_loads:
        return not is_better_than_chance(simpler, freer)
    return is_better_than_chance(freer, simpler)


def _with_initial_state(
    fitter: Fitter,
    lead_in: LeadIn,
    feedback: Feedback,
    verdict: Verdict,
    input_before: float | None,
) -> Verdict:
    """A controller keeps the input moving, which tells its effect from the initial state's."""
    fit = verdict.fit
    fits = fits_in_motion(fitter, unknown_past(lead_in, input_before))
    closest = min(fits, key=lambda one: one.residual)
    suited = [one for one in fits if one.gain * feedback.plant_sign >= 0]
    if not all(is_better_than_chance(closest, one) for one in suited):
        # Where the log allows either sign, the controller that held the loop decides.
        fits = suited
    is_pinned = lead_in.at_rest or input_sweeps(fitter, fit) > MANY_SWEEPS
    moving = verdict_among(fits) if is_pinned else after_few_moves(fitter, fits)
    if fit.reading.in_motion:
        return verdict if is_better_than_chance(fit, moving.fit) else moving
    is_sound = leaves_only_noise(moving.fit) and is_better_than_chance(moving.fit, fit)
    if is_sound:
        return moving
    if is_better(moving.fit, fit, 0.8):
        return with_rival(fitter, moving, [fit] if fits_about_as_well(fit, moving.fit) else [])
    is_open = not lead_in.at_rest and advantage(moving.fit, fit) > 0
    if is_open and disagree(moving.fit, fit, fitter.span):
        # The log cannot tell them apart, and this one takes less for granted.
        return with_rival(fitter, moving, [fit])
    return verdict


def read_under_feedback(
    fitter: Fitter,
    lead_in: LeadIn,
    feedback: Feedback,
    verdict: Verdict,
    input_before: float | None,
) -> Verdict:
    verdict = _with_initial_state(fitter, lead_in, feedback, verdict, input_before)
    if verdict.rival and verdict.rival.gain * feedback.plant_sign < 0:
        # The controller that held this loop rules that reading out.
        verdict = replace(verdict, rival=None)
    plain = verdict.fit
    suits_controller = plain.gain * feedback.plant_sign >= 0
    if suits_controller and _is_explained(plain):
        return verdict
    starts = _starts(lead_in, feedback, plain, input_before)
    chosen, *others = (_disturbed(fitter, plain, reading) for reading in starts)
    if others and _is_preferred(others[0].fit, chosen.fit):
        chosen = others[0]
    disturbed = chosen.fit
    if _is_explained(plain) and plain.gain * disturbed.gain > 0:
        # No disturbance turns the sign, so it is the controller that was misread.
        return verdict
    # Where both fits are good, what they leave is more likely the model's form than a load.
    both_are_good = min(plain.percent - 5, disturbed.percent) > 80
    is_needless = both_are_good or (plain.percent > 85 and _surprise(plain) < _surprise(disturbed))
    if disturbed.reading.whitening and is_needless and suits_controller:
        return with_alternative(verdict, disturbed)
    return chosen
