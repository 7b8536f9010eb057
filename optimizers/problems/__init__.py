"""Test problems, by name. Internal."""

import re

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.optimizers.driver import MAX_DIMENSION, whole_number
from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.optimizers.problems.cec import COUNTS, cec
from gainsmith.optimizers.problems.classical import CLASSICAL
from gainsmith.optimizers.problems.engineering import pressure_vessel, pv_array, spring
from gainsmith.optimizers.search import Array

DESIGNS = {"spring": spring, "pressure-vessel": pressure_vessel, "pv-array": pv_array}
SUITES = {
    "classical": [*CLASSICAL],
    **{suite: [f"{suite}-f{k + 1}" for k in range(count)] for suite, count in COUNTS.items()},
}
_CEC = re.compile(rf"({'|'.join(COUNTS)})-f(\d+)")
_MODIFIER = re.compile(r"(\d+)|(shifted|rotated)(?:=(\d+))?|box=(\d+\.?\d*)", re.ASCII)


def is_benchmark(name: str) -> bool:
    base = name.partition(":")[0]
    return base in CLASSICAL or base in DESIGNS or bool(_CEC.fullmatch(base))


def benchmark(name: str, *, shading: ArrayLike | None = None) -> Benchmark:
    """A test problem, named as NAME[:DIMENSION][:shifted[=SEED]][:rotated[=SEED]][:box=HALF_WIDTH].

    `shading` gives "pv-array" another pattern: rows of irradiance factors.

    >>> benchmark("rastrigin:10:shifted=3").minimum
    0.0
    """
    if not is_benchmark(name):
        raise ValueError(f"unknown test problem {name!r}; `gainsmith list` names them")
    base, *parts = name.split(":")
    changes: dict[str, float] = {}
    for part in parts:
        if not (match := _MODIFIER.fullmatch(part)):
            raise ValueError(f"{name}: {part!r} is not a dimension, shifted, rotated or box=X")
        key = match[2] or ("box" if match[4] else "dimension")
        changes[key] = float(match[1] or match[3] or match[4] or 0)
    if shading is not None and base != "pv-array":
        raise ValueError("shading belongs to pv-array alone")
    if base in CLASSICAL:
        return _classical(name, base, changes)
    if suite := _CEC.fullmatch(base):
        if changes.keys() - {"dimension"}:
            raise ValueError(f"{base} is already shifted and rotated; give only a dimension")
        return cec(name, suite[1], int(suite[2]), int(changes.get("dimension", 10)))
    if changes:
        raise ValueError(f"{base} has a fixed size and box; give its name alone")
    return DESIGNS[base]() if shading is None else pv_array(shading)


def _classical(name: str, base: str, changes: dict[str, float]) -> Benchmark:
    entry = CLASSICAL[base]
    d = whole_number("the dimension", changes.get("dimension", entry.dimension), 1, MAX_DIMENSION)
    if d != entry.dimension and not entry.scalable:
        raise ValueError(f"{base} has {entry.dimension} dimensions only")
    box = changes.get("box", entry.box(d) if callable(entry.box) else entry.box)
    low, high = map(float, box if isinstance(box, tuple) else (-box, box))
    origin = np.zeros(d) + (entry.minimiser(d) if callable(entry.minimiser) else entry.minimiser)
    if not low <= origin.min() <= origin.max() <= high or ("box" in changes and entry.confined):
        raise ValueError(f"{name}: the known minimum does not hold in that box")
    minimum = 0.0 if entry.noisy else round(float(entry.costs(origin[None])[0]), 12) + 0.0

    place, turn = origin, None
    if "shifted" in changes:
        within = np.random.default_rng([int(changes["shifted"]), 1]).uniform(-0.6, 0.6, d)
        place = (low + high) / 2 + within * (high - low) / 2
    if "rotated" in changes:
        q, r = np.linalg.qr(np.random.default_rng([int(changes["rotated"]), 2]).normal(size=(d, d)))
        turn = q * np.sign(np.diag(r))

    def moved(x: Array) -> Array:
        # einsum, unlike BLAS, rounds alike for any batch size and count of threads.
        z = origin + (x - place if turn is None else np.einsum("ni,ij->nj", x - place, turn))
        return entry.costs(np.clip(z, low, high) if entry.confined else z)

    costs = moved if "shifted" in changes or "rotated" in changes else entry.costs
    return Benchmark(name, costs, [(low, high)] * d, minimum, place)
