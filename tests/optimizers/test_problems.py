import numpy as np
import pytest
from scipy import optimize

import gainsmith
from gainsmith.optimizers.problems import SUITES
from support import missing

KNOWN = {
    "butterfly": -1,
    "easom": -1,
    "michalewicz": -9.66015,
    "shubert": -186.7309,
    "six-hump-camel": -1.0316285,
    "trid": -210,
}


@pytest.mark.parametrize("change", ["", ":shifted=3", ":rotated", ":shifted:rotated=2"])
@pytest.mark.parametrize("name", SUITES["classical"])
def test_the_known_minimum_is_at_the_known_minimiser(name, change):
    function, known = gainsmith.benchmark(name + change), KNOWN.get(name, 0)
    best = function(function.minimiser)
    assert function.minimum == pytest.approx(known, rel=1e-6)
    assert 0 <= best < 1 if name == "quartic" else best == pytest.approx(known, rel=1e-6, abs=1e-12)
    low, high = np.transpose(function.bounds)
    points = np.random.default_rng(0).uniform(low, high, (300, len(low)))
    costs = function(points)
    assert costs.min() >= function.minimum
    assert costs[:5] == pytest.approx([function(x) for x in points[:5]])


@pytest.mark.parametrize(
    ("name", "point", "value"),
    [
        ("ackley:2", [1, 1], 20 - 20 * np.exp(-0.2)),
        ("beale", [1, 1], 1.5**2 + 2.25**2 + 2.625**2),
        ("bohachevsky-1", [1, 1], 3.6),
        ("bohachevsky-2", [1, 0.25], 1.125),
        ("colville", [0, 0, 0, 0], 42),
        ("dixon-price:3", [1, 1, 1], 5),
        ("penalized-1:2", [3, 3], np.pi),
        ("penalized-2:2", [0, 6], 2.6 + 100),
        ("rastrigin:2", [0.5, 1], 21.25),
        ("rosenbrock:3", [2, -1, 0.5], optimize.rosen([2, -1, 0.5])),
        ("schwefel-1.2:3", [1, 2, 3], 46),
        ("sum-squares:3", [1, 2, 3], 36),
        ("weierstrass:1", [0.5], 4 - 2**-19),
        ("zakharov:2", [1, 1], 2 + 1.5**2 + 1.5**4),
        ("michalewicz:2", [2.202906, 1.570796], -1.801303),
    ],
)
def test_values_worked_by_hand(name, point, value):
    assert gainsmith.benchmark(name)(point) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value"), [("spring", 0.012665232788319), ("pressure-vessel", 6059.714335)]
)
def test_the_designs_optima_are_feasible_and_tight(name, value):
    design = gainsmith.benchmark(name)
    assert design(design.minimiser) == pytest.approx(value, rel=1e-9)
    assert np.sort(design.constraints(design.minimiser[None])[0])[-2:] == pytest.approx(
        [0, 0], abs=1e-9
    )


def test_the_pv_array():
    assert gainsmith.benchmark("pv-array")(np.repeat(np.arange(9) / 9, 9)) == -40.5
    small = gainsmith.benchmark("pv-array", shading=[[1, 1], [0.2, 0.2]])
    assert (small([0, 0, 1, 1]), small([0, 1, 1, 0])) == (-2, -2.4)
    assert gainsmith.minimize(small, method="gammarus", budget=100).fun == -2.4


@pytest.mark.slow
def test_the_cec_suites():
    try:
        functions = {
            name: gainsmith.benchmark(name)
            for suite in ("cec2005", "cec2013", "cec2014")
            for name in SUITES[suite]
        }
    except ValueError as error:
        missing(str(error))
    point = np.linspace(-0.4, 0.4, 10)
    for function in functions.values():
        assert function(point) == function(point) > function.minimum
        if function.minimiser is not None:
            assert function(function.minimiser) == pytest.approx(function.minimum)
    for name, minimum in (("cec2013-f1", -1400), ("cec2014-f2", 200), ("cec2005-f1", -450)):
        assert gainsmith.minimize(functions[name], method="cma-es").fun == pytest.approx(
            minimum, abs=1e-3
        )
    assert [functions[f"cec2013-f{k}"].minimum for k in (14, 15, 28)] == [-100, 100, 1400]
