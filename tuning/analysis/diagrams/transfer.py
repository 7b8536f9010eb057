"""A diagram's signals at any complex frequency, with its dead times exact."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array, Diagram, Plant
from gainsmith.tuning.analysis.law import Complex, Law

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
    """With its dead times cut. What rounding keeps from the origin is put there."""
    poles = np.linalg.eigvals(diagram.dynamics[:, : diagram.order]).astype(complex)
    return np.where(np.abs(poles) > 1e-7 * np.abs(poles).max(initial=0.0), poles, 0.0)


@lru_cache(maxsize=256)
def corners_of(diagram: Diagram) -> Corners:
    sizes = np.concatenate([np.abs(poles_of(diagram)), 1 / diagram.delays])
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    return Corners(float(sizes.min()), 2.0 ** round(np.log2(sizes).mean()), float(sizes.max()))


def near_rest(diagram: Diagram) -> Complex:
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


def final_values(diagram: Diagram, law: Law, columns: Sequence[int]) -> Array:
    """[output, input]: where a stable, linear loop ends after a unit step in each column."""
    s = near_rest(diagram)
    laws = law.polynomials @ s ** np.arange(law.polynomials.shape[-1])
    return diagram.outputs @ response_at(diagram, s, laws[None], columns)[0].real
