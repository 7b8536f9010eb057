"""A diagram through every command, and what its default design must not do."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gainsmith
from drawn import CASCADE, CASCADE_PI, COLUMN, COLUMN_PI, areas, loop, single
from support import missing

SMITH = {
    "parameters": {"model": "1/((3s+1)(s+1))", "L": 5},
    "equations": {"y": "model*exp(-L*s)*(u + d)", "seen": "y + model*(1 - exp(-5s))*u"},
    "setpoints": {"r": 1},
    "loads": {"d": 1},
    "scored": ["r - y"],
    "loops": [loop("u", "seen", "r")],
}
CROSSED = {
    "equations": {"a": "(u + 2*v)/(s+1)^2", "b": "(2*u + v)/(s+1)^2"},
    "loops": [loop("u", "a"), loop("v", "b")],
}


@pytest.mark.slow
def test_a_result_is_saved_drawn_opened_and_run_again(cli):
    printed = cli(
        "tune --controller pi --current Kp1=0.244,Ti1=0.134,Kp2=0.015,Ti2=0.716 --out tuned",
        CASCADE,
    )
    for words in (
        "loop 2 (wanted_flow from level)",
        "1: valve",
        "leak = 1",
        "with the current gains",
    ):
        assert words in printed.out
    stored = json.loads(Path("tuned/result.json").read_text("utf-8"))
    assert gainsmith.load("tuned").to_dict() == stored
    assert cli("rerun tuned --json").json["gains"] == stored["gains"]
    assert stored["current"]["load"]["iae"] == pytest.approx(6.1329, rel=1e-3)
    rows = [*csv.DictReader(Path("tuned/response.csv").read_text("utf-8").splitlines())]
    assert {row["step in"] for row in rows} == {"r", "leak"}
    typed = ",".join(
        line.split("form")[1] for line in printed.out.splitlines() if "standard form" in line
    )
    again = cli("evaluate --json", CASCADE, "--gains", typed).json
    assert again["load"]["iae"] == pytest.approx(stored["load"]["iae"], rel=2e-3)


def test_figures_show_each_experiment_and_each_loop():
    result = gainsmith.evaluate(COLUMN, COLUMN_PI)
    titles = [axes.get_title() for axes in result.plot().axes if axes.get_title()]
    assert titles == [
        f"Step of 1 in {name}" for name in ("wanted_top", "wanted_bottom", "reflux", "steam")
    ]
    labels = [text.get_text() for text in result.plot(kind="nyquist").legends[0].get_texts()]
    assert labels == ["given gains, loop 1: Ms = 1.35", "given gains, loop 2: Ms = 1.5"]
    assert len(result.plot(kind="bode").legends[0].get_texts()) == 2
    assert len(gainsmith.plot(gainsmith.step(COLUMN)).axes) == 4


def test_a_predictor_shares_a_figure_with_the_plain_loop():
    plain = gainsmith.evaluate("exp(-5s)/((3s+1)(s+1))", {"kp": 0.3, "ki": 0.08})
    figure = gainsmith.plot(gainsmith.evaluate(SMITH, {"kp": 1, "ki": 0.3}), plain)
    assert [len(axes.get_lines()) for axes in figure.axes] == [3, 2, 2, 2]


def test_the_open_loops_end_at_the_plants_gains(cli):
    found = cli("step --json", COLUMN).json
    ends = [
        found["experiments"][u]["signals"][y]["final_value"]
        for y in ("top", "bottom")
        for u in ("reflux", "steam")
    ]
    assert ends == pytest.approx([12.8, -18.9, 6.6, -19.4])


@pytest.mark.slow
def test_each_loop_may_have_its_own_controller():
    diagram = gainsmith.plant(CASCADE).recipe
    inner, outer = diagram["loops"]
    result = gainsmith.tune(
        {**diagram, "loops": [{**inner, "controller": "p"}, outer]}, controller="pi"
    )
    assert [*result.gains] == ["kp1", "kp2", "ki2"]
    assert [one.controller for one in result.loops] == ["p", "pi"]


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["lead-lag", "pidd2", "tid", "k*(s+z)/s"])
def test_a_law_costs_the_same_as_on_the_plain_plant(controller):
    text, request = "exp(-0.3s)/(s+1)^3", {"controller": controller, "cost": "itae", "horizon": 20}
    gains = {
        "lead-lag": {"k": 1, "t_lead": 0.5, "t_lag": 0.1},
        "pidd2": {"kp": 1, "ki": 0.4, "kd": 0.5, "kdd": 0.1},
        "tid": {"kt": 0.8, "n": 4, "ki": 0.2, "kd": 0.3},
    }.get(controller, {"k": 0.5, "z": 0.5})
    as_a_diagram = gainsmith.evaluate(single(f"{text}*u"), gains, **request)
    assert as_a_diagram.cost == pytest.approx(
        gainsmith.evaluate(text, gains, **request).cost, rel=1e-3
    )


def test_shared_gains_and_any_optimizer_reach_the_presets_optimum():
    request = {
        "cost": "itae",
        "horizon": 10,
        "bounds": dict.fromkeys(("kp", "ki", "kd"), (0.001, 2)),
    }
    result = gainsmith.tune(areas(2, [(1, 2)]), optimizer="cma-es", budget=900, **request)
    assert [*result.gains] == ["kp", "ki", "kd"]
    assert result.cost == pytest.approx(0.130441, rel=1e-4)
    assert len(gainsmith.problem(areas(2, [(1, 2)]), per_area=True, **request).names) == 6


@pytest.mark.slow
def test_a_study_compares_controllers_on_a_diagram(cli):
    outcome = cli(
        "compare --controllers pi,pid --runs 2 --budget 400 --jobs 1 --json --out study", CASCADE
    )
    costs = {row["controller"]: row["cost"] for row in outcome.json["controllers"]}
    assert costs.keys() == {"pi", "pid"} and all(0 < cost < 6.13 for cost in costs.values())


def test_a_bad_pairing_is_named_with_a_better_one():
    result = gainsmith.tune(CROSSED, controller="pi")
    assert result.relative_gains[0][0] == pytest.approx(-1 / 3)
    assert result.gains["ki1"] * result.gains["ki2"] < 0  # Niederlinski's index allows no other
    assert "Pair v with a, and u with b" in " ".join(result.warnings)


@pytest.mark.slow
def test_a_predictor_is_tuned_to_survive_an_error_in_its_dead_time():
    gains = gainsmith.tune(SMITH).gains
    for delay in (4.5, 5.5):
        assert gainsmith.evaluate(gainsmith.plant(SMITH, L=delay), gains).margins.ms < 3.01
    bold = gainsmith.evaluate(SMITH, {"kp": 20, "ki": 10, "kd": 10, "tf": 0.1})
    assert bold.margins.ms < 2 and "dead time of 5 s is 10 % off" in bold.warnings[0]


@pytest.mark.slow
def test_an_outer_loop_keeps_its_integral_though_no_load_needs_it():
    result = gainsmith.tune(CASCADE, response_time=10)
    assert result.loops[1].margins.crossover <= 0.2 and result.step.settling_time < 100


def test_loops_on_one_error_are_judged_together():
    diagram = single("(u + v + w)/(s+1)^3", loops=[loop(name, "y", "r") for name in "uvw"])
    result = gainsmith.evaluate(diagram, {"kp": 0.6, "ki": 0.25})
    as_one = gainsmith.evaluate("1/(s+1)^3", {"kp": 1.8, "ki": 0.75}).margins.ms
    assert result.margins.ms < 2 and f"fragile together (Ms {as_one:.3g}" in result.warnings[0]


def test_limits_hold_over_an_uncertain_parameter():
    diagram = single("K/(s+1)^3*u", parameters={"K": 1})
    result = gainsmith.tune(diagram, controller="pi", max_ms=1.4, uncertainty={"K": 0.25})
    assert gainsmith.evaluate("1.25/(s+1)^3", result.gains).margins.ms == pytest.approx(
        1.4, rel=3e-3
    )


@pytest.mark.slow
def test_a_target_gets_each_loops_settings_and_reads_them_back():
    plant = gainsmith.plant(COLUMN, sample_time=1, u_min=-5, u_max=5)
    result = gainsmith.tune(plant, target="simple-pid", controller="pi", budget=50)
    assert result.settings["Kp1"] > 0 > result.settings["Kp2"]
    assert gainsmith.export(result, "settings").count("PID(") == 2
    again = gainsmith.evaluate(plant, result.to_dict()["settings"], target="simple-pid")
    assert {name: again.gains[name] for name in result.gains} == pytest.approx(result.gains)


def test_all_loops_compile_as_one_file(tmp_path):
    if not (compiler := shutil.which("cc")):
        missing("needs a C compiler")
    result = gainsmith.evaluate(CASCADE, CASCADE_PI)
    (tmp_path / "loops.c").write_text(gainsmith.export(result, "c", 0.01))
    subprocess.run([compiler, "-Wall", "-Werror", "-c", "loops.c"], cwd=tmp_path, check=True)
    assert "pid2" not in gainsmith.export(result, "c", 0.01, loop=2)
    outer = gainsmith.sampled_controller(result, 0.01, loop=2)
    assert outer.step(1.0, 0.0) == pytest.approx(0.015 * (1 + 0.005 / 0.716))


def test_your_own_cost_is_summed_over_the_experiments():
    def own_error(response):
        return response.integral(np.abs(response.error))

    result = gainsmith.evaluate(COLUMN, COLUMN_PI, cost=own_error, horizon=200)
    assert result.cost == pytest.approx(4.5341 + 31.9860, rel=1e-4)
