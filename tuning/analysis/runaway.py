"""Whether a loop with limits comes to rest after its stated steps.

Poles say what a loop does for small signals only. Once a limit acts, the same loop can cycle for
ever or diverge, and only a simulation shows it. Each step is followed over longer and longer spans,
and judged by comparing the last third of a span with the middle third.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.transfer import poles_of
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Flags, Law, proportional
from gainsmith.tuning.analysis.response import step_sizes
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.simulation.base import MAX_STEPS
from gainsmith.tuning.analysis.simulation.diagram import (
    DiagramSimulation,
    experiments_of,
    with_only,
)
from gainsmith.tuning.analysis.simulation.stepped import SteppedSimulation, may_skip_samples
from gainsmith.tuning.analysis.time_grid import loop_frequency
from gainsmith.tuning.kernels.stepped import LANES
from gainsmith.tuning.kernels.threads import spread

# Spans of time, in radians at the loop's frequency.
_FIRST_SPAN, _LONGEST_IN_A_SEARCH, _LONGEST = 24.0, 2.0**11, 2.0**15
_FRACTIONAL_TAIL = 2.0**10
_STEPS_PER_RADIAN = 16
_AT_REST = 1e-3  # of the largest excursion
_HOPELESS = 1e9
# On the very edge, a simulation's own error decides the verdict. Steps so much larger clear it.
LEAST_RESERVE = 0.02


def experiments(plant: Plant) -> list[tuple[Plant, bool]]:
    """For each step that the plant states: the plant with that one, and whether it is a load's."""
    if plant.diagram:
        return [(with_only(plant, one), one.is_load) for one in plant.experiments]
    return [(plant, load) for load in ([True] if plant.regulator else [False, True])]


@lru_cache(maxsize=64)
def with_larger_steps(plant: Plant, reserve: float) -> Plant:
    return replace(
        plant,
        setpoint_step=plant.setpoint_step * (1 + reserve),
        load_step=plant.load_step * (1 + reserve),
    )


def _rests_by_itself(plant: Plant) -> bool:
    """Whether any steady input that balances the plant leaves it at rest, as at a limit."""
    if plant.diagram:
        return bool((poles_of(plant.diagram).real <= 0).all())
    form = shape(plant)
    return form.integrators <= 1 and bool((form.poles.real < 0).all())


def _step_name(plant: Plant, load: bool) -> str:
    if plant.has_equations:
        step = experiments_of(plant, load)[0]
        return f"the step of {step.size:g} in {step.name}"
    if not load:
        return f"the set-point step of {plant.setpoint_step:g}"
    return "the load step" + ("" if plant.regulator else f" of {plant.load_step:g}")


def out_of_reach(plant: Plant) -> str | None:
    """Words for a step that needs an input past a limit for good, on a plant that cannot wait.

    Integral action then leads to a runaway, however slowly.
    """
    if plant.regulator or plant.diagram or plant.linear or is_stable(plant, proportional(0.0)):
        return None
    form, (low, high) = shape(plant), plant.actuator.travel
    for_setpoint = 0.0 if form.integrators else plant.setpoint_step / form.gain
    for load, needed in ((False, for_setpoint), (True, -plant.load_step)):
        if not low <= needed <= high or (needed in (low, high) and not _rests_by_itself(plant)):
            steady = needed + plant.actuator.operating_input
            where = "right on" if needed in (low, high) else "past"
            step = _step_name(plant, load)
            return f"{step}, which needs a steady input of {steady:.4g}, {where} a limit"
    return None


@dataclass(frozen=True, eq=False)
class _Span:
    """A batch of loops over one span. `errors` is [candidate, output, sample], and `limited` is
    [candidate, sample]."""

    errors: Array
    limited: Flags
    setpoint: float

    @property
    def _third(self) -> int:
        return self.errors.shape[2] // 3

    @property
    def middle(self) -> Array:
        return self.errors[..., self._third : -self._third]

    @property
    def last(self) -> Array:
        return self.errors[..., -self._third :]

    @cached_property
    def swings(self) -> tuple[Array, Array]:
        """From peak to peak, in the middle third and in the last."""
        return np.ptp(self.middle, axis=2).max(1), np.ptp(self.last, axis=2).max(1)

    @cached_property
    def excursion(self) -> Array:
        return np.abs(self.errors + self.setpoint).max((1, 2))

    @property
    def at_rest(self) -> Flags:
        return np.isfinite(self.excursion) & (self.swings[1] <= _AT_REST * self.excursion)

    @property
    def frozen(self) -> Flags:
        """At rest to the last digits, which no loop on its way over the edge is."""
        return np.isfinite(self.excursion) & (self.swings[1] <= 1e-10 * self.excursion)

    @property
    def slowing(self) -> Flags:
        return self.swings[1] < 0.99 * self.swings[0]

    @property
    def turns_back(self) -> Flags:
        """Whether some output went both ways in the last two thirds, by more than a ripple."""
        later = self.errors[..., self._third :]
        net = np.abs(later[..., -1] - later[..., 0]).max(1)
        return np.ptp(later, axis=2).max(1) > 1.05 * net

    @property
    def nearing(self) -> Flags:
        return np.abs(self.last).max((1, 2)) < np.abs(self.middle).max((1, 2))

    def _crossings(self, first: int) -> NDArray[np.int_]:
        return np.diff(self.errors[:, 0, first:] > 0).sum(1)

    @property
    def home(self) -> Flags:
        """On its target and clear of its limits, where the poles take over."""
        on_target = np.abs(self.last).max((1, 2)) <= _AT_REST * self.excursion
        return self.at_rest & on_target & self.free_for(1)

    @property
    def rings_on(self) -> Flags:
        """Whether it swings through its target again and again, with no decay to speak of."""
        return (self._crossings(self._third) >= 4) & (self.swings[1] > 0.9 * self.swings[0])

    def free_for(self, thirds: int) -> Flags:
        return np.logical_not(self.limited[:, -thirds * self._third :].any(1))

    @property
    def creeps_freely(self) -> Flags:
        return self.free_for(2) & self.slowing & ~self.turns_back

    @property
    def on_its_way(self) -> Flags:
        """For a loop that still moves when time runs out: clear of its limits, or creeping home."""
        creeping = ~self.turns_back & (self.nearing | self.slowing) & (self._crossings(0) <= 2)
        return np.isfinite(self.excursion) & (self.free_for(1) | creeping)


class LargeStep:
    """One step on a plant with limits, for loops with about the `typical` law."""

    def __init__(self, plant: Plant, load: bool, typical: Law, fineness: int = 1) -> None:
        self.plant, self.load, self._controller = plant, load, typical.controller
        self._frequency, self._fineness = loop_frequency(plant, typical), fineness
        self._may_rest_at_a_limit = _rests_by_itself(plant)
        self._simulations: dict[float, SteppedSimulation | DiagramSimulation] = {}

    def _durations(self, radians: float) -> list[float]:
        longest = radians / self._frequency
        sample_time = self.plant.actuator.sample_time
        if sample_time and not may_skip_samples(self.plant, self._controller):
            longest = min(longest, MAX_STEPS / 2 * sample_time)
        durations = [_FIRST_SPAN / self._frequency + 4 * self.plant.delay]
        while durations[-1] < longest:
            durations.append(3 * durations[-1])
        return [*durations[:-1], longest]

    def _follow(self, batch: Law, duration: float) -> _Span:
        if duration not in self._simulations:
            steps = math.ceil(duration * self._frequency * _STEPS_PER_RADIAN * self._fineness)
            kind = DiagramSimulation if self.plant.diagram else SteppedSimulation
            self._simulations[duration] = kind(
                self.plant, self._controller, self.load, duration, steps
            )
        run = self._simulations[duration]
        return _Span(*run.errors_and_limits(batch), run.setpoint)

    def unrest(self, batch: Law) -> Array:
        """For a search: 0 for each loop that comes to rest, else up to 1 for those that go farther.

        It spares time by trusting early signs, which `failure` does not.
        """
        out = np.empty(len(batch))
        spread(self._unrest_in_lanes, batch, out, (), grain=LANES)
        return out

    def _unrest_in_lanes(self, batch: Law, out: Array) -> None:
        for first in range(0, len(batch), LANES):
            with np.errstate(all="ignore"):
                out[first : first + LANES] = self._unrest(batch[first : first + LANES])

    def _unrest(self, batch: Law) -> Array:
        durations = self._durations(_LONGEST_IN_A_SEARCH)
        span = self._follow(batch, durations[0])
        step = abs(sum(step_sizes(self.plant, self.load)))
        how_far = np.log1p(np.fmin(span.excursion / step, 1e300))
        unrest = (1 + how_far) / (2 + how_far)
        undecided = np.arange(len(batch))
        for longer in durations[1:]:
            # An unstable plant that stands still at a limit is only about to tip over.
            rests = span.at_rest & (span.free_for(1) | self._may_rest_at_a_limit)
            rests |= span.free_for(2) & span.nearing & (span.swings[1] <= span.swings[0])
            fails = (span.rings_on & ~span.free_for(1)) | ~(span.excursion < _HOPELESS * step)
            unrest[undecided[rests]] = 0.0
            undecided = undecided[~rests & ~fails]
            if not undecided.size:
                return unrest
            span = self._follow(batch[undecided], longer)
        unrest[undecided[span.at_rest | span.on_its_way]] = 0.0
        return unrest

    def failure(self, law: Law) -> str | None:
        """What the loop does in place of coming to rest, or None."""
        # A fractional power's tail outlasts any span, so it is not followed to its end.
        tail_begins = _FRACTIONAL_TAIL if law.controller.is_fractional else math.inf
        with np.errstate(all="ignore"):
            for duration in self._durations(_LONGEST):
                span = self._follow(law.as_batch, duration)
                if span.home[0] or span.frozen[0]:
                    return None
                if duration * self._frequency > tail_begins and span.creeps_freely[0]:
                    return None
            if span.at_rest[0] or span.on_its_way[0]:
                return None
            steady = span.turns_back[0] and span.swings[1][0] < 1.1 * span.swings[0][0]
        return "cycles for ever" if steady else "runs away"


@lru_cache(maxsize=16)
def runaways(plant: Plant, law: Law, reserve: float = 0.0) -> tuple[str, ...]:
    """A clause for each stated step after which a loop with stable poles does not come to rest.

    The steps are made larger by the share `reserve`.
    """
    if plant.linear:
        return ()
    plant = with_larger_steps(plant, reserve) if reserve else plant
    if law.integrates[0] and (step := out_of_reach(plant)):
        return (f"runs away after {step}",)
    return tuple(
        f"{failure} after {_step_name(stepped, load)}"
        for stepped, load in experiments(plant)
        if (failure := LargeStep(stepped, load, law, fineness=8).failure(law))
    )


def is_on_the_edge(plant: Plant, law: Law) -> bool:
    """Whether a loop that comes to rest would not after steps that are only a little larger."""
    return bool(runaways(plant, law, LEAST_RESERVE))
