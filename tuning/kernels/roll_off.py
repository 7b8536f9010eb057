"""How steeply the loop gain falls past its crossover, for a batch of gains."""

import math

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import kernel
from gainsmith.tuning.kernels.stability import Characteristic, on_axis, open_loop

_POINTS_PER_DECADE = 16
_DECADES_EACH_SIDE = 4


@kernel
def roll_off_frequencies(laws: Array, out: Array, plant: Characteristic, knees: Array) -> None:
    """The least ω0 for which the loop gain, where it is below 1, lies under an envelope.

    That is an integrator's ω0/ω up to the knee. It falls half as steeply for one more decade, and
    then stays level. Both `knees` and `out` are in rad/s.
    """
    points = _DECADES_EACH_SIDE * _POINTS_PER_DECADE
    for i in range(len(laws)):
        out[i] = 0.0
        for opened in range(laws.shape[1]):
            loop = open_loop(plant.minors, plant.scale, laws[i], opened)
            for k in range(-points, points + 1):
                frequency = knees[i] * 10.0 ** (k / _POINTS_PER_DECADE)
                warped = frequency / plant.scale
                if plant.period != 0.0:
                    if warped * plant.period >= math.pi:
                        break
                    warped = 2.0 / plant.period * math.tan(warped * plant.period / 2.0)
                size, real, imaginary = on_axis(loop, warped)
                gain = min(math.hypot(real, imaginary) / size, 1.0)
                falling = min(frequency, knees[i]) * min(frequency, 10.0 * knees[i])
                out[i] = max(out[i], gain * math.sqrt(falling))
