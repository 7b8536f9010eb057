"""Whom the server answers, what it refuses, and how it stops."""

import json
import signal

import psutil
import pytest

from served import serving, tuning
from support import ROOT, posix_only, wait_for

ENDLESS = tuning("avr", mode="optimizer", optimizer="squirrel", budget="100000000")


def until(messages, name):
    return next(message for message in messages if name in message)


def test_it_listens_on_loopback_alone(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [one.laddr.ip for one in sockets if one.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.test"},
        {"Host": "localhost.elsewhere.test"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
    ids=str,
)
def test_it_refuses_other_hosts_and_origins(server, headers):
    for request in (("GET", "/"), ("POST", "/job", "{}"), ("POST", "/upload", "1,2")):
        assert server.status(*request, **headers) == 403


def test_the_page_may_load_nothing_from_elsewhere(server):
    with server.asking("GET", "/", Host=f"localhost:{server.port}") as response:
        policy = response.headers["Content-Security-Policy"]
    assert response.status == 200 and "default-src 'none'" in policy and "unsafe" not in policy


def test_what_is_too_large_is_refused_before_it_is_read(server):
    with server.asking("POST", "/upload", Content_Length="50000001") as response:
        assert response.status == 413 and "50 MB" in json.load(response)["error"]["words"]
    assert server.status("POST", "/job", iter([b" " * 100_001] * 2)) == 413
    assert server.status("POST", "/job", "not JSON") == 400


def test_it_reads_no_path_that_the_page_names(server):
    model = str(ROOT / "examples" / "oven.toml")
    named = [(kind, model) for kind in ("expression", "preset", "example", "upload")]
    for kind, value in [*named, ("example", "../examples/oven.toml"), ("upload", "")]:
        source = {"kind": kind, "value": value, "name": model}
        assert [*server.answer({"job": "plant", "source": source})] == ["error"]
    assert server.status("GET", "/../uploads.py") == server.status("GET", "/..%2fuploads.py") == 404


def test_hanging_up_stops_a_job_and_drops_those_that_wait(server):
    server.answer(tuning("avr", mode="optimizer", optimizer="auto"))  # compiles, if it must
    with server.job(ENDLESS) as messages:
        until(messages, "progress")
        worker = server.workers[0]
        with server.job(ENDLESS) as of_the_second:
            assert next(of_the_second) == {"waiting": True}
    assert "choices" in server.answer({"job": "choices"})
    assert server.workers[0] == worker


def test_a_job_stops_before_it_has_any_progress_to_report(server):
    job = tuning("1/(s+1)^4", controller="pid")
    with server.job(job):
        pass
    # Had it run on, the answer would now be at hand.
    assert "progress" in server.answer(job)


@pytest.mark.slow
def test_a_worker_that_will_not_stop_is_replaced_and_one_that_dies_is_reported(server):
    with server.job(ENDLESS) as messages:
        until(messages, "progress")
        (stuck := server.workers[0]).suspend()
    with server.job(ENDLESS) as messages:
        until(messages, "progress")
        assert not stuck.is_running()
        server.workers[0].kill()
        assert "ended unexpectedly" in until(messages, "error")["error"]["words"]


@pytest.mark.slow
@posix_only
def test_ctrl_c_in_the_middle_of_compiling_leaves_nothing_behind(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    environment = {"GAINSMITH_CACHE_DIR": str(tmp_path), "TMPDIR": str(temporary)}
    with serving(str(ROOT / "examples" / "oven.toml"), **environment) as own:
        with own.asking("GET", "/start") as response:
            source = json.load(response)["source"]
        with own.job({**ENDLESS, "source": source}) as messages:
            until(messages, "compiling")
            workers = own.workers
            assert workers and [*temporary.iterdir()]
            own.process.send_signal(signal.SIGINT)
            assert "has stopped" in until(messages, "error")["error"]["words"]
            _, said = own.process.communicate(timeout=60)
    assert own.process.returncode == 0 and len(said.splitlines()) == 1
    assert not [*temporary.iterdir()]
    wait_for(lambda: not any(one.is_running() and one.status() != "zombie" for one in workers))


def test_a_bad_start_names_its_cause(cli, server):
    assert "missing.csv does not exist" in cli("app missing.csv --no-browser").err
    outcome = cli("app --no-browser --port", server.port)
    assert outcome.status == 2 and "choose another --port" in outcome.err
