"""A diagram's signals at any complex frequency, with its dead times exact."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.diagrams.hidden_modes import poles
from gainsmith.plants.model import Array, Diagram, Plant
from gainsmith.tuning.analysis.law import Complex, Flags, Law

_AT_REST = 1e-12  # of the slowest corner; at s = 0 itself, a hidden mode makes it singular


class Corners(NamedTuple):
    """Of its poles and its dead times, in rad/s. `scale` is a power of two in their middle."""

    slowest: float
    scale: float
    fastest: float


def diagram_of(plant: Plant) -> Diagram:
    assert plant.diagram
    return plant.diagram


@lru_cache(maxsize=256)
def poles_of(diagram: Diagram) -> Complex:
    """With its dead times cut."""
    return poles(diagram.dynamics[:, : diagram.order])


@lru_cache(maxsize=256)
def corners_of(diagram: Diagram) -> Corners:
    sizes = np.concatenate([np.abs(poles_of(diagram)), 1 / diagram.delays])
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    return Corners(float(sizes.min()), 2.0 ** round(np.log2(sizes).mean()), float(sizes.max()))


def _near_rest(diagram: Diagram) -> Complex:
    return np.array([_AT_REST * corners_of(diagram).slowest], complex)


def open_loops(diagram: Diagram, s: Complex) -> Complex:
    """Laws as [frequency, loop, row] that make no control."""
    laws = np.zeros((len(s), len(diagram.loops), 3), complex)
    laws[..., DENOMINATOR] = 1.0
    return laws


def response_at(diagram: Diagram, s: Complex, laws: Complex, columns: Sequence[int]) -> Complex:
    """[frequency, column of the rows, input]: what a unit input in each of `columns` causes.

    One in a control's column adds to what its controller makes.
    """
    width, count = diagram.dynamics.shape[1], diagram.arrivals.stop
    rows = np.zeros((len(s), count, width), complex)
    rows[:, : diagram.order] = diagram.dynamics
    rows[:, diagram.controls] = laws[..., SETPOINT, None] * diagram.setpoints
    rows[:, diagram.controls] -= laws[..., FEEDBACK, None] * diagram.measured
    rows[:, diagram.arrivals] = np.exp(-s[:, None] * diagram.delays)[..., None] * diagram.delayed
    own = np.ones((len(s), count), complex)
    own[:, : diagram.order], own[:, diagram.controls] = s[:, None], laws[..., DENOMINATOR]
    inputs = np.eye(width)[:, list(columns)]
    pushes = rows[..., count:] @ inputs[count:] + own[..., None] * inputs[:count]
    equations = own[..., None] * np.eye(count) - rows[..., :count]
    sizes = np.abs(equations).max(2, keepdims=True)
    signals = np.tile(inputs.astype(complex), (len(s), 1, 1))
    try:
        signals[:, :count] = np.linalg.solve(equations / sizes, pushes / sizes)
    except np.linalg.LinAlgError:
        signals[:] = math.nan
    return signals


def _closed_response(diagram: Diagram, law: Law, s: Complex, columns: Sequence[int]) -> Complex:
    """`response_at`, under a law."""
    powers = s[:, None] ** np.arange(law.polynomials.shape[-1])
    return response_at(diagram, s, np.einsum("lrp,sp->slr", law.polynomials, powers), columns)


def final_values(diagram: Diagram, law: Law, columns: Sequence[int]) -> Array:
    """[output, input]: where a stable, linear loop ends after a unit step in each column."""
    return diagram.outputs @ _closed_response(diagram, law, _near_rest(diagram), columns)[0].real


def areas(diagram: Diagram, law: Law, columns: Sequence[int], longest: float) -> Array:
    """The same for the integral of an output less its final value, with tails up to `longest`."""
    rate = 1 / longest
    slowly = (
        diagram.outputs @ _closed_response(diagram, law, np.array([rate], complex), columns)[0].real
    )
    return (slowly - final_values(diagram, law, columns)) / rate


def reaches(diagram: Diagram, law: Law, columns: Sequence[int]) -> Flags:
    """[output, input]: false where paths cancel, as under a perfect feedforward."""
    s = np.array(corners_of(diagram)[:2]) * (0.01 + 0.7j)
    signals = _closed_response(diagram, law, s, columns)
    rounding = 1e-14 * np.abs(diagram.outputs).max(1)[:, None] * np.abs(signals).max(1)[:, None]
    return np.asarray((np.abs(diagram.outputs @ signals) > rounding).any(0))


def drifting(diagram: Diagram, law: Law, columns: Sequence[int]) -> Flags:
    """For each output and then each control, whether a step in any column makes it a ramp."""
    signals = _closed_response(diagram, law, _near_rest(diagram) * np.array([1e4, 1e2]), columns)
    far, near = np.abs(np.concatenate([diagram.outputs @ signals, signals[:, diagram.controls]], 1))
    return np.asarray(((near > 50 * far) & (near > 1e-6 * np.nanmax(near, initial=0.0))).any(1))
