import random
import runpy

import numpy as np
import pytest

import gainsmith
from gainsmith.optimizers.algorithms import ALGORITHMS
from support import ROOT

RIVALS = [
    "GeneticAlgorithm", "ParticleSwarmAlgorithm", "ArtificialBeeColonyAlgorithm", "BatAlgorithm",
    "FireflyAlgorithm", "KrillHerd", "GravitationalSearchAlgorithm", "HarmonySearch",
    "BacterialForagingOptimization",
]  # fmt: skip
OWN = runpy.run_path(str(ROOT / "examples" / "own_algorithm.py"))["evolution_strategy"]
METHODS = [*ALGORITHMS, *(f"niapy:{name}" for name in RIVALS), OWN]
BOX = [(-1.0, 3.0), (10.0, 11.0), (-5.0, -2.0)]
CASES = {
    "plain": (BOX, lambda x: x @ x),
    "one dimension": ([(-1.0, 2.0)], lambda x: x @ x),
    "equal bounds": ([(-1.0, 2.0), (0.7, 0.7)], lambda x: x @ x),
    "flat": (BOX, lambda x: 1.0),
    "nan": (BOX, lambda x: np.nan if x[0] < 2 else x @ x),
    "infinity": (BOX, lambda x: np.inf if x[0] < 2 else x @ x),
    "all nan": (BOX, lambda x: np.nan),
}


def recorded(case, **keywords):
    bounds, function = CASES[case]
    seen = []
    found = gainsmith.minimize(lambda x: seen.append(x) or function(x), bounds, **keywords)
    return found, np.array(seen)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_every_optimizer_keeps_the_contract(method, case):
    if str(method).startswith("niapy"):
        pytest.importorskip("niapy")
    bounds, function = CASES[case]
    low, high = np.transpose(bounds)
    global_state = random.getstate(), str(np.random.get_state())  # noqa: NPY002
    for budget in (1, 7, 333):
        found, seen = recorded(case, method=method, budget=budget, seed=5)
        assert found.nfev == len(seen) == budget
        assert ((seen >= low) & (seen <= high)).all()
        costs = [cost for cost in map(function, seen) if not np.isnan(cost)]
        assert (found.fun == min(costs) == function(found.x)) if costs else np.isnan(found.fun)
    assert (recorded(case, method=method, budget=333, seed=5)[1] == seen).all()
    assert (recorded(case, method=method, budget=333, seed=6)[1] != seen).any()
    assert global_state == (random.getstate(), str(np.random.get_state()))  # noqa: NPY002


@pytest.mark.parametrize("method", ALGORITHMS)
def test_batches_change_nothing(method):
    spring = gainsmith.benchmark("spring")
    batched = gainsmith.minimize(spring, method=method, budget=700)
    one_by_one = gainsmith.minimize(
        lambda x: spring(x),
        spring.bounds,
        constraints=lambda x: spring.constraints(x[None])[0],
        method=method,
        budget=700,
    )
    assert (batched.fun, batched.history) == (one_by_one.fun, one_by_one.history)


def test_ctrl_c_keeps_the_best_so_far():
    seen = []

    def function(x):
        if len(seen) == 50:
            raise KeyboardInterrupt
        seen.append(x @ x)
        return seen[-1]

    found = gainsmith.minimize(function, BOX)
    assert (found.stopped, found.nfev, found.fun) == ("interrupted", 50, min(seen))


def test_history_stays_small_when_every_point_improves():
    costs = iter(range(0, -(10**6), -1))
    found = gainsmith.minimize(lambda _: next(costs), BOX, budget=50_000, threshold=-777)
    assert len(found.history) < 2000
    assert (found.history[-1], found.reached_at) == ((50_000, -49_999), 778)


def test_constraints_and_steps():
    found = gainsmith.minimize(
        lambda x: x.sum(), [(0, 5), (0.1, 5)], constraints=lambda x: [3 - x[0] * x[1]], steps=[0, 1]
    )
    assert found.feasible
    assert found.x == pytest.approx([3 / 2.1, 2.1], rel=1e-4)
    impossible = gainsmith.minimize(lambda x: x[0], [(0, 1)], constraints=lambda x: 2 - x[0])
    assert (impossible.feasible, impossible.x[0]) == (False, pytest.approx(1))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"bounds": [(1, 0)]}, "low first"),
        ({"bounds": [(0, np.nan)]}, "finite"),
        ({"bounds": [0, 1]}, "pairs"),
        ({"budget": 0}, "budget"),
        ({"budget": 10**9}, "100,000,000"),
        ({"seed": -1}, "seed"),
        ({"method": "shrk"}, "shark-smell"),
        ({"method": "ssa", "options": {"size": 3}}, "population"),
        ({"method": "ssa", "options": {"population": 2.5}}, "whole number"),
        ({"method": "sos", "options": {"population": 1}}, "from 2"),
        ({"method": "pmso", "options": {"best_neighbourhood": 2}}, "option best_neighbourhood"),
        ({"method": "pmso", "options": {"neighbourhood_step": 2}}, "option neighbourhood_step"),
        ({"method": "pmso", "options": {"most_neighbourhood": 2}}, "option most_neighbourhood"),
        ({"method": lambda search: None}, "without proposing"),
    ],
)
def test_names_the_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.minimize(lambda x: 0.0, **{"bounds": BOX} | keywords)
