"""Linear diagrams without dead time, exact at the samples as in `kernels.exact`."""

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import kernel
from gainsmith.tuning.kernels.diagrams.closing import OpenDiagram, close_diagram, fastest_pole
from gainsmith.tuning.kernels.exact import MAX_STEPS, is_coarse, sample
from gainsmith.tuning.kernels.scoring import Scoring, score


@kernel
def respond(
    laws: Array, diagram: OpenDiagram, horizon: float, steps: int
) -> tuple[Array, Array, Array, float]:
    """Times, weights and the watched signals of one experiment, and any lag that was added."""
    matrix, watched, _, lag = close_diagram(laws, diagram)
    start, fastest = np.zeros(len(matrix)), fastest_pole(matrix) / 2.0
    start[-1], finest = 1.0, min(64 * steps, MAX_STEPS // 4)
    while True:
        t, weights, values = sample(matrix, watched, start, horizon, steps, fastest)
        rings = False
        for row in range(len(values)):
            rings = rings or is_coarse(weights, values[row])
        if steps >= finest or not rings:
            return t, weights, values, lag
        steps *= 4


@kernel
def exact_scores(
    laws: Array,
    out: Array,
    diagram: OpenDiagram,
    horizon: float,
    steps: int,
    size: float,
    how: Scoring,
) -> None:
    for candidate in range(len(laws)):
        t, weights, errors, _ = respond(laws[candidate], diagram, horizon, steps)
        out[candidate] = score(t, weights, errors, size, how)
