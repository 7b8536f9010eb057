"""The page's jobs, without a server."""

import base64
import json
import shutil

import numpy as np
import pytest

import gainsmith
from gainsmith.app.jobs.dispatch import answer
from gainsmith.app.jobs.wording import for_the_page
from gainsmith.app.uploads import Uploads
from served import tuning
from support import ROOT

OVEN = {"kind": "example", "value": "oven.toml"}
CASCADE = {"kind": "example", "value": "cascade.toml"}


@pytest.fixture
def uploads(tmp_path_factory):
    return Uploads(tmp_path_factory.mktemp("uploads"))


@pytest.fixture
def ask(uploads):
    def last_of_each(request):
        messages = {}
        answer(request, uploads, messages.update)
        return json.loads(json.dumps(messages, allow_nan=False))

    return last_of_each


def typed(source, gains, **design):
    return {"job": "tune", "source": source, "design": {"mode": "typed", "gains": gains, **design}}


def file_of(ask, request, what, **more):
    sent = ask({**request, "job": "download", "file": {"what": what, **more}})
    return base64.b64decode(sent["file"]["content"])


def test_every_example_and_preset_opens(ask):
    choices = ask({"job": "choices"})["choices"]
    assert {"oven.toml", "made-up-heater.csv"} <= {*choices["examples"]}
    for kind in ("example", "preset"):
        for value in choices[f"{kind}s"]:
            assert ask({"job": "plant", "source": {"kind": kind, "value": value}})["plant"]["name"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "request_",
    [
        tuning("-2/(s+1)^3", controller="pi", speed="3", aggression="-4"),
        tuning("hfe", controller="pi"),
        typed(CASCADE, "kp1=2,ki1=4,kp2=0.1,ki2=0.04"),
        tuning("avr", mode="optimizer", optimizer="cma-es", budget="90", seed="3", bounds="kp=0:1"),
        typed(OVEN, "pid_Kp: 9 pid_Ki: 0.1", target="klipper", target_options={"max_power": "0.9"}),
        typed({**OVEN, "settings": {"u_max": "80", "other_settings": "delay=3"}}, "Kp=2, Ti=90"),
        typed({"kind": "preset", "value": "avr"}, "k=1,z=2,p=20", formula="k*(s+z)/(s+p)"),
    ],
)
def test_the_command_gives_the_same_result(ask, run_commands, request_):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    command = ask(request_)["take_away"]["command"]
    assert json.loads(file_of(ask, request_, "result")) == run_commands(command, "--json").json


def test_a_saved_result_opens_with_its_own_settings(ask, uploads, run_commands, tmp_path):
    saved = gainsmith.evaluate(
        ROOT / "examples" / "oven.toml", {"Gain": 2, "Ti": 80, "Td": 5}, target="siemens"
    )
    key = uploads.add("earlier.json", json.dumps(saved.to_dict()).encode())
    source = {"kind": "upload", "value": key, "name": "earlier.json"}
    design = ask({"job": "plant", "source": source})["plant"]["saved"]
    request = {"job": "tune", "source": source, "design": design}
    (tmp_path / "result.json").write_bytes(file_of(ask, request, "result"))
    assert run_commands(ask(request)["take_away"]["command"], "--json").json == saved.to_dict()


@pytest.mark.slow
def test_a_diagram_has_each_step_and_each_loop_and_follows_a_slider(ask):
    request = {**tuning("", controller="pi", aggression="-5"), "source": CASCADE}
    sent = ask(request)
    titles = [one["title"] for one in sent["charts"]["response"]]
    assert titles == ["Step of 1 in r", "Step of 1 in leak"]
    assert len(sent["charts"]["bode"]) == len(sent["charts"]["nyquist"]) == 2
    assert json.loads(file_of(ask, request, "result"))["margins"]["ms"] < 1.4


def test_a_pin_is_judged_on_the_plant_as_it_is_now(ask):
    pins = [
        {"name": "in use", "design": {"mode": "typed", "gains": "kp=2"}},
        {"name": "wild", "design": {"mode": "typed", "gains": "kp=200"}},
        {"name": "printer", "design": {"mode": "typed", "gains": "pid_Kp=2", "target": "klipper"}},
    ]
    sent = ask({**typed({"kind": "expression", "value": "2/(s+1)^3"}, "kp=1"), "pins": pins})
    rows = {label: cells for label, *cells in sent["summary"]["tables"][0]["rows"]}
    assert rows["gain margin"][:2] == ["4", "2"] and rows["stable"] == ["yes", "yes", "no"]
    assert "printer is left out" in sent["left_out"]
    assert sent["charts"]["response"][0]["signals"][0]["range"][1] < 2


@pytest.mark.parametrize(
    ("request_", "field", "words"),
    [
        (typed({**OVEN, "settings": {"u_max": "lots"}}, "kp=1"), "u_max", "must be a number"),
        (typed({**OVEN, "settings": {"other_settings": "ka=1"}}, "kp=1"), "settings", "'ka'"),
        (tuning("1/(s+1)", target="klipper"), "u_min", "“Min input” and “Max input”"),
        (tuning("avr", mode="optimizer", optimizer="auto", budget="0"), "budget", "from 1"),
        (tuning("avr", mode="optimizer", optimizer="niapy:Task"), "", "nknown optimizer"),
        (tuning("avr", speed="11"), "speed", "from -10 to 10"),
        (tuning("s/(s+1)^2"), "design", "zero at s = 0"),
        ([], "", "expected an object"),
    ],
)
def test_an_error_names_its_field(ask, request_, field, words):
    error = ask(request_)["error"]
    assert error["field"] == field and words in error["words"]


def test_a_log_whose_columns_are_unclear_is_still_drawn(ask, uploads):
    rows = np.random.default_rng(0).random((30, 3))
    key = uploads.add("noise.csv", "\n".join(",".join(map(str, row)) for row in rows).encode())
    sent = ask({"job": "plant", "source": {"kind": "upload", "value": key, "name": "noise.csv"}})
    assert sent["error"]["field"] == "log" and "“Time”" in sent["error"]["words"]
    drawn = sent["log"]["panels"][2]["lines"][0]["y"]["bdata"]
    assert np.frombuffer(base64.b64decode(drawn), "<f4") == pytest.approx(rows[:, 2], rel=1e-6)


def test_code_and_figures_are_those_of_the_library(ask):
    request = typed(OVEN, "kp=2,ki=0.02")
    result = gainsmith.evaluate(ROOT / "examples" / "oven.toml", {"kp": 2, "ki": 0.02})
    assert file_of(ask, request, "st", code_period="2").decode() == gainsmith.export(
        result, "st", 2
    )
    assert b"Nyquist frequency" in file_of(ask, request, "bode", format="svg")


@pytest.mark.parametrize(
    ("span", "words"), [("--start 9 --end 3", "swap them"), ("--start 890", "from 0 to 900 s")]
)
def test_a_span_must_hold_some_of_the_log(cli, span, words):
    outcome = cli(f"identify {span}", ROOT / "examples" / "made-up-heater.csv")
    assert outcome.status == 2 and words in outcome.err


def test_a_model_file_shows_its_transfer_function(ask):
    shown = ask({"job": "plant", "source": OVEN})["plant"]["expression"]
    assert shown == "0.8*exp(-12s)/(3000s^2+170s+1)"


@pytest.mark.parametrize(
    ("words", "on_the_page"),
    [
        ("Move it with --bound kp=0:1.", "Move it with “Bounds” under “By cost”, as in kp=0:1."),
        ("Lower it with --bound.", "Lower it with “Bounds” under “By cost”."),
        ("Give --set u_min1=LOW.", "Give “Other settings”, as in u_min1=LOW."),
        ("Add --filter 1.", "Add --filter 1. Only the command line has --filter."),
    ],
)
def test_advice_names_the_field_or_says_that_there_is_none(words, on_the_page):
    assert for_the_page(words) == on_the_page


def test_the_page_says_why_gains_have_many_digits(ask):
    def footnotes(design):
        request = {"job": "tune", "source": {"kind": "preset", "value": "hfe"}, "design": design}
        return " ".join(ask(request)["summary"]["footnotes"])

    assert "on an edge" in footnotes({"mode": "optimizer", "optimizer": "auto"})
    assert "on an edge" not in footnotes({"mode": "typed", "gains": "kp=0.4,ki=0.1"})


def test_a_fitted_gain_has_its_unit(ask):
    source = {"kind": "example", "value": "made-up-heater.csv", "log": {"model": "first-order"}}
    assert ask({"job": "plant", "source": source})["fit"]["table"]["rows"][0][0] == "gain (°C/%)"
