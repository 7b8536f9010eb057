import csv
import html
import re

import numpy as np
import pytest

import gainsmith
from gainsmith.reports.style import thinned

NAME = r'=1+1 <script>alert("x")</script> $\bad{ & 50%_#'


def labels(figure):
    return [axes.get_ylabel() for axes in figure.axes]


def test_figures_show_the_response_with_units(tmp_path):
    result = gainsmith.tune("lfc", budget=300)
    figure = result.plot()
    assert labels(figure) == ["Δf1 (Hz)", "Δf2 (Hz)", "ΔPtie (pu)", "u1 (pu)"]
    assert figure.axes[0].lines[0].get_ydata().min() == pytest.approx(
        result.signals["Δf1"].peak, rel=1e-3
    )
    for kind, name, mark in (("nyquist", "a.pdf", b"%PDF"), ("convergence", "b.svg", b"<?xml")):
        result.plot(tmp_path / name, kind)
        assert (tmp_path / name).read_bytes().startswith(mark)


def test_the_ms_circle_touches_the_nyquist_curve():
    result = gainsmith.evaluate("exp(-s)/(2s+1)", {"kp": 1, "ki": 0.5})
    x, y = result.plot(kind="nyquist").axes[0].lines[1].get_data()
    assert np.nanmin(np.hypot(x + 1, y)) == pytest.approx(1 / result.margins.ms, rel=1e-4)


def test_results_overlay_under_their_own_labels(tmp_path):
    results = [gainsmith.evaluate("hfe", {"kp": kp, "ki": 0.05}) for kp in (0.2, 9)]
    figure = gainsmith.plot(*results, labels=["_first", NAME], path=tmp_path / "a.png")
    assert len(figure.legends[0].texts) == 2
    with pytest.raises(ValueError, match="cannot share"):
        gainsmith.plot(results[0], gainsmith.evaluate("lfc", {"kp": 1, "ki": 1}))


def test_thinning_keeps_a_spike():
    values = np.zeros(100_001)
    values[54_321] = 7
    t, kept = thinned(np.arange(len(values)), values)
    assert len(t) < 6000 and kept.max() == 7


@pytest.mark.slow
def test_a_users_name_stays_text_in_every_file(tmp_path):
    study = gainsmith.compare(
        [gainsmith.plant("hfe", name=NAME), "sphere:2"],
        ["auto", "sos", "ssa"],
        runs=3,
        budget=200,
        jobs=1,
    )
    gainsmith.write_report(study, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and NAME in html.unescape(page)
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    for name in ("summary.csv", "runs.csv"):
        with (tmp_path / name).open(encoding="utf-8") as file:
            assert next(csv.DictReader(file))["problem"] == "'" + NAME
    assert r"\$\textbackslash{}bad\{ \& 50\%\_\# & auto" in (tmp_path / "summary.tex").read_text(
        "utf-8"
    )


def test_the_response_figure_frames_the_tuned_loop():
    result = gainsmith.tune("hfe", current={"kp": 9, "ki": 1})
    figure = result.plot()
    panel = figure.axes[0]
    assert 1 / 3.01 < result.step.settling_time / panel.get_xlim()[1] < 1 / 1.4
    assert np.ptp(panel.get_ylim()) < 2.5 * (1 + result.step.overshoot / 100)
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names[:2] == ["tuned", "current (unstable)"] and "Ziegler–Nichols" not in names


def test_unnamed_results_are_told_apart_by_their_controllers():
    gains = ({"kp": 1, "ki": 0.5}, {"k": 1, "t_lead": 1, "t_lag": 2})
    figure = gainsmith.plot(*(gainsmith.evaluate("avr", one) for one in gains))
    assert [text.get_text() for text in figure.legends[0].texts] == ["pi", "lead-lag"]
