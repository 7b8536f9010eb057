"""The jobs by name. Each says its messages as soon as it has them."""

import traceback
from collections.abc import Callable
from dataclasses import replace

from gainsmith.app.jobs import charts
from gainsmith.app.jobs.choices import choices
from gainsmith.app.jobs.design_view import summary, take_away
from gainsmith.app.jobs.designs import OPTIMIZER, SLIDERS, Design
from gainsmith.app.jobs.downloads import download
from gainsmith.app.jobs.form import FieldError, Form, blaming, optional_number
from gainsmith.app.jobs.log_view import show_log
from gainsmith.app.jobs.plant_view import plant_view
from gainsmith.app.jobs.results import exact, quick, stated_limits
from gainsmith.app.jobs.sources import Source
from gainsmith.app.jobs.wording import sentence
from gainsmith.app.protocol import Say, failure
from gainsmith.app.uploads import Uploads
from gainsmith.tuning.by_eye.sliders import sliders_round
from gainsmith.tuning.results.result import Result

_MOST_PINS = 3
_LOOP_CHARTS = {"bode": charts.bode_loops, "nyquist": charts.nyquist_loops}


def _with_pins(
    request: Form, source: Source, design: Design, result: Result, say: Say
) -> dict[str, Result]:
    """Pins are judged on the plant as it is now, and on the same cost."""
    results = {"tuned" if result.optimizer or design.mode == SLIDERS else "typed": result}
    horizon = result.task.horizon if design.mode == OPTIMIZER else None
    for pin in request.parts("pins", _MOST_PINS):
        name, typed = pin.text("name"), Design.of(pin.part("design"))
        try:
            results[name] = exact(
                source, replace(typed, cost=result.task.cost_name, horizon=horizon), say
            )
        except FieldError as error:
            say({"left_out": sentence(f"{name} is left out: {error}")})
    return results


def _charts(request: Form, results: dict[str, Result], is_exact: bool) -> dict[str, object]:
    """For a sketch, only the one in view."""
    every, in_view = [*results.values()], request.text("chart")
    drawn: dict[str, object] = {"names": [*results], "exact": is_exact}
    drawn["unstable"] = [name for name, result in results.items() if not result.stable]
    if is_exact or in_view not in _LOOP_CHARTS:
        axes = request.part("seconds").texts()
        drawn["response"] = charts.experiments(
            every, {title: optional_number("", text) for title, text in axes}
        )
    drawn |= {
        name: loops(every) for name, loops in _LOOP_CHARTS.items() if is_exact or name == in_view
    }
    if is_exact:
        drawn["convergence"] = charts.convergence(every[0])
    return drawn


def _show(
    request: Form, source: Source, design: Design, result: Result, is_exact: bool, say: Say
) -> None:
    results = _with_pins(request, source, design, result, say)
    with blaming("design"):
        say({"charts": _charts(request, results, is_exact)})
        say({"summary": summary(results)})
        if is_exact:
            say(
                {"take_away": take_away(source, design, stated_limits(source, design, say), result)}
            )


def _choices(request: Form, uploads: Uploads, say: Say) -> None:
    say({"choices": choices()})


def _plant(request: Form, uploads: Uploads, say: Say) -> None:
    source = Source.of(request.part("source"), uploads)
    if source.is_log:
        show_log(source, say)
    say({"plant": plant_view(source)})


def _source_and_design(request: Form, uploads: Uploads) -> tuple[Source, Design]:
    return Source.of(request.part("source"), uploads), Design.of(request.part("design"))


def _sketch(request: Form, uploads: Uploads, say: Say) -> None:
    source, design = _source_and_design(request, uploads)
    result, is_exact = quick(source, design, say)
    if result and design.mode == SLIDERS and design == design.at_the_middle:
        sliders_round(result)  # now, so that the first move need not wait for it
    if result:
        _show(request, source, design, result, is_exact, say)
    else:
        say({"no_sketch": True})


def _tune(request: Form, uploads: Uploads, say: Say) -> None:
    source, design = _source_and_design(request, uploads)
    _show(request, source, design, exact(source, design, say), True, say)


def _download(request: Form, uploads: Uploads, say: Say) -> None:
    source, design = _source_and_design(request, uploads)
    results = _with_pins(request, source, design, exact(source, design, say), say)
    with blaming("download"):
        say({"file": download(source, results, request.part("file"))})


_JOBS: dict[str, Callable[[Form, Uploads, Say], None]] = {
    "choices": _choices,
    "plant": _plant,
    "sketch": _sketch,
    "tune": _tune,
    "download": _download,
}


def answer(sent: object, uploads: Uploads, say: Say) -> None:
    try:
        with blaming(""):
            request = Form.of(sent)
            if (name := request.text("job")) not in _JOBS:
                raise ValueError(f"unknown job {name!r}")
            _JOBS[name](request, uploads, say)
    except FieldError as error:
        say(failure(sentence(str(error)), error.field))
    except Exception as error:
        traceback.print_exc()
        say(failure(f"A fault in gainsmith: {error!r}. The terminal has the details."))
