"""Each algorithm against what independent, plain implementations of its paper reach."""

import numpy as np
import pytest

import gainsmith

pytestmark = pytest.mark.slow


def runs(method, name, budget, seeds, **keywords):
    problems = [
        gainsmith.benchmark(name.replace("shifted", f"shifted={seed}")) for seed in range(seeds)
    ]
    return [
        gainsmith.minimize(one, method=method, budget=budget, seed=seed, **keywords)
        for seed, one in enumerate(problems)
    ]


@pytest.mark.parametrize(
    ("method", "name", "options", "seeds", "expected"),
    [
        ("improved-symbiotic", "sphere:shifted", {"per_coordinate": True}, 5, 3e-10),
        ("improved-symbiotic", "rastrigin:shifted", {}, 3, 46),
        ("symbiotic", "sphere", {}, 5, 8e-32),
        ("symbiotic", "sphere:shifted", {}, 5, 1e-5),
        ("squirrel", "sphere", {}, 15, 1.2e-4),
        ("squirrel", "rastrigin", {}, 15, 104),
        ("squirrel", "sphere:shifted", {}, 15, 4e-3),
        ("squirrel", "sphere:shifted", {"per_coordinate": False}, 15, 24_572),
        ("shark-smell", "rastrigin:2:box=20", {}, 31, 8.8e-6),
        ("shark-smell", "rastrigin:2:box=20:shifted", {}, 31, 0.64),
    ],
)
def test_the_median_has_about_the_known_order(method, name, options, seeds, expected):
    median = np.median([run.fun for run in runs(method, name, 25_000, seeds, options=options)])
    assert abs(np.log10(median / expected)) < 1.5


@pytest.mark.parametrize(("name", "expected"), [("sphere", 4.9e-7), ("rastrigin", 2.6e-7)])
def test_squirrel_on_the_diagonal(name, expected):
    """These runs spread over ten decades, and the known figure is a median of five at most. So it
    must lie where 95 % of such medians do: between the 15th and the 85th percentile."""
    costs = [
        run.fun for run in runs("squirrel", name, 25_000, 60, options={"per_coordinate": False})
    ]
    low, high = np.percentile(costs, [15, 85])
    assert low < expected < high < 1e-2


def test_fish_swarm():
    assert 1e-62 < np.median([run.fun for run in runs("fish-swarm", "sphere", 200_000, 3)]) < 1e-57
    assert np.median([run.fun for run in runs("fish-swarm", "sphere:shifted", 200_000, 3)]) < 1e-27


@pytest.mark.parametrize(("name", "evaluations"), [("sphere", 4996), ("rastrigin", 440)])
def test_improved_symbiotic_reaches_exactly_zero_at_the_centre(name, evaluations):
    reached = [run.reached_at for run in runs("isos", name, 7000, 5, threshold=0)]
    assert np.median(reached) == pytest.approx(evaluations, rel=0.25)


@pytest.mark.parametrize(
    ("name", "budget", "optimum", "tolerance"),
    [("spring", 40_000, 0.012665233, 1e-6), ("pressure-vessel", 15_000, 6059.7143, 0.01)],
)
def test_improved_symbiotic_solves_the_designs_within_thirty_runs(name, budget, optimum, tolerance):
    design = gainsmith.benchmark(name)
    found = (
        gainsmith.minimize(design, method="isos", budget=budget, seed=seed) for seed in range(30)
    )
    best = next(run for run in found if abs(run.fun - optimum) <= tolerance)
    assert best.feasible
    assert (design.constraints(best.x[None]) <= 0).all()


def test_the_applications():
    assert gainsmith.tune("avr", optimizer="improved-symbiotic", seed=1).cost == pytest.approx(
        0.005266071267, rel=1e-5
    )
    assert gainsmith.tune("lfc", optimizer="shark-smell").cost < 0.141
    hfe = gainsmith.problem("hfe")
    assert (
        np.mean(
            [
                gainsmith.minimize(hfe, method="squirrel", budget=800, seed=seed).fun
                for seed in range(30)
            ]
        )
        < 40
    )
    assert all(56.7 <= -run.fun <= 57.6 for run in runs("gammarus", "pv-array", 10_000, 3))
