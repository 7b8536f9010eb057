import control
import numpy as np
import pytest

import gainsmith
from support import ROOT, s

MODEL = """format = 1
name = "Öfen"
[plant]
expression = "2*exp(-3s)/(10s+1)"  # measured
[units]
output_unit = "°C"
[limits]
u_min = 0
u_max = 100
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_model_file_reads_alike_however_saved(tmp_path, encoding, ending):
    (path := tmp_path / "oven.toml").write_bytes(MODEL.replace("\n", ending).encode(encoding))
    plant = gainsmith.plant(path)
    assert (plant.name, plant.delay, plant.outputs[0].unit) == ("Öfen", 3, "°C")
    assert (plant.actuator.u_min, plant.actuator.u_max) == (0, 100)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 3", "upgrade"),
        ("u_max = 100", "u_max = -1", "below u_max"),
        ("u_max = 100", "umax = 100", "no setting 'umax'"),
        ("u_max = 100", "u_max = 1,5", "not valid TOML"),
        ("u_max = 100", "u_max = nan", "must be a number"),
        ("[limits]", "[limit]", "unknown table"),
        ("expression", "# expression", "exactly one of"),
    ],
)
def test_a_bad_model_file_names_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "oven.toml").write_text(MODEL.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(path)


@pytest.mark.slow
def test_saadats_unequal_areas_settle_where_he_says():
    final = gainsmith.step(ROOT / "examples" / "unequal-areas.toml").signals
    assert 60 + final["Δf1"].final_value == pytest.approx(59.7)
    megawatts = [1000 * final[name].final_value for name in ("ΔPm1", "ΔPm2", "ΔPtie")]
    assert megawatts == pytest.approx([100, 80, -84.5])


@pytest.mark.slow
def test_reheat_unequal_areas_match_a_block_diagram():
    areas = [(0.08, 0.3, 10, 0.5, 2.4, 0.0), (0.1, 0.4, 8, 0.33, 3.0, 0.05)]
    gains = [(0.5, 0.4), (0.3, 0.2)]
    blocks = [
        control.tf(0.545 / s, inputs="gap", outputs="tie"),
        control.summing_junction(["f1", "-f2"], "gap"),
    ]
    for k, ((tg, tt, tr, kr, r, load), (kp, ki)) in enumerate(zip(areas, gains, strict=True), 1):
        share, bias = (1 if k == 1 else -2), 1 / r + 1 / 120
        turbine = (1 + kr * tr * s) / ((tg * s + 1) * (tt * s + 1) * (tr * s + 1))
        blocks += [
            control.ss([], [], [], [[bias, share]], inputs=[f"f{k}", "tie"], outputs=f"ace{k}"),
            control.tf(-(kp + ki / s), inputs=f"ace{k}", outputs=f"u{k}"),
            control.ss([], [], [], [[1, -1 / r]], inputs=[f"u{k}", f"f{k}"], outputs=f"v{k}"),
            control.tf(turbine, inputs=f"v{k}", outputs=f"p{k}"),
            control.ss(
                [], [], [], [[1, -share, -load]], inputs=[f"p{k}", "tie", "d"], outputs=f"n{k}"
            ),
            control.tf(120 / (20 * s + 1), inputs=f"n{k}", outputs=f"f{k}"),
        ]
    t = np.linspace(0, 10, 10_001)
    expected = control.step_response(
        control.interconnect(blocks, inputs="d", outputs=["f1", "f2", "tie"]), t
    ).outputs[:, 0]
    plant = gainsmith.plant(
        "lfc", tr=10, tg2=0.1, tt2=0.4, tr2=8, kr2=0.33, r2=3, ratio=2, load1=0, load2=0.05
    )
    result = gainsmith.evaluate(plant, {"kp1": 0.5, "ki1": 0.4, "kp2": 0.3, "ki2": 0.2})
    assert result.cost == pytest.approx(np.trapezoid(t * np.abs(expected).sum(0), t), rel=1e-5)
    assert control.step_response(result.closed_loop, t).outputs[:, 0] == pytest.approx(
        expected, abs=1e-9
    )
    assert result.controller[1, 1](1j) == pytest.approx(0.3 - 0.2j)


def test_every_avr_parameter_counts():
    values = {"ka": 8, "ta": 0.2, "ke": 1.5, "te": 0.5, "kg": 0.7, "tg": 2, "ks": 1.1, "ts": 0.05}
    forward = (0.3 + 0.1 / s) * 8 * 1.5 * 0.7 / ((0.2 * s + 1) * (0.5 * s + 1) * (2 * s + 1))
    result = gainsmith.evaluate(gainsmith.plant("avr", **values), {"kp": 0.3, "ki": 0.1})
    assert result.closed_loop(2j) == pytest.approx(
        control.feedback(forward, 1.1 / (0.05 * s + 1))(2j)
    )


def test_an_integrator_in_rotated_coordinates_stays_one():
    rng = np.random.default_rng(0)
    for _ in range(20):
        turned = control.similarity_transform(
            control.ss(1 / (s * (s + 1) ** 2)), rng.normal(size=(3, 3))
        )
        found = gainsmith.step(turned)
        assert not found.stable
        assert found.margins.gain == pytest.approx(2)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (control.tf([1], [1, -0.5], True), "needs its sample time"),
        (control.ss(-np.eye(2), np.eye(2), [[1, 1]], 0), "several inputs"),
        (control.ss(-np.eye(21), np.ones((21, 1)), np.ones((1, 21)), 0), "limit of 20"),
        (control.tf([np.nan], [1, 1]), "finite"),
        ([1, 2], "not a plant"),
    ],
)
def test_refuses_other_systems(source, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(source)
