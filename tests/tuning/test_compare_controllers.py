"""Controllers side by side in a study."""

import csv
import html
import json
import statistics
from pathlib import Path

import pytest

import gainsmith

QUICK = {"runs": 2, "budget": 200, "jobs": 1}
LEAD = "k*(s+z)/(s+p)"


def tasks_of(study):
    return {entry.controller: entry.task for entry in study.entries}


def test_each_controller_has_its_best_loop_and_its_spread():
    study = gainsmith.compare("avr", controllers=["pid", "pidd2"], runs=3, budget=1500, jobs=1)
    pid, pidd2 = study.controllers
    assert study.optimizers == ("auto",)
    assert pid["cost"] == pytest.approx(0.005266071267, rel=1e-5)
    assert pidd2["cost"] < pid["cost"] / 5
    for row in study.controllers:
        costs = [run.cost for run in study.runs if run.problem == row["problem"]]
        assert (row["best"], row["worst"]) == (min(costs), max(costs))
        assert row["std"] == pytest.approx(statistics.stdev(costs), rel=1e-4, abs=0)
        alone = gainsmith.evaluate("avr", row["gains"]).to_dict()
        for name in ("cost", "step", "margins"):
            assert row[name] == pytest.approx(alone[name])
        assert study.results["avr"][row["controller"]].gains == row["gains"]
    assert any(one.startswith("pidd2 on avr: kp is on its upper bound") for one in study.warnings)


def test_controllers_share_the_longest_horizon():
    plant, names = "exp(-s)/(2s+1)", ["p", "pi", "i"]
    alone = {gainsmith.problem(plant, controller=name).horizon for name in names}
    study = gainsmith.compare(plant, controllers=names, **QUICK)
    assert len(alone) > 1
    for row in study.controllers:
        assert (row["horizon"], row["cost_name"]) == (max(alone), "load-iae")
        judged = gainsmith.evaluate(
            plant, row["gains"], controller=row["controller"], horizon=max(alone)
        )
        assert row["cost"] == pytest.approx(judged.cost, rel=1e-3)


def test_stating_all_bounds_of_one_controller_does_not_free_it_of_the_limits():
    bounds = {"kp": (0, 5), "ki": (0, 2)}
    study = gainsmith.compare("lags-4", controllers="pi,pid", cost="iae", bounds=bounds, **QUICK)
    assert [task["max_ms"] for task in tasks_of(study).values()] == [1.6, 1.6]


def test_unequal_default_limits_are_warned_of():
    study = gainsmith.compare("lags-4", controllers="pi,2dof-pi", **QUICK)
    assert any("overshoot are not the same" in warning for warning in study.warnings)


def test_options_go_where_they_have_meaning(cli):
    found = cli(
        "compare avr hfe --controller pi --controller tid --runs 1 --budget 50 --jobs 1 --json",
        *("--bound", "kp=0:1,kt=0:0.5,ki=0:0.3", "--controller-option", "order=3"),
        *("--set", "ka=5", "--cost-option", "rise=1"),
    ).json
    problems = {one["name"]: one for one in found["settings"]["problems"]}
    pi, tid = problems["avr: pi"]["task"], problems["avr: tid"]["task"]
    assert pi["bounds"] == {"kp": [0, 1], "ki": [0, 0.3]}
    assert (tid["bounds"]["kt"], tid["bounds"]["ki"]) == ([0, 0.5], [0, 0.3])
    assert "controller_options" not in pi and tid["controller_options"]["order"] == 3
    assert problems["avr: pi"]["plant"]["ka"] == 5 and "ka" not in problems["hfe: pi"]["plant"]
    assert (pi["cost_options"], problems["hfe: pi"]["task"]["cost_options"]) == ({}, {"rise": 1})


def test_one_controller_with_optimizers_is_still_a_study_of_optimizers(cli):
    found = cli("compare avr --controller pi --optimizers ssa --runs 1 --budget 60 --json").json
    assert (found["summary"][0]["problem"], found["controllers"]) == ("avr", [])


def test_rank_tests_are_shown_only_as_those_of_optimizers(cli):
    command = "compare avr --controllers pi,pid --runs 2 --budget 100 --jobs 1"
    assert not {"rank", "Wilcoxon"} & {*cli(command).out.split()}
    both = cli(command, "--optimizers", "auto,ssa").out
    assert "Pair by pair (of the optimizers, not the controllers)" in both


@pytest.mark.slow
def test_the_files_hold_a_formula_as_text_and_the_study_resumes(cli):
    command = "compare avr --runs 2 --budget 100 --jobs 1 --out study --bound k=0:9,z=0:3,p=0:30"
    first = cli(command, "--controllers", f"pid,-{LEAD}*-1")
    assert first.status == 0
    stored = json.loads(Path("study/result.json").read_text("utf-8"))
    with Path("study/controllers.csv").open(encoding="utf-8") as file:
        pid, typed = csv.DictReader(file)
    assert (typed["controller"], pid["gains.z"]) == (f"'-{LEAD}*-1", "")
    assert float(typed["margins.ms"]) == stored["controllers"][1]["margins"]["ms"]
    page = Path("study/report.html").read_text("utf-8")
    assert html.escape(LEAD) in page and "Wilcoxon" not in page and page.count("<img") == 2

    journal = Path("study/runs.jsonl")
    lines = journal.read_text("utf-8").splitlines(keepends=True)
    journal.write_text("".join(lines[:3]), "utf-8")
    assert cli(command, "--controllers", f"pid,-{LEAD}*-1").out == first.out
    resumed = journal.read_text("utf-8").splitlines(keepends=True)
    assert (resumed[:3], len(resumed)) == (lines[:3], 4)
    assert "cannot be resumed" in cli(command, "--controllers", f"pi,{LEAD}").err


@pytest.mark.slow
def test_a_controller_with_no_stable_gains_leaves_the_others_their_table(cli):
    outcome = cli("compare unstable --controllers p,pd --runs 2 --budget 300 --jobs 1 --out study")
    p, pd = json.loads(Path("study/result.json").read_text("utf-8"))["controllers"]
    assert (outcome.status, p["gains"], p["failed"], pd["stable"]) == (0, None, 2, True)
    assert "found no stable point" in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("avr", "say what to compare"),
        ("avr --controllers pid,PID", "given twice"),
        ("avr --controllers pid,nope", "unknown controller 'nope'"),
        ("avr --controllers pid --controller pi", "list them all in one"),
        ("sphere --controllers pi,pid", "sphere is no plant"),
        ("avr --controllers pi,pid --centre-test", "test functions"),
        ("avr --controllers pi,pid --bound mu=0:1", "none of pi, pid has a gain 'mu'"),
        ("avr --controllers pi,pid --controller-option order=3", "fractional power"),
        ("avr --controllers pi,pid --set grc=1", "no plant of the study has a setting 'grc'"),
        ("avr --controllers pi,pid --cost-option b=1", "takes no options"),
        (f"avr --controllers pi,{LEAD}", "needs bounds for each gain"),
    ],
)
def test_a_bad_comparison_is_refused_with_the_cause(cli, words, cause):
    outcome = cli(f"compare {words}")
    assert outcome.status == 2
    assert cause in outcome.err
