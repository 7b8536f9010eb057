"""From a record to a fitted model, with all that is known of how far to trust it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gainsmith.plants.estimation.abridgement import LONG_LOG, abridgement_of, polished
from gainsmith.plants.estimation.closed_loop import read_under_feedback
from gainsmith.plants.estimation.comparison import gain_ratio
from gainsmith.plants.estimation.dropouts import confirmed_dropouts, suspected_dropouts
from gainsmith.plants.estimation.errors import StandardErrors, standard_errors
from gainsmith.plants.estimation.explanation import explaining_column
from gainsmith.plants.estimation.feedback import Feedback, feedback_in
from gainsmith.plants.estimation.fit import Fit
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.forms import Dynamics, Form
from gainsmith.plants.estimation.lateness import Lateness, lateness_of
from gainsmith.plants.estimation.lead_in import LeadIn, lead_in_of
from gainsmith.plants.estimation.motion import read_motion
from gainsmith.plants.estimation.readings import read_drift, read_start, with_prompter_model
from gainsmith.plants.estimation.sensor import noise_of, quantisation_of
from gainsmith.plants.estimation.sweeps import input_sweeps
from gainsmith.plants.estimation.verdict import Verdict
from gainsmith.plants.logs.record import MIN_SAMPLES, Record
from gainsmith.plants.model import Array, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    """The arrays have a value for each of the record's rows."""

    record: Record
    set_aside: Mask
    fit: Fit
    predicted: Array
    errors: StandardErrors
    rival: Fit | None
    rival_predicted: Array | None
    unloaded: Fit | None
    lead_in: LeadIn
    input_sweeps: float
    feedback: Feedback | None
    explaining_column: str | None
    noise: float
    quantisation: float
    lateness: Lateness

    def plant_of(self, fit: Fit) -> Dynamics:
        """With the dead time from the input's real moves. The fit's is from the logged ones."""
        return replace(fit.plant, delay=fit.plant.delay + self.lateness.allowance)


def _widened(errors: StandardErrors, verdict: Verdict, duration: float) -> StandardErrors:
    """The doubt of which model is right joins that of its numbers."""
    fit = verdict.fit
    shifts = [0.0]
    for other in verdict.alternatives:
        if other.plant.form.integrates == fit.plant.form.integrates:
            shifts.append(abs(other.gain - fit.gain))
        elif fit.plant.form.integrates:
            shifts.append(abs(fit.gain * (gain_ratio(other, fit, duration) - 1)))
    # An alternative that barely bounds its own gain says little against this one.
    shift = min(max(shifts), abs(fit.gain))
    errors = replace(errors, gain=math.hypot(errors.gain, shift / 2))
    if not verdict.unloaded:
        return errors
    # A fitted load can also take the place of the dead time.
    alike = [
        one.plant.recast(fit.plant.form, 1e-9 * duration, duration) for one in verdict.alternatives
    ]
    lateness = max((abs(plant.delay - fit.plant.delay) for plant in alike), default=0.0)
    return replace(errors, delay=math.hypot(errors.delay, lateness / 2))


def _verdict(
    fitter: Fitter, lead_in: LeadIn, feedback: Feedback | None, input_before: float | None
) -> Verdict:
    verdict = read_start(fitter, lead_in, input_before)
    if feedback:
        verdict = with_prompter_model(fitter, verdict)
        return read_under_feedback(fitter, lead_in, feedback, verdict, input_before)
    verdict = with_prompter_model(fitter, read_motion(fitter, lead_in, verdict, input_before))
    return read_drift(fitter, lead_in, verdict, input_before)


def _estimate_without(
    set_aside: Mask, record: Record, forms: Sequence[Form], input_before: float | None
) -> Estimate:
    sound = replace(record, y=np.where(set_aside, np.nan, record.y))
    fitter = Fitter(sound, forms)
    quantisation = quantisation_of(fitter.y)
    rounding = quantisation / math.sqrt(12)
    feedback = feedback_in(sound)
    # Rounding errs alike for many rows on end, so it counts for more than as much noise.
    scatter = max(noise_of(fitter.y), 2 * rounding)
    lead_in = lead_in_of(
        sound, scatter, set_point_moves=bool(feedback and feedback.set_point_moves)
    )
    if len(fitter.t) > LONG_LOG:
        brief = abridgement_of(fitter, lead_in.level)
        verdict = polished(fitter, _verdict(brief, lead_in, feedback, input_before))
    else:
        verdict = _verdict(fitter, lead_in, feedback, input_before)
    fit, rival = verdict.fit, verdict.rival
    errors = _widened(standard_errors(fitter, fit), verdict, fitter.span)
    lateness = lateness_of(record)
    return Estimate(
        record=record,
        set_aside=set_aside,
        fit=fit,
        predicted=fitter.predicted(fit),
        errors=replace(errors, delay=math.hypot(errors.delay, lateness.error)),
        rival=rival,
        rival_predicted=fitter.predicted(rival) if rival else None,
        unloaded=verdict.unloaded,
        lead_in=lead_in,
        input_sweeps=input_sweeps(fitter, fit),
        feedback=feedback,
        explaining_column=explaining_column(fitter, fit),
        noise=max(noise_of(fit.error), rounding),
        quantisation=quantisation,
        lateness=lateness,
    )


def estimate(record: Record, forms: Sequence[Form], input_before: float | None) -> Estimate:
    without = partial(_estimate_without, record=record, forms=forms, input_before=input_before)
    seen = np.isfinite(record.y)
    suspected, nothing = suspected_dropouts(record.y), np.zeros_like(seen)
    rest = record.y[seen & ~suspected]
    if (
        not suspected.any()
        or len(rest) < MIN_SAMPLES
        or np.ptp(rest) < 1e-9 * np.ptp(record.y[seen])
    ):
        return without(nothing)
    found = without(suspected)
    if found.fit.percent < 50:
        # Little is left to fit, so the jumps may be the response itself.
        whole = without(nothing)
        if whole.fit.percent > 80:
            return whole
    confirmed = confirmed_dropouts(suspected, record.y, found.predicted)
    return found if (confirmed == suspected).all() else without(confirmed)
