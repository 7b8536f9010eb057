"""Loops with dead time, limits or a sample time: a sampled controller, stepped in time.

The plant advances exactly under inputs held over a step. Its matrices are rows over the vector
[x, early inputs, late inputs, nonlinear terms, 1]; a dead time that is no whole number of steps
switches from the early to the late input within the step.

A `batch` is the PID's gains as [candidate, loop, gain], or else laws, which have one more axis.
Numba compiles only the branches for the one that it is given.
"""

from typing import NamedTuple

import numpy as np

from gainsmith.controllers.sampled import Scheme
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.banks import (
    Sampling,
    linear_bank,
    pid_bank,
    step_linear_laws,
    step_pids,
)
from gainsmith.tuning.kernels.compile import inlined, kernel, vector_helper
from gainsmith.tuning.kernels.scoring import Scoring, score

LANES = 32  # candidates side by side


class SteppedPlant(NamedTuple):
    """`motion` gives the next x, `sensed` the measurements and then what each nonlinear term acts
    on, and `watched` the signals to record. A term is clipped at its `size`, or is a dead band."""

    motion: Array
    sensed: Array
    watched: Array
    sizes: Array
    dead_bands: Array
    setpoint: float
    load: float
    steps: int
    steps_per_sample: int
    delay_steps: int
    past_horizon: float  # the share of the last step that lies beyond the horizon


@inlined
def _apply(rows: Array, vector: Array, out: Array, lanes: int) -> None:
    """out = rows @ vector, where the last entry of `vector` is 1 in every lane."""
    last = rows.shape[1] - 1
    for i in range(len(rows)):
        for lane in range(lanes):
            out[i, lane] = rows[i, last]
        for j in range(last):
            weight = rows[i, j]
            if weight != 0.0:
                for lane in range(lanes):
                    out[i, lane] += weight * vector[j, lane]


@vector_helper
def _step_lanes(
    lanes: int, batch: Array, plant: SteppedPlant, how: Sampling, scheme: Scheme | None
) -> Array:
    motion, sensed, watched = plant.motion, plant.sensed, plant.watched
    loops, order = batch.shape[1], len(motion)
    late, terms, ring = order + loops, order + 2 * loops, plant.delay_steps + 1
    vector, moved = np.zeros((motion.shape[1], lanes)), np.zeros((order, lanes))
    readings, signals = np.zeros((len(sensed), lanes)), np.zeros((len(watched), lanes))
    controls, in_transit = np.zeros((loops, lanes)), np.zeros((ring * loops, lanes))
    values = np.empty((lanes, len(watched) + loops, plant.steps + 1))
    if batch.ndim == 3:
        constants, memory = pid_bank(batch, how, scheme)
        applied = np.zeros((loops, lanes))
    else:
        constants, memory = linear_bank(batch, how)
        applied = controls
    slot, until_sample = 0, 0
    for k in range(plant.steps + 1):
        oldest = slot + 1 if slot + 1 < ring else 0
        for loop in range(loops):
            for lane in range(lanes):
                vector[order + loop, lane] = vector[late + loop, lane]
                if plant.delay_steps:
                    vector[late + loop, lane] = in_transit[oldest * loops + loop, lane]
        _apply(sensed, vector, readings, lanes)
        if until_sample == 0:
            if batch.ndim == 3:
                # A stand-in's first output is for the middle of a step, half a period from rest.
                move = how.rate_limit * (how.period - how.lead if k == 0 else how.period)
                step_pids(
                    constants,
                    memory,
                    how,
                    scheme,
                    move,
                    plant.setpoint,
                    readings,
                    controls,
                    applied,
                    lanes,
                )
            else:
                step_linear_laws(constants, memory, how, plant.setpoint, readings, controls, lanes)
        for loop in range(loops):
            for lane in range(lanes):
                in_transit[slot * loops + loop, lane] = applied[loop, lane] + plant.load
                vector[late + loop, lane] = in_transit[oldest * loops + loop, lane]
                values[lane, len(watched) + loop, k] = controls[loop, lane]
        for i in range(len(plant.sizes)):
            size, is_dead_band = plant.sizes[i], plant.dead_bands[i] != 0.0
            for lane in range(lanes):
                clipped = min(max(readings[loops + i, lane], -size), size)
                passed = readings[loops + i, lane] - clipped
                vector[terms + i, lane] = passed if is_dead_band else clipped
        _apply(watched, vector, signals, lanes)
        _apply(motion, vector, moved, lanes)
        for i in range(len(watched)):
            for lane in range(lanes):
                values[lane, i, k] = signals[i, lane]
        for i in range(order):
            for lane in range(lanes):
                vector[i, lane] = moved[i, lane]
        slot = oldest
        until_sample = (until_sample if until_sample else plant.steps_per_sample) - 1
    return values


@kernel
def step_through(batch: Array, plant: SteppedPlant, how: Sampling, scheme: Scheme | None) -> Array:
    """The watched signals and then the controls, as [candidate, signal, sample]."""
    # With a constant for the count of lanes, the compiler drops the loops over them.
    if len(batch) == 1:
        return _step_lanes(1, batch, plant, how, scheme)
    return _step_lanes(len(batch), batch, plant, how, scheme)


@kernel
def stepped_costs(
    batch: Array,
    out: Array,
    plant: SteppedPlant,
    how: Sampling,
    scheme: Scheme | None,
    t: Array,
    weights: Array,
    scoring: Scoring,
) -> None:
    for first in range(0, len(batch), LANES):
        values = step_through(batch[first : first + LANES], plant, how, scheme)
        for lane in range(len(values)):
            errors = values[lane][: len(plant.watched)]
            for row in range(len(errors)):
                errors[row, -1] += (errors[row, -2] - errors[row, -1]) * plant.past_horizon
            out[first + lane] = score(t, weights, errors, plant.setpoint, scoring)
