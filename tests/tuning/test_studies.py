import dataclasses
import json
import logging
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import gainsmith
from gainsmith.tuning.studies import engines, significance
from gainsmith.tuning.studies.problems import Entry
from gainsmith.tuning.studies.runs import Run
from support import COMMAND, posix_only, wait_for

PROBLEMS, OPTIMIZERS = ["hfe", "quartic:5", "spring"], ["auto", "symbiotic", "squirrel"]
SIZE = {"runs": 8, "budget": 1500}


def numbers(runs):
    return [(run.key, run.cost, run.x, run.history) for run in runs]


@pytest.fixture(scope="module")
def local():
    return gainsmith.compare(PROBLEMS, OPTIMIZERS, jobs=1, **SIZE)


def lines(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


@pytest.mark.slow
def test_the_tables_are_those_of_the_runs(local):
    spring = gainsmith.benchmark("spring")
    costs = [
        [gainsmith.minimize(spring, method=name, budget=1500, seed=seed).fun for seed in range(8)]
        for name in OPTIMIZERS
    ]
    row = next(
        row for row in local.summary if (row["problem"], row["optimizer"]) == ("spring", "auto")
    )
    expected = [
        min(costs[0]),
        np.mean(costs[0]),
        np.median(costs[0]),
        max(costs[0]),
        np.std(costs[0], ddof=1),
    ]
    assert [row[key] for key in ("best", "mean", "median", "worst", "std")] == pytest.approx(
        expected
    )
    assert row["success_rate"] == np.mean(np.array(costs[0]) <= 0.012665232788319 * 1.001)
    strict = dataclasses.replace(local, tolerance=0.0)
    pair, group = (
        next(row for row in strict.tests[part] if row["problem"] == "spring")
        for part in ("pairs", "groups")
    )
    assert pair["wilcoxon_p"] == pytest.approx(stats.mannwhitneyu(*costs[:2]).pvalue)
    assert pair["t_test_p"] == pytest.approx(stats.ttest_ind(*costs[:2], equal_var=False).pvalue)
    assert (group["anova_p"], group["friedman_p"]) == pytest.approx(
        (stats.f_oneway(*costs).pvalue, stats.friedmanchisquare(*costs).pvalue)
    )


@pytest.mark.filterwarnings("error")
def test_ties_are_sound():
    zeros, ones = np.zeros(9), np.ones(9)
    assert significance.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert significance.rank_sum(zeros, zeros) == significance.signed_rank(ones, ones) == 1
    assert significance.t_test(ones, ones) == significance.anova([zeros] * 3) == 1
    assert significance.friedman(np.zeros((9, 3))) == 1
    assert significance.t_test(zeros, ones) == 0 < significance.rank_sum(zeros, ones) < 0.001
    assert significance.t_test(zeros, ones * np.inf) is None
    assert np.ptp(significance.merged_ties(np.array([1, 1 + 1e-14, 1 - 1e-13]))) == 0


def study_of(costs, minimum=None, tolerance=1e-3, problems=("p",)):
    """Made up, from each optimizer's costs; they are the same on each problem."""
    runs = [
        Run(problem, name, seed, cost)
        for problem in problems
        for name, own in costs.items()
        for seed, cost in enumerate(own)
    ]
    entries = [Entry(problem, 1, minimum=minimum) for problem in problems]
    return gainsmith.Study(tuple(entries), tuple(costs), tuple(runs), tolerance=tolerance)


def verdicts(study):
    return ["tie" if row["tie"] else row["better"] for row in study.tests["pairs"]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("minimum", "least"), [(None, 0.005), (None, -40), (0.0, 0.0), (7.0, 7.0)])
def test_costs_within_the_tolerance_tie_everywhere(minimum, least):
    size, scatter = abs(least) or 1.0, np.linspace(0, 1e-9, 10)
    costs = {
        name: least + size * (behind + scatter)
        for name, behind in {"a": 0, "b": 9e-4, "c": 3e-3}.items()
    }
    study = study_of(costs, minimum, problems="pqrstuvw")
    assert [row["mean_rank"] for row in study.overall] == [1.5, 1.5, 3]
    assert verdicts(study) == ["tie", "a", "b"] * 9
    assert [study.tests["pairs"][0][key] for key in ("wilcoxon_p", "t_test_p")] == [1, 1]
    assert verdicts(study_of(costs, minimum, tolerance=1e-4)) == ["a", "a", "b"]
    group = study_of(costs, minimum, tolerance=1e-2).tests["groups"][0]
    assert (group["anova_p"], group["friedman_p"]) == (1, 1)


def test_neither_a_third_optimizer_nor_one_lucky_run_makes_a_winner():
    costs = {"a": [1.0] * 10, "b": [1.0009] * 10, "c": [1.0011] * 10}
    assert verdicts(study_of(costs, problems="pqrstuvw")) == ["tie", "a", "tie"] * 9
    assert verdicts(study_of({"b": [1.0] + [1.0009] * 9, "c": costs["c"]})) == [None]


@pytest.mark.parametrize("miss", [2.0, None])
def test_equal_medians_do_not_hide_frequent_misses(miss):
    assert verdicts(study_of({"a": [1.0] * 30, "b": [1.0] * 16 + [miss] * 14})) == ["a"]


def test_the_table_calls_a_tie_a_tie(cli):
    shown = cli("compare avr --optimizers auto,isos --runs 6 --jobs 1")
    assert shown.out.split()[-1] == "tie"


@pytest.mark.slow
def test_workers_give_the_same_numbers(local):
    assert numbers(gainsmith.compare(PROBLEMS, OPTIMIZERS, jobs=3, **SIZE).runs) == numbers(
        local.runs
    )


@pytest.mark.slow
@posix_only
def test_a_killed_study_resumes_to_the_same_numbers(local, tmp_path):
    words = [
        *PROBLEMS,
        "--optimizers",
        ",".join(OPTIMIZERS),
        "--runs",
        "8",
        "--budget",
        "1500",
        "--jobs",
        "2",
    ]
    with subprocess.Popen([*COMMAND, "compare", *words, "--out", tmp_path]) as process:
        wait_for(lambda: lines(tmp_path / "runs.jsonl") >= 10)
        process.send_signal(signal.SIGKILL)
    stored = lines(tmp_path / "runs.jsonl")
    assert stored < len(local.runs)
    with (tmp_path / "runs.jsonl").open("a") as file:
        file.write('{"problem": "hf')
    with pytest.raises(ValueError, match="other seeds"):
        gainsmith.compare(PROBLEMS, OPTIMIZERS, runs=7, budget=1500, out=tmp_path)
    heard = []
    resumed = gainsmith.compare(
        PROBLEMS,
        OPTIMIZERS,
        jobs=1,
        out=tmp_path,
        progress=lambda done, _: heard.append(done),
        **SIZE,
    )
    assert heard[0] == stored
    assert numbers(resumed.runs) == numbers(local.runs)


@pytest.mark.slow
@posix_only
def test_a_dask_cluster_says_when_it_has_no_workers_and_gives_the_same_numbers(
    local, tmp_path, monkeypatch
):
    pytest.importorskip("distributed")
    file, processes, notes = tmp_path / "scheduler.json", [], []

    def start(role, *words):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *words]
        processes.append(subprocess.Popen([*command, "--scheduler-file", file], cwd=tmp_path))

    def start_a_worker_when_told(message, *_):
        notes.append(message)
        start("worker", "--nthreads", "1", "--no-nanny")

    def kill_the_worker(done, _):
        if done == 30:
            processes[1].kill()

    monkeypatch.setattr(logging.getLogger("gainsmith"), "warning", start_a_worker_when_told)
    monkeypatch.setattr(engines, "_SECONDS_BETWEEN_LOOKS", 0.1)
    try:
        start("scheduler", "--port", "0")
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        study = gainsmith.compare(
            PROBLEMS, OPTIMIZERS, scheduler=address, progress=kill_the_worker, **SIZE
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert len(notes) == 2 and all("no workers" in note for note in notes)
    assert numbers(study.runs) == numbers(local.runs)


def test_a_failed_run_is_tried_again_and_once_more_on_resuming(tmp_path):
    causes = [MemoryError(), OSError("No space left on device"), ConnectionResetError()]

    def unlucky(search):
        if causes:
            raise causes.pop(0)
        yield search.uniform(search.budget)

    def study(**keywords):
        return gainsmith.compare("booth", [unlucky], runs=2, budget=50, jobs=1, **keywords).runs

    first, resumed = study(out=tmp_path), study(out=tmp_path)
    assert [run.error for run in first] == ["ConnectionResetError: ", None]
    assert numbers(resumed) == numbers(study()) and resumed[1] == first[1]
    assert study(out=tmp_path) == resumed


@pytest.mark.slow
def test_a_failing_run_is_recorded_and_the_study_goes_on():
    def fickle(search):
        luck = search.rng.random()  # 0.64, 0.51, 0.26, 0.09 and 0.94 for the seeds 0 to 4
        if luck < 0.1:
            os._exit(1)
        if luck < 0.3:
            raise ZeroDivisionError("bad luck")
        yield search.uniform(search.budget)

    study = gainsmith.compare(["sphere:2"], [fickle, "auto"], runs=5, budget=50, jobs=2)
    errors = [run.error for run in study.runs]
    assert (
        errors
        == [None, None, "ZeroDivisionError: bad luck", "its worker process died"] + [None] * 6
    )
    assert [row["failed"] for row in study.summary] == [2, 0]


@pytest.mark.slow
def test_the_centre_test_flags_only_what_owes_its_results_to_the_centre():
    study = gainsmith.compare(
        ["rastrigin:10"], ["isos", "auto"], runs=6, budget=3000, centre_test=True, jobs=1
    )
    assert {row["optimizer"]: row["flagged"] for row in study.centre_bias} == {
        "improved-symbiotic": True,
        "auto": False,
    }


@pytest.mark.slow
def test_reproduce_sets_our_figure_beside_the_papers():
    found = gainsmith.reproduce("ssa", runs=1, jobs=1)
    rows = {row["problem"]: row for row in found.rows}
    assert (rows["hfe"]["published"], rows["hfe"]["budget"], rows["hfe"]["reproduced"]) == (
        40.149,
        800,
        "yes",
    )
    assert rows["hfe"]["ours"] == gainsmith.tune("hfe", optimizer="squirrel", budget=800).cost
    assert rows["rastrigin"]["reproduced"] == "no"
    assert "1 of 30 runs" in found.notes[0]


def test_a_few_runs_that_miss_the_tolerance_are_no_tie():
    near = np.array([0.0] * 23 + [0.0025] * 7)  # its mean and median are both within 0.001 of 0
    assert not significance.samples_tie(near, np.zeros(30), 1e-3)
    assert significance.samples_tie(near, near[::-1] + 9e-4, 1e-3)


def test_runs_that_find_nothing_usable_are_explained():
    box = {"kp": (0, 0.1), "ki": (4, 5)}
    study = gainsmith.compare("hfe", ["auto"], runs=2, budget=30, jobs=1, bounds=box)
    assert "2 runs found no stable point" in study.warnings[0]


def test_a_study_from_before_rivals_were_fair_says_so(tmp_path):
    def warnings():
        request = {"runs": 5, "budget": 60, "jobs": 1, "out": tmp_path}
        return gainsmith.compare("booth", ["auto", "differential-evolution"], **request).warnings

    assert not warnings() and not warnings()
    stored = json.loads((tmp_path / "study.json").read_text())
    del stored["revision"]
    (tmp_path / "study.json").write_text(json.dumps(stored))
    assert "held back differential-evolution" in warnings()[0]
