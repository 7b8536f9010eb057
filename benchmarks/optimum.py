"""How often the default search finds the optimum, over seeded random plants.

The rival run has 20 times the budget, another seed, and a box that owes nothing to the default's:
it is drawn round the best of 20,000 gains scattered over seven decades. A rival that falls behind
may have had too tight a box, so it gets a second run in a wider one.
"""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

import gainsmith

HEADINGS = ("Cost", "Cases", "At most 1 % worse", "Over 1 % better", "Worst excess")
COSTS = ("load-iae", "iae", "ise", "itae", "itse", "fd", "iae-rise-settle")
FIRST_SEED, CASES = 10_000, 84
# In units of the plant's main time constant. a and b lie from 0.05 to 1, the dead time d from 0.03
# to 3, and the damping z from 0.02 to 0.7.
FAMILIES = (
    "1/(s+1)",
    "exp(-{d}s)/(s+1)",
    "1/((s+1)({a}s+1))",
    "exp(-{d}s)/((s+1)({a}s+1))",
    "1/((s+1)({a}s+1)^{n})",
    "(1-{d}s)/((s+1)({a}s+1)({b}s+1))",
    "({d}s+1)/((s+1)({a}s+1)({b}s+1)^2)",
    "1/(s({a}s+1)^{n})",
    "exp(-{a}s)/s",
    "1/((s^2+2*{z}s+1)({a}s+1))",
    "exp(-{a}s)/(s^2+2*{z}s+1)",
    "exp(-0.08*{a}s)/(s-1)",
)


class Case(NamedTuple):
    plant: str
    cost: str
    controller: str
    gain: float
    time: float
    rings: bool


def case(seed):
    rng = np.random.default_rng(seed)
    cost, controller = [*itertools.product(COSTS, ("pi", "pid"))][seed % 14]
    ranges = np.log([[0.05, 1], [0.05, 1], [0.03, 3], [0.02, 0.7], [0.01, 100], [0.1, 100]])
    a, b, d, z, gain, time = (float(f"{one:.3g}") for one in np.exp(rng.uniform(*ranges.T)))
    gain *= 1 if rng.random() < 0.75 else -1
    family = FAMILIES[rng.integers(len(FAMILIES))]
    form = family.format(a=a, b=b, d=d, z=z, n=rng.integers(2, 5))
    plant = f"({gain})*" + form.replace("s", f"({time}s)")
    return Case(plant, cost, controller, gain, time, "{z}" in family and z < 0.5)


def own_box(one, request, rng):
    units = {"kp": 1 / one.gain, "ki": 1 / one.gain / one.time}
    if one.controller == "pid":
        units |= {"kd": one.time / one.gain, "tf": one.time / 100}
    sizes = np.array([*units.values()]) * 10 ** rng.uniform(-4, 3, (20_000, len(units)))
    either_sign = [name == "kp" or (name == "kd" and one.rings) for name in units]
    points = np.where(either_sign & (rng.random(sizes.shape) < 0.25), -sizes, sizes)

    def round_(points):
        low, high = np.minimum(points.min(0), 0), np.maximum(points.max(0), 0)
        return dict(zip(units, zip(2 * low, 2 * high, strict=True), strict=True))

    costs = gainsmith.problem(one.plant, bounds=round_(points / 1000), **request)(points)
    return round_(points[costs.argsort()[: np.clip((costs <= 1e30).sum(), 3, 20)]])


def long_run(one, default, seed, widening=1):
    """The cost that 20 times the budget reaches on the same task."""
    task = default.to_dict()["task"]
    names = ("cost", "controller", "horizon", "max_ms", "max_mt", "max_noise_gain")
    request = {name: task.get(name) for name in names}
    box = own_box(one, request, np.random.default_rng(seed))
    box = {name: (widening * low, widening * high) for name, (low, high) in box.items()}
    return gainsmith.tune(one.plant, bounds=box, budget=20 * default.budget, seed=1, **request).cost


def excess(seed):
    """The share by which the default costs more than the long run."""
    one = case(seed)
    default = gainsmith.tune(one.plant, cost=one.cost, controller=one.controller)
    rival = long_run(one, default, seed)
    if rival > 1.01 * default.cost:
        rival = min(rival, long_run(one, default, seed, widening=5))
    return default.cost / rival - 1


def rows():
    found = defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + CASES):
        found[f"`{case(seed).cost}`"].append(excess(seed))
    found["All"] = [*itertools.chain(*found.values())]
    for name, shares in found.items():
        within = sum(share <= 0.01 for share in shares)
        better = sum(share < -0.01 for share in shares)
        yield name, str(len(shares)), str(within), str(better), f"{100 * max(shares):.2f} %"
