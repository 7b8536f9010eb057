"""Studies of a user's own algorithm on a user's own diagram."""

import json
import os
import random
import subprocess
import sys
import time
import types

import numpy as np
import pytest

import gainsmith
from gainsmith.optimizers.algorithms import ALGORITHMS
from gainsmith.optimizers.algorithms.from_niapy import niapy_classes
from gainsmith.reports.study_figures import distribution_figure
from gainsmith.reports.study_tables import study_tables
from gainsmith.tuning.studies import engines, runs
from gainsmith.tuning.studies.fingerprint import fingerprint
from gainsmith.tuning.studies.problems import Entry, entry, problems_from
from support import ROOT

CASCADE = str(ROOT / "examples" / "cascade.toml")
HELPERS = """
import functools
import numpy as np

REACH, SHARES, WEIGHTS = 0.5, {"inner": 0.25}, np.array([0.125])

class Swarm:
    inertia = 0.75

    def __init__(self, size):
        self.size = size

    def points(self, search):
        return search.uniform(self.size) * self.inertia

@functools.cache
def pace(step=0.375):
    return step * REACH * SHARES["inner"] * WEIGHTS[0] if "a" in {"a", "b", "c"} else pace()
"""
SCRIPT = """
def make(scale):
    swarm = helpers.Swarm(11)

    def mine(search):
        yield swarm.points(search) * helpers.pace() * scale + 0.0625

    return mine

mine = make(1.5)
"""


def algorithm(old="", new=""):
    """As the user's two files give it, after one edit."""
    helpers = types.ModuleType("helpers")
    exec(HELPERS.replace(old, new), vars(helpers))
    script = {"__name__": "script", "helpers": helpers}
    exec(SCRIPT.replace(old, new), script)
    return script["mine"]


def study(method, **keywords):
    size = {"runs": 2, "budget": 40, "jobs": 1}
    return gainsmith.compare("booth", [method, "auto"], **size | keywords)


def costs(found):
    return [run.cost for run in found.runs]


@pytest.mark.parametrize("old", ["0.0625", "1.5", "11", "0.375", "0.5", "0.25", "0.125", "0.75"])
def test_an_edit_anywhere_in_the_users_code_changes_the_fingerprint(old):
    assert fingerprint(algorithm()) == fingerprint(algorithm()) != fingerprint(algorithm(old, "2"))


def test_comments_and_layout_leave_the_fingerprint():
    assert fingerprint(algorithm("\n\n", "\n\n# a note\n\n")) == fingerprint(algorithm())


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_another_process(tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    script = "from gainsmith.tuning.studies.fingerprint import fingerprint\nimport helpers\n"
    command = [sys.executable, "-c", f"{script}{SCRIPT}print(fingerprint(mine))"]
    first, second = (
        subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second


def test_an_edited_algorithm_runs_again_and_no_run_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("logging.Logger.warning", lambda _, text, *more: said.append(text % more))
    said = []
    first = study(algorithm(), out=tmp_path)
    assert study(algorithm(), out=tmp_path).runs == first.runs and not said
    edited = study(algorithm("0.0625", "2"), out=tmp_path)
    assert costs(edited) == costs(study(algorithm("0.0625", "2"))) != costs(first)
    assert edited.runs[2:] == first.runs[2:]
    assert said == ["mine has changed since its runs were stored, so they are made again."]
    assert study(algorithm(), out=tmp_path).runs == first.runs

    journal = tmp_path / "runs.jsonl"
    journal.write_text("".join(json.dumps(vars(run)) + "\n" for run in first.runs))
    assert study(algorithm(), out=tmp_path).runs == first.runs
    assert "do not say which code made them" in said[1]


def test_more_runs_add_to_a_stored_study(tmp_path):
    first, more = study("ssa", out=tmp_path), study("ssa", out=tmp_path, runs=3)
    assert {*first.runs} < {*more.runs} and costs(more) == costs(study("ssa", runs=3))
    for other in ({"runs": 2}, {"runs": 4, "seed": 1}):
        with pytest.raises(ValueError, match="other seeds"):
            study("ssa", out=tmp_path, **other)


def test_the_global_generators_follow_the_seed_and_are_put_back():
    def careless(search):
        yield np.random.rand(search.budget, 2) + random.random()  # noqa: NPY002

    def states():
        return random.getstate(), str(np.random.get_state())  # noqa: NPY002

    before, first = states(), costs(study(careless))
    assert states() == before and first[0] != first[1]
    random.random(), np.random.rand()  # noqa: NPY002
    assert costs(study(careless)) == first


def test_an_optimizers_first_import_is_not_timed(monkeypatch):
    waits = [0.5]

    def slow_to_import(search):
        time.sleep(waits.pop() if waits else 0)
        yield search.uniform(search.budget)

    monkeypatch.setitem(ALGORITHMS, "late", slow_to_import)
    job = runs.Job(entry("booth", 10, {}), "late", "late", {}, 0)
    (run,) = engines.run_jobs([job], 1, None)
    assert run.error is None and not waits and run.seconds < 0.5


def test_each_setting_goes_to_the_plants_that_have_it():
    system = str(ROOT / "examples" / "multi-source.toml")
    own = {"R": 3, "demand": 0.02, "u_max2": 9}
    diagram, preset = problems_from([system, "avr"], own | {"ka": 20, "delay": 0.1})
    assert diagram.recipe == gainsmith.plant(system, **own).recipe
    assert preset.recipe == gainsmith.plant("avr", ka=20, delay=0.1).recipe
    for name in ("tua", "u_max3"):
        with pytest.raises(ValueError, match="its diagrams have r, leak"):
            problems_from([CASCADE], {name: 1})


def test_a_problem_is_compared_as_it_stands():
    terms, size = {"cost": "itae", "horizon": 5}, {"runs": 2, "budget": 60, "jobs": 1}
    problem = gainsmith.problem("avr", **terms)
    direct = gainsmith.compare("avr", "auto", **terms, **size)
    assert costs(gainsmith.compare(problem, "auto", **size)) == costs(direct)
    for more in ({"max_overshoot": 0}, {"controllers": ["pi"]}, {"plant_settings": {"ka": 5}}):
        with pytest.raises(ValueError, match="pass the plant in its place"):
            gainsmith.compare([problem], "auto", **more, **size)


def test_a_study_of_optimizers_gives_their_gains_and_says_that_the_winner_is_fragile(cli):
    terms = "--cost itae --horizon 5 --bound kp=1.5:2,ki=1:2,kd=0:0.1"
    shown = cli(f"compare avr --optimizers auto,ssa --runs 2 --budget 60 --jobs 1 {terms}")
    bounds = {"kp": (1.5, 2), "ki": (1, 2), "kd": (0, 0.1)}
    found = gainsmith.compare(
        "avr", ["auto", "ssa"], runs=2, budget=60, jobs=1, cost="itae", horizon=5, bounds=bounds
    )
    _, table, *_ = study_tables(found)
    rows = {label: values for label, *values in table.rows}
    for column, name in enumerate(found.optimizers):
        best = min((run for run in found.runs if run.optimizer == name), key=lambda run: run.cost)
        loop = gainsmith.evaluate("avr", dict(zip(bounds, best.x, strict=True)))
        assert float(rows["kp"][column]) == pytest.approx(best.x[0], rel=1e-3)
        assert rows["Ms"][column] == pytest.approx(loop.margins.ms, rel=5e-3)
    assert "for itae over 5 s" in shown.out and "kp 1.5:2, ki 1:2, kd 0:0.1" in shown.out
    winner = min(found.runs, key=lambda run: run.cost).optimizer
    assert f"The best loop on avr, by {winner}: The loop is fragile" in shown.err


@pytest.mark.parametrize("minimum", [None, 0.25])
def test_the_figure_ends_at_the_tables_median_and_wastes_no_decades(minimum):
    finals = [0.25, 0.26, 0.32, 0.4]
    made = [runs.Run("p", "a", k, cost, history=((k + 2, cost),)) for k, cost in enumerate(finals)]
    problem = Entry("p", 10, minimum=minimum)
    found = gainsmith.Study((problem,), ("a",), tuple(made))
    curves, boxes, *_ = distribution_figure(found, problem).axes
    assert curves.lines[0].get_ydata()[-1] + 0.25 == pytest.approx(found.summary[0]["median"])
    low, high = boxes.get_ylim()
    assert 0 < high / low < 100


def test_list_shows_where_the_examples_are(cli):
    assert cli("list examples --json").json["examples"]["cascade.toml"] == CASCADE
    assert str(ROOT / "examples") in cli("list examples").out


@pytest.mark.parametrize(
    "name", ["pso", "GWO", "abc", "ba", "bfo", "cs", "fa", "ga", "gsa", "hho", "hs", "kh"]
)
def test_a_well_known_acronym_points_to_its_class_in_niapy(name):
    pytest.importorskip("niapy")
    with pytest.raises(ValueError, match="give niapy:") as caught:
        study(name)
    assert str(caught.value).rpartition(":")[2] in niapy_classes()
