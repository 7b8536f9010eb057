"""Other libraries' optimizers do here what they do at home."""

import contextlib
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import gainsmith
from gainsmith.optimizers.algorithms import ALGORITHMS
from gainsmith.optimizers.algorithms.from_niapy import niapy_classes

pytest.importorskip("niapy")
from niapy.problems import Problem
from niapy.task import Task

BOX = [(-4.0, 6.0)] * 3


class Sphere(Problem):
    def __init__(self):
        super().__init__(len(BOX), *BOX[0])
        self.seen = []

    def _evaluate(self, x):
        self.seen.append(x.copy())
        return float(x @ x)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", niapy_classes())
def test_a_niapy_class_tries_the_very_points_that_it_tries_at_home(name):
    here, home = Sphere(), Sphere()
    algorithm = niapy_classes()[name](seed=4)
    budget = 200 + 2 * (algorithm.population_size or 0)
    algorithm.run(Task(home, max_evals=budget))
    gainsmith.minimize(here, BOX, method=f"niapy:{name}", budget=budget, seed=4)
    assert np.array_equal(here.seen, home.seen)


def test_differential_evolution_tries_the_points_that_scipy_tries_by_default():
    here, home = Sphere(), Sphere()
    optimize.differential_evolution(home, BOX, rng=4, maxiter=10, polish=False)
    gainsmith.minimize(here, BOX, method="differential-evolution", budget=len(home.seen), seed=4)
    assert np.array_equal(here.seen, home.seen)


def test_differential_evolution_can_take_whole_generations():
    sizes = set()
    gainsmith.minimize(
        lambda points: sizes.add(len(points)) or (points**2).sum(1),
        BOX,
        vectorized=True,
        method="differential-evolution",
        options={"updating": "deferred", "popsize": 10},
        budget=300,
    )
    assert sizes == {10 * len(BOX)}


@pytest.mark.parametrize(
    ("name", "box", "options", "cause"),
    [
        ("NelderMeadMethod", BOX[:1], {}, "one variable"),
        ("MonarchButterflyOptimization", BOX[:1], {}, "one variable"),
        ("AnarchicSocietyOptimization", BOX[:1], {}, "one variable"),
        ("HarmonySearch", BOX, {"population_size": "many"}, "population_size='many'"),
    ],
)
def test_what_niapy_cannot_do_is_refused_before_any_evaluation(name, box, options, cause):
    with pytest.raises(ValueError, match=f"niapy:{name} cannot run .*{cause}"):
        gainsmith.minimize(pytest.fail, box, method=f"niapy:{name}", options=options)


def test_a_class_that_breaks_down_midway_still_spends_its_budget(monkeypatch):
    def breaks(*_, **__):
        raise ValueError("Probabilities contain NaN")

    kind = niapy_classes()["HarmonySearch"]
    seen = []

    def function(x):
        monkeypatch.setattr(kind, "run_iteration", breaks)
        seen.append(x @ x)
        return seen[-1]

    found = gainsmith.minimize(function, BOX, method="niapy:HarmonySearch", budget=100)
    assert (found.nfev, found.fun) == (100, min(seen))


def shrugs_off_errors(search):
    while True:
        with contextlib.suppress(Exception):
            search.evaluate(search.uniform(1)[0])


@pytest.mark.parametrize("kind", [ValueError, TypeError, StopIteration, KeyError])
@pytest.mark.parametrize("method", [*ALGORITHMS, "niapy:HarmonySearch", shrugs_off_errors])
def test_a_users_exception_comes_out_as_it_was_raised(method, kind):
    error, calls = kind("mine"), []

    def users_function(x):
        calls.append(x)
        if len(calls) == failing_call:
            raise error
        return x @ x

    for failing_call in (1, 120):  # noqa: B007
        calls.clear()
        with pytest.raises(kind) as caught:
            gainsmith.minimize(users_function, BOX, method=method)
        assert caught.value is error and error.__context__ is None
        assert traceback.extract_tb(error.__traceback__)[-1].name == "users_function"


def test_niapy_keeps_no_exception_to_itself_off_the_main_thread():
    def run():
        with np.errstate(divide="raise"):
            gainsmith.minimize(lambda x: x[0] / 0, BOX, method="niapy:HarmonySearch")

    with ThreadPoolExecutor(1) as pool:
        assert isinstance(pool.submit(run).exception(), FloatingPointError)
