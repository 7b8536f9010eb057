"""The result of each design, worked out once."""

import math
import time
from dataclasses import dataclass, field
from functools import lru_cache
from typing import cast

from gainsmith.app.jobs.designs import SLIDERS, TYPED, Design
from gainsmith.app.jobs.form import blaming
from gainsmith.app.jobs.sources import Source, plant_of
from gainsmith.app.protocol import Say
from gainsmith.cli import options as opt
from gainsmith.cli.pasted_settings import given_gains
from gainsmith.tuning.by_eye.sketch import sketch
from gainsmith.tuning.by_eye.sliders import MIDDLE, Position, sliders_round
from gainsmith.tuning.design.controller_choice import with_target
from gainsmith.tuning.design.task import Request
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.tune import Progress, evaluate, tune

_BETWEEN_REPORTS = 0.1  # seconds
_NEEDED_BY_TARGETS = ("u_min", "sample_time")


@dataclass
class _Known:
    """For a design with its sliders in the middle, what has been found at each of their places."""

    results: dict[Position, Result] = field(default_factory=dict)
    gains: dict[Position, dict[str, float]] = field(default_factory=dict)  # also of sketches


@lru_cache(maxsize=24)
def _known(source: Source, at_the_middle: Design) -> _Known:
    return _Known()


def _reporting(say: Say) -> Progress:
    """Each report holds the improvements since the one before, and then where the search is."""
    reported, least, points = -math.inf, math.inf, list[tuple[int, float]]()

    def report(spent: int, budget: int, best: float) -> None:
        nonlocal reported, least
        is_due = time.monotonic() - reported > _BETWEEN_REPORTS
        if best < CEILING and (best < least or is_due):
            least = best
            points.append((spent, best))
        if is_due:
            reported = time.monotonic()
            say({"progress": {"spent": spent, "budget": budget, "points": [*points]}})
            points.clear()

    return report


def stated_limits(source: Source, design: Design, say: Say) -> dict[str, float]:
    """What the sliders ask of `tune`."""
    if design.position == MIDDLE:
        return {}
    return sliders_round(exact(source, design.at_the_middle, say)).limits(design.position)


def _evaluated(source: Source, design: Design) -> Result:
    with blaming("gains", *_NEEDED_BY_TARGETS):
        if not design.gains:
            raise ValueError("no gains were given; type or paste them")
        given = given_gains(design.gains, design.target or None)
        return evaluate(
            plant_of(source),
            given,
            controller=design.controller or None,
            controller_options=opt.values(filter(None, [design.controller_options])),
            target=design.target or None,
            target_options=opt.values(design.option_words),
            cost=design.cost or None,
            horizon=design.horizon,
        )


def _tuned(source: Source, design: Design, say: Say) -> Result:
    with blaming("bounds"):
        bounds = opt.bounds(filter(None, [design.bounds]))
    with blaming("target", *_NEEDED_BY_TARGETS):
        problem = Request(
            controller=design.controller or None,
            target=design.target or None,
            target_options=opt.values(design.option_words),
            cost=design.cost or None,
            bounds=bounds,
            robust=design.mode == SLIDERS,
        )
        with_target(plant_of(source), problem)
    request = cast(Request, {**problem, **stated_limits(source, design, say)})
    with blaming("design"):
        return tune(
            plant_of(source),
            optimizer=design.optimizer,
            budget=design.budget,
            seed=design.seed,
            progress=_reporting(say),
            **request,
        )


def exact(source: Source, design: Design, say: Say) -> Result:
    """What the command line gives."""
    known, position = _known(source, design.at_the_middle), design.position
    if position not in known.results:
        if design.mode == TYPED:
            known.results[position] = _evaluated(source, design)
        else:
            known.results[position] = _tuned(source, design, say)
    known.gains[position] = known.results[position].gains
    return known.results[position]


def quick(source: Source, design: Design, say: Say) -> tuple[Result | None, bool]:
    """A sketch, unless the exact result is at hand or is needed first; and whether it is exact."""
    known, position = _known(source, design.at_the_middle), design.position
    if position == MIDDLE or position in known.results:
        return exact(source, design, say), True
    default = exact(source, design.at_the_middle, say)
    nearest = min(known.gains, key=lambda other: math.dist(other, position))
    found = sketch(default, stated_limits(source, design, say), known.gains[nearest])
    if found:
        known.gains[position] = found.gains
    return found, False
