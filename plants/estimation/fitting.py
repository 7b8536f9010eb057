"""Fitting a model with dead time to a record, by the error of a free-running simulation.

The gain, the output's offset and the sizes of any other terms enter linearly, so they are solved
for at each trial of the time constants and the delay (variable projection).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.coordinates import Coordinates
from gainsmith.plants.estimation.descent import Trial, descended
from gainsmith.plants.estimation.fit import Fit, Reading, Structure, simplest_adequate
from gainsmith.plants.estimation.forms import FIRST_ORDER, FORMS, Dynamics, Form
from gainsmith.plants.estimation.grid import DelayGrid, shapes_of, starts_among
from gainsmith.plants.estimation.held import HeldSignal
from gainsmith.plants.estimation.regression import inverse_gram, unexplained, weights_of
from gainsmith.plants.logs.record import Record
from gainsmith.plants.model import Array

_GRID_SAMPLES = 600
_SEARCH_SAMPLES = 4000
_MOST_TRIALS = 40
_NUDGE = 1e-5
_EVERY = slice(None)


class Fitter:
    """Fits any of `forms` to one record. `t` and `y` are the rows that have an output.

    An abridged record takes its `interval` between rows and its output's `deviation` from the log.
    """

    def __init__(
        self,
        record: Record,
        forms: Sequence[Form],
        interval: float | None = None,
        deviation: float | None = None,
    ) -> None:
        seen = np.isfinite(record.y)
        self.record, self.forms = record, forms
        self.t, self.y = record.t[seen], record.y[seen]
        self.span = float(record.t[-1])
        self.interval = interval or self.span / (len(record.t) - 1)
        self.input = HeldSignal(record.t, record.u)
        self._disturbance = None
        if record.disturbance is not None:
            self._disturbance = HeldSignal(record.t, record.disturbance)
        self._centred = self.y - self.y.mean()
        self.deviation = deviation or float(self.y.std())
        self._spread = self.deviation * math.sqrt(len(self.y))
        self._grids: dict[tuple[HeldSignal, bool], DelayGrid] = {}
        self._found: dict[Reading, list[Fit]] = {}

    def fits(self, reading: Reading) -> list[Fit]:
        """The best model of each form that comes near the best of all."""
        if reading not in self._found:
            self._found[reading] = self._fits(reading)
        return self._found[reading]

    def _fits(self, reading: Reading) -> list[Fit]:
        starts = sorted(
            (self._starts(reading, form) for form in self.forms), key=lambda some: some[0].residual
        )
        hopeless = 2 * starts[0][0].residual + 0.1 * self._spread
        hopeful = [some for some in starts if some[0].residual <= hopeless]
        fits = self._searched(reading, [[one.structure for one in some] for some in hopeful])
        if reading.in_motion:
            fits = [self._with_delay_sought_again(fit) for fit in fits]
        if self._disturbance:
            fits.append(self._with_best_disturbance(simplest_adequate(fits), self._disturbance))
        return fits

    def reformed(self, fit: Fit) -> list[Fit]:
        """The same fit with each other form of plant, started from a like response."""
        others = [form for form in self.forms if form is not fit.plant.form]
        starts = [fit.plant.recast(form, self.interval / 2, self.span) for form in others]
        return self._searched(fit.reading, [[replace(fit.structure, plant=one)] for one in starts])

    def predicted(self, fit: Fit) -> Array:
        """At every row, also those without an output."""
        return fit.weights @ self._terms(fit.reading, fit.structure, self.record.t) + self.y.mean()

    def jacobian(self, fit: Fit) -> Array:
        """The model's slopes: by the gain, the logarithms of its shape, its delay, and the rest."""
        terms = self._terms(fit.reading, fit.structure, self.t)
        slopes = self._slopes(fit.reading, fit.structure, self.t, fit.weights, fit.weights @ terms)
        slopes[len(fit.plant.shape)] /= self.interval
        return np.array([terms[0], *slopes, *terms[1:]])

    def refined(self, reading: Reading, start: Structure, most_trials: int = _MOST_TRIALS) -> Fit:
        """The least error near a start that is already good."""
        return self.solved(reading, self._descended(reading, start, _EVERY, most_trials)[1])

    def solved(self, reading: Reading, structure: Structure) -> Fit:
        """With the best sizes of the linear terms."""
        terms = self._terms(reading, structure, self.t)
        weights = weights_of(reading.whitened(terms), reading.whitened(self._centred))
        error = self._centred - weights @ terms
        return Fit(reading, structure, weights, error, self._spread, self.t, self._centred)

    def _searched(self, reading: Reading, starts: Sequence[Sequence[Structure]]) -> list[Fit]:
        """A fit for each group of starts. In a long log, only the best groups see every row."""
        rows = self._some_rows(reading, _SEARCH_SAMPLES)
        found, least = [], math.inf
        for group in starts:
            ends = []
            for start in group:
                ends.append(self._descended(reading, start, rows, _MOST_TRIALS, least))
                least = min(least, ends[-1][0])
            found.append(min(ends, key=lambda end: end[0]))
        is_thinned = len(self.t[rows]) < len(self.t)
        return [
            self.refined(reading, end)
            if is_thinned and cost < 1.2 * least
            else self.solved(reading, end)
            for cost, end in found
        ]

    def _terms(self, reading: Reading, structure: Structure, t: Array) -> Array:
        plant = structure.plant
        terms = [self.input.response(plant, t, reading.input_before)]
        if self._disturbance and structure.disturbance:
            terms.append(self._disturbance.response(structure.disturbance, t))
        steps = [*reading.start_steps(plant.delay), *structure.load_times]
        if steps:
            terms.extend(plant.step_response(t - np.array(steps)[:, None]))
        if reading.in_motion and plant.form.order == 2:
            # The second state is the output's slope at the first row.
            terms.append(plant.impulse_response(t))
        return np.array([*terms, *reading.background(t)])

    def _slopes(
        self, reading: Reading, structure: Structure, t: Array, weights: Array, predicted: Array
    ) -> Array:
        """Of the prediction, by each coordinate of the structure's point."""
        coordinates = Coordinates(structure, self.interval, self.span)
        point = coordinates.point(structure)
        nudged = map(coordinates.structure, point + _NUDGE * np.eye(len(point)))
        moved = np.array([weights @ self._terms(reading, one, t) for one in nudged])
        return (moved - predicted) / _NUDGE

    def _some_rows(self, reading: Reading, most: int) -> slice:
        if not reading.whitening:
            return slice(None, None, (len(self.t) - 1) // most + 1)
        # A filter needs rows that follow one another; the input's largest move shows most.
        moved = np.searchsorted(self.t, self.record.t[np.abs(np.diff(self.record.u)).argmax()])
        first = max(0, min(int(moved) - _SEARCH_SAMPLES // 4, len(self.t) - _SEARCH_SAMPLES))
        return slice(first, first + _SEARCH_SAMPLES)

    def _ranked(
        self,
        reading: Reading,
        models: tuple[Dynamics, ...],
        signal: HeldSignal,
        known: Sequence[Array],
    ) -> list[Dynamics]:
        """Each model at its best dead time on a grid, beside some known terms; the best first."""
        rows, key = self._some_rows(reading, _GRID_SAMPLES), (signal, bool(reading.whitening))
        if key not in self._grids:
            self._grids[key] = DelayGrid(signal, self.t[rows], self.interval, self.span)
        target, known = self._centred[rows], [term[rows] for term in known]
        return self._grids[key].ranked(
            models, reading, target, known, is_input=signal is self.input
        )

    def _with_delay_sought_again(self, fit: Fit) -> Fit:
        """On the grid, a large free response with a rough time constant drowns out the delay."""
        slopes = self.jacobian(fit)[1 : 1 + len(fit.plant.shape)]
        (plant,) = self._ranked(fit.reading, (fit.plant,), self.input, list(slopes))
        if abs(plant.delay - fit.plant.delay) < 0.1 * fit.plant.delay + self.interval / 2:
            return fit
        (again,) = self._searched(fit.reading, [[replace(fit.structure, plant=plant)]])
        return min(fit, again, key=lambda one: one.residual)

    def _starts(self, reading: Reading, form: Form) -> list[Fit]:
        known = self._disturbance.lag_bank(self.t) if self._disturbance else []
        ranked = self._ranked(reading, shapes_of(form, self.interval, self.span), self.input, known)
        starts = [Structure(plant) for plant in starts_among(ranked, self.interval)]
        if self._disturbance:
            starts = [
                self._disturbed(reading, one, FIRST_ORDER, self._disturbance) for one in starts
            ]
        return [self.solved(reading, one) for one in starts]

    def _disturbed(
        self, reading: Reading, structure: Structure, form: Form, disturbance: HeldSignal
    ) -> Structure:
        known = [self.input.response(structure.plant, self.t, reading.input_before)]
        paths = self._ranked(reading, shapes_of(form, self.interval, self.span), disturbance, known)
        return replace(structure, disturbance=paths[0])

    def _with_best_disturbance(self, fit: Fit, disturbance: HeldSignal) -> Fit:
        starts = [self._disturbed(fit.reading, fit.structure, form, disturbance) for form in FORMS]
        best = simplest_adequate(self._searched(fit.reading, [[start] for start in starts]))
        # A disturbance that is free in form can stand in for the plant, so it must gain much.
        return best if best.residual < 0.6 * fit.residual else fit

    def _descended(
        self,
        reading: Reading,
        start: Structure,
        rows: slice,
        most_trials: int,
        to_beat: float = math.inf,
    ) -> tuple[float, Structure]:
        t, target = self.t[rows], reading.whitened(self._centred[rows])
        coordinates = Coordinates(start, self.interval, self.span)

        def trial(point: Array) -> Trial:
            structure = coordinates.structure(point)
            plain = self._terms(reading, structure, t)
            terms = reading.whitened(plain)
            inverse = inverse_gram(terms)
            weights = weights_of(terms, target, inverse)

            def slopes() -> Array:
                # Kaufman's: the weights make up for what they can, and are otherwise held.
                held = self._slopes(reading, structure, t, weights, weights @ plain)
                return unexplained(terms, reading.whitened(held), inverse) / self._spread

            return (weights @ terms - target) / self._spread, slopes

        def is_negligible(fall: float, cost: float) -> bool:
            """A hundredth of what one sample adds to the cost, or of the way to a better fit."""
            return fall <= max(0.01 * cost / len(t), 0.01 * (cost - 1.2 * to_beat), 1e-24)

        point, (low, high) = coordinates.point(start), coordinates.bounds(reading.longest_delay)
        units = coordinates.units()
        cost, end = descended(trial, point, (low, high), units, is_negligible, most_trials)
        # A dead time of a thousandth of a row should read as none.
        return cost, coordinates.structure(np.where(end < low + 1e-3, low, end))
