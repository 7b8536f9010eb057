"""A diagram's plant as its controllers see it, continuous or sampled, with its dead times cut."""

import numpy as np

from gainsmith.plants.model import Array, Diagram
from gainsmith.tuning.analysis.diagrams.channels import Layout, in_steps
from gainsmith.tuning.analysis.diagrams.transfer import corners_of, poles_of
from gainsmith.tuning.kernels.diagrams.closing import fastest_pole
from gainsmith.tuning.kernels.diagrams.frequency import CutPlant
from gainsmith.tuning.kernels.diagrams.stepping import discretise

_VANISHING_LAG = 1e-8  # radians at the fastest corner


def _continuous(diagram: Diagram) -> Array:
    rows = np.vstack([diagram.dynamics, diagram.delayed, diagram.measured, diagram.setpoints])
    return np.hstack(
        [rows[:, : diagram.order], rows[:, diagram.arrivals], rows[:, diagram.controls]]
    )


def _in_z(diagram: Diagram, period: float) -> tuple[Array, Array, Array]:
    """The change of the states in a period, the outputs, and the whole periods of dead time.

    As in the simulation, a dead time carries each period's mean and change, so it is two channels.
    The states also hold what arrived a period ago, and the controls that a sample still sees.
    """
    layout, order, loops = Layout(diagram, [], held=True), diagram.order, len(diagram.loops)
    count, matrix = len(diagram.delays), layout.motion(period)
    change, means, changes = discretise(
        matrix, layout(diagram.delayed), period, fastest_pole(matrix)
    )
    whole, shares = in_steps(diagram.delays, period)
    unit = np.eye(order + 4 * count + 2 * loops)
    x, older, last, newer, u = np.split(unit, np.cumsum([order, 2 * count, loops, 2 * count]))
    sent = np.stack([older[:count], older[count:], newer[:count], newer[count:]], 1)
    arrivals = (shares @ sent).transpose(1, 0, 2).reshape(2 * count, len(unit))
    before = np.zeros((layout.size - order - 2 * count - len(diagram.limiters) - loops, len(unit)))
    excesses = np.zeros((len(diagram.limiters), len(unit)))
    now, as_sampled = (np.vstack([x, before, arrivals, excesses, held]) for held in (u, last))
    outputs = [means @ now, changes @ now]
    outputs += [layout(diagram.measured) @ as_sampled, layout(diagram.setpoints) @ now]
    motion = np.vstack([change[:order] @ now, newer - older, u - last])
    return motion, np.vstack(outputs), np.tile(whole, 2) * period


def _in_tustins_variable(motion: Array, outputs: Array, period: float) -> Array:
    """With w = (2/T)(z − 1)/(z + 1), whose left half-plane is the unit disc."""
    order = len(motion)
    change, gamma, c, d = motion[:, :order], motion[:, order:], *np.hsplit(outputs, [order])
    inverse = np.linalg.inv(change + 2 * np.eye(order))
    dynamics = np.hstack([2 / period * change @ inverse, 4 / period * inverse @ inverse @ gamma])
    return np.vstack([dynamics, np.hstack([c, d - c @ inverse @ gamma])])


def cut_plant(diagram: Diagram, period: float) -> CutPlant:
    slowest, scale, fastest = corners_of(diagram)
    rows, delays, corners = _continuous(diagram), diagram.delays, np.abs(poles_of(diagram))
    if period:
        motion, outputs, delays = _in_z(diagram, period)
        rows = _in_tustins_variable(motion, outputs, period)
        of_memories = np.full(len(motion) - len(corners), 2 / period)
        corners = np.append(2 / period * np.tanh(corners * period / 2), of_memories)
        slowest, fastest = min(slowest, 2 / period), 2 / period
    rows[: len(corners)] /= scale
    return CutPlant(
        rows=np.ascontiguousarray(rows),
        loops=len(diagram.loops),
        delays=np.asarray(delays * scale, float),
        period=period * scale,
        scale=scale,
        corners=np.where(corners > 0, corners / scale, 1.0),
        slowest=slowest / scale,
        vanishing_lag=_VANISHING_LAG * scale / fastest,
        shift=0.0,
    )
