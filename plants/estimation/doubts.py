"""What a user must be told about an estimate, in words."""

from collections.abc import Iterator

import numpy as np

from gainsmith.plants.estimation.comparison import leaves_only_noise, misfit
from gainsmith.plants.estimation.estimate import Estimate
from gainsmith.plants.estimation.fit import Fit
from gainsmith.plants.estimation.sweeps import BOTH_WAYS, MANY_SWEEPS
from gainsmith.plants.logs.span import Span

_POOR_FIT = 80.0
_FEW_SAMPLES = 30
_EXCITE = "Change the set point during the log, or step the controller's output by hand"
_AT_STAKE = " The size and the sign of the gain rest on that."
_SETTLED = "If the output had settled at a known input before the log, give it with --input-before."


def _is_instant(found: Estimate) -> bool:
    """The inverse of a controller answers at once, as few plants do."""
    return bool(found.fit.plant.delay < found.record.t[-1] / len(found.record.t))


def _opposes_controller(found: Estimate) -> bool:
    """A fit that leaves nothing to explain outweighs a guess at the control law."""
    fit, feedback = found.fit, found.feedback
    is_sound = leaves_only_noise(fit) and fit.percent > 95 and not _is_instant(found)
    return feedback is not None and feedback.plant_sign * fit.gain < 0 and not is_sound


def check_shows_plant(found: Estimate) -> None:
    """Refuse a log from which no model of the plant can come."""
    fit = found.fit
    if not (fit.gain and np.isfinite(fit.percent)):
        raise ValueError("the output does not follow the input at all; check the columns")
    feedback = found.feedback
    if feedback is None or feedback.excited or not feedback.plant_sign:
        return
    is_inverse = _opposes_controller(found) and (_is_instant(found) or fit.percent < _POOR_FIT)
    if fit.percent < 50 or is_inverse:
        raise ValueError(
            "the log cannot show the plant: a controller holds a constant set point, so the input "
            "only answers noise and disturbances, and a fit would find the controller's inverse. "
            f"{_EXCITE}"
        )


def _dropouts(found: Estimate) -> Iterator[str]:
    readings = found.record.y[found.set_aside]
    if not readings.size:
        return
    values, counts = np.unique(readings, return_counts=True)
    commonest = ", ".join(f"{value:g}" for value in values[np.argsort(-counts, kind="stable")[:3]])
    rows = "1 row was" if len(readings) == 1 else f"{len(readings)} rows were"
    yield (
        f"{rows} set aside as sensor dropouts or spikes, reading {commonest}"
        f"{' and more' if len(values) > 3 else ''}."
    )


def _rests_as_first_row(found: Estimate) -> bool:
    lead_in = found.lead_in
    shift = abs(found.fit.input_before - lead_in.level)
    return bool(shift <= max(5 * lead_in.level_error, 0.02 * np.ptp(found.record.u)))


def _start_is_guess(found: Estimate) -> bool:
    """With one move only, and that before the first row, nothing tells which way the input went."""
    is_confirmed = found.feedback is not None and found.feedback.plant_sign * found.fit.gain > 0
    # The response to a move that the log shows can be put down to an earlier one that it does not.
    is_shown = found.lead_in.shows_move and _rests_as_first_row(found)
    if found.fit.reading.in_motion and found.lead_in.ends_in_move and found.lead_in.output_moves:
        # The bend at the move shows the sign, if no second state or hidden input could make it.
        is_simple = found.fit.plant.form.order == 1 and not found.fit.reading.motion_by
        is_shown = is_simple and leaves_only_noise(found.fit)
    enough = MANY_SWEEPS if found.fit.reading.start_steps(0.0) else BOTH_WAYS
    return not (is_shown or found.input_sweeps > enough or is_confirmed)


def _difference(fit: Fit, rival: Fit, start_was_given: bool) -> tuple[list[str], str]:
    """What each of two readings takes for granted, and what would settle the matter."""
    both = (fit, rival)
    if fit.reading.drifts != rival.reading.drifts:
        premises = [
            f"if the output drifts by {one.drift:.3g} a second by itself"
            if one.reading.drifts
            else "if the output does not drift"
            for one in both
        ]
        return (
            premises,
            "Does it drift? Record it at rest for longer, and step the input both ways.",
        )
    both_move = fit.reading.in_motion and rival.reading.in_motion
    if both_move or fit.reading.longest_delay != rival.reading.longest_delay:
        premises = [f"if the output answers after {one.plant.delay:.3g} s" for one in both]
        return premises, "How soon does it answer? Record a single step from rest."
    if bool(fit.structure.load_times) != bool(rival.structure.load_times):
        premises = [
            f"if {'a' if one.structure.load_times else 'no'} load disturbed the loop"
            for one in both
        ]
        return premises, "Did one? Record a change of the set point while nothing else changes."
    premises = [
        "if the output was still moving when the log began"
        if one.reading.in_motion
        else f"if the input was {one.input_before:.4g} before the log and the output had settled"
        for one in both
    ]
    if start_was_given:
        return premises, "Had the output settled? Record it at rest for longer before the step."
    return premises, f"How did the log start? {_SETTLED} If not, record a test from rest."


def _rival(found: Estimate, start_was_given: bool) -> Iterator[str]:
    fit, rival = found.fit, found.rival
    if rival is None:
        return
    if fit.gain * rival.gain < 0:
        doubt = "sign of the gain"
    elif rival.reading.drifts or _start_is_guess(found) or not found.lead_in.shows_move:
        doubt = "size of the gain, and perhaps its sign,"
    else:
        doubt = "size of the gain"
    premises, question = _difference(fit, rival, start_was_given)
    first, second = (
        f"{found.plant_of(one).expression(one.gain, 3)} (fit {one.percent:.1f} %) {premise}"
        for one, premise in zip((fit, rival), premises, strict=True)
    )
    yield (
        f"The {doubt} is in doubt, as the log can be read in two ways: {first}, or {second}. "
        f"The first was taken. {question}"
    )


def _start(found: Estimate) -> Iterator[str]:
    fit, u = found.fit, found.record.u
    is_as_first_row, is_guess = _rests_as_first_row(found), _start_is_guess(found)
    if found.rival or fit.reading.free_level or (is_as_first_row and not is_guess):
        return
    if not np.ptp(u[:-1]):
        taken = "The input never changes, so the log is taken to start at a step from 0."
    elif fit.reading.in_motion:
        taken = "The log starts in motion, so the plant's initial state was fitted too."
    elif is_as_first_row:
        taken = f"The input is taken to have rested at {fit.input_before:.4g} before the first row."
    else:
        taken = "The log is taken to start at a step of the input from 0."
    stake = _AT_STAKE if is_guess else ""
    advice = "A test from rest is surer." if fit.reading.in_motion else _SETTLED
    yield f"{taken}{stake} {advice}"


def _given_start(found: Estimate) -> Iterator[str]:
    fit = found.fit
    if fit.reading.in_motion and not found.rival:
        stake = _AT_STAKE if _start_is_guess(found) else ""
        yield (
            "The log starts in motion: the output had not settled at the input of "
            f"{fit.reading.input_before:.4g} that was given, so the plant's initial state was "
            f"fitted too.{stake} A test from rest is surer."
        )


def _pins_its_gain(found: Estimate, observed: float) -> bool:
    """A clean log that bends far enough, and goes both ways, need not settle."""
    fit = found.fit
    is_precise = found.errors.gain < 0.02 * abs(fit.gain) and leaves_only_noise(fit)
    return is_precise and observed > fit.plant.response_time and found.input_sweeps > BOTH_WAYS


def _length(found: Estimate, form_was_asked: bool) -> Iterator[str]:
    fit, plant, lead_in = found.fit, found.fit.plant, found.lead_in
    starts_at_step = abs(fit.input_before - lead_in.level) > 0.5 * np.ptp(found.record.u)
    observed = found.record.t[-1] - (0.0 if starts_at_step else lead_in.duration)
    needed = 2 * sum(plant.time_constants) + plant.delay
    if plant.form.integrates and not form_was_asked:
        # A loop that holds the output at several levels with one input has proved the integrator.
        if not (found.feedback and found.feedback.set_point_moves):
            yield (
                "The output never levels off, so the model integrates. If the plant does level "
                "off, the log is too short: record a longer test."
            )
    elif observed < needed and not _pins_its_gain(found, observed):
        yield (
            f"The log is too short: it runs {observed:.4g} s after the input moves and this model "
            f"needs {needed:.4g} s to near its end, so the gain is a guess. Record a longer test."
        )
    if len(fit.error) < _FEW_SAMPLES:
        yield f"The log is too short to be sure of: it has only {len(fit.error)} samples."


def _disturbances(found: Estimate) -> Iterator[str]:
    fit = found.fit
    if fit.reading.drifts and not found.rival:
        yield (
            f"The output drifts by {fit.drift:.3g} a second whatever the input does. The drift "
            "was fitted too, and is no part of the model."
        )
    if unloaded := found.unloaded:
        times = ", ".join(f"{time:.4g}" for time in sorted(fit.structure.load_times))
        yield (
            f"An unmeasured load seems to reach the output at {times} s. It was fitted too, and "
            "the model rests on that guess: with no load, the best is "
            f"{found.plant_of(unloaded).expression(unloaded.gain, 3)} "
            f"(fit {unloaded.percent:.0f} %). If nothing disturbed the loop then, trust neither."
        )
    if found.explaining_column:
        yield (
            f'The values of "{found.explaining_column}" would explain much of what the model does '
            f'not. If they act on the output, give --disturbance "{found.explaining_column}".'
        )


def _loop(found: Estimate) -> Iterator[str]:
    fit, feedback = found.fit, found.feedback
    if feedback is None:
        return
    if _opposes_controller(found):
        yield (
            "The sign of the gain is in doubt: the controller in this log acts as if the plant had "
            "the other sign. Check the columns, or record a larger change of the set point."
        )
    is_disturbed = fit.percent < _POOR_FIT or fit.structure.load_times or fit.reading.whitening
    if not feedback.excited and (is_disturbed or feedback.plant_sign):
        yield (
            "The log is under feedback and shows no change of set point, so it tells little of "
            f"the plant, and the size and the sign of the gain may be wrong. {_EXCITE}."
        )


def _possible_causes(found: Estimate) -> str:
    """The log cannot tell these apart, so none is singled out."""
    plant = "unstable or far from linear" if found.feedback else "far from linear"
    return (
        f"Possible causes are an unmeasured disturbance, a plant that is {plant}, an input that "
        "was logged before a clamp or other limit, or the wrong columns."
    )


def _no_form_fits(found: Estimate) -> str:
    fit, feedback = found.fit, found.feedback
    is_signed = fit.reading.whitening and feedback and feedback.plant_sign * fit.gain > 0
    stake = "" if is_signed else ", and even the sign of its gain may be wrong"
    taken = " It was fitted to the output's faster changes only." if fit.reading.whitening else ""
    return (
        f"The fit is poor ({fit.percent:.0f} %): no model that was tried fits this log. Do not "
        f"trust this one or its standard errors{stake}.{taken} {_possible_causes(found)}"
    )


def _is_good_in_the_test(fit: Fit) -> bool:
    """The noise of a long rest lowers the fit of even the true model."""
    rows = fit.responding
    is_close = fit.error[rows].std() < (1 - _POOR_FIT / 100) * fit.output[rows].std()
    return bool(is_close) and leaves_only_noise(fit)


def _quality(found: Estimate) -> Iterator[str]:
    fit, gain_share = found.fit, found.errors.gain / abs(found.fit.gain)
    is_misfit = fit.reading.whitening or (not leaves_only_noise(fit) and misfit(fit) > 0.2)
    if fit.percent < _POOR_FIT and is_misfit:
        yield _no_form_fits(found)
    elif fit.reading.whitening:
        yield (
            "Something that the model lacks moves the output slowly, perhaps an unmeasured "
            "disturbance, so the model was fitted to the output's faster changes. Its fit of "
            f"{fit.percent:.0f} % counts the slow part as error."
        )
    elif fit.percent < _POOR_FIT and not _is_good_in_the_test(fit):
        stake = ", so the gain and even its sign may be wrong" if fit.percent < 30 else ""
        yield (
            f"The fit is poor ({fit.percent:.0f} %){stake}. Check the columns and --input-before, "
            "or use a larger step to rise above noise and disturbances."
        )
    elif found.feedback and not leaves_only_noise(fit) and misfit(fit) > 0.05:
        # A loop keeps the output near its set point, so even a wrong model can fit it well.
        yield (
            "No model that was tried fits this log down to its noise, so this one may be further "
            f"off than its standard errors say. {_possible_causes(found)}"
        )
    if not gain_share < 0.25:
        # A slow plant's gain is unsure in a short log, but the way that its output goes is not.
        has_other_causes = fit.parameter_count > len(fit.plant.shape) + 3
        is_unsigned = not gain_share < 1 / 3 and (fit.percent < _POOR_FIT or has_other_causes)
        sign = ", and so is its sign" if is_unsigned else ""
        yield f"The gain is uncertain by more than 25 %{sign}. Record a longer or a larger step."


def if_logged_late(found: Estimate) -> str:
    """For a log that does not show when its input moved."""
    most = found.lateness.most
    return (
        f"If the input changes between rows, the delay is up to {most:.3g} s longer than fitted: "
        f"log faster, or tune with --set delay={found.fit.plant.delay + most:.3g}."
    )


def is_too_coarse_for_its_loop(found: Estimate) -> bool:
    """A test's steps are mostly made on a row, but a controller often outpaces its log."""
    may_outpace = found.feedback is not None and not found.feedback.follows_the_rows
    return may_outpace and found.lateness.exceeds(0.25, found.fit.plant)


def _timing(found: Estimate) -> Iterator[str]:
    lateness = found.lateness
    if lateness.is_known and lateness.exceeds(0.1, found.fit.plant):
        yield (
            f"The firmware changes the power between its reports, which are {lateness.most:.3g} s "
            f"apart, so the log shows each change up to that late. {lateness.allowance:.2g} s was "
            "added to the delay for this, and its standard error covers the rest. More frequent "
            "reports give a surer delay."
        )
    elif not lateness.is_known and is_too_coarse_for_its_loop(found):
        yield (
            "The rows are far apart for so quick a plant, and the delay is right only if the "
            f"controller acts once a row. {if_logged_late(found)}"
        )


def of_the_stretch(stretch: Span) -> str:
    """Where only a stretch of the log was fitted."""
    return (
        f"Only the stretch round the input's moves was fitted, as with {stretch.as_options}. The "
        "input rests for most of the log, while something else, such as the room, seems to move "
        "the output slowly. To fit every row, give --start 0."
    )


def try_the_stretch(stretch: Span) -> str:
    return (
        "The input rests for most of the log, so a slow disturbance can outweigh the test. Before "
        f"you record another, fit only the stretch round the input's moves: {stretch.as_options}."
    )


def doubts(found: Estimate, *, start_was_given: bool, form_was_asked: bool) -> list[str]:
    """The gravest first."""
    return [
        *_rival(found, start_was_given),
        *_loop(found),
        *(_given_start(found) if start_was_given else _start(found)),
        *_length(found, form_was_asked),
        *_quality(found),
        *_disturbances(found),
        *_timing(found),
        *_dropouts(found),
    ]
