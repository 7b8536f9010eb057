"""Plants as people paste them: MATLAB, Python, LaTeX, and other libraries' objects."""

import control
import numpy as np
import pytest
from scipy import signal

import gainsmith

X = 0.3 + 0.7j
A, B, C = [[0, 1], [-2, -3]], [[0], [1]], [[1, 0]]
TWO_LAGS = 1 / ((X + 1) * (X + 2))


def value(source, **settings):
    """The plant's transfer function at s = X, or at z = X."""
    plant = gainsmith.plant(source, **settings)
    if own := plant.discrete:
        system = control.ss(own.phi, own.gamma, own.c, 0, own.period)
        return system(X) / X ** round(plant.delay / own.period)
    return control.ss(plant.a, plant.b, plant.c, plant.d)(X) * np.exp(-plant.delay * X)


@pytest.mark.parametrize(
    "source",
    [
        "tf([1],[1,3,2])",
        "G = tf(1, [1 3 2]);",
        ">> G = tf([0 0 1], [1, 3, 2]);  % the motor",
        "control.tf([1.], [1., 3., 2.])",
        "sys = ct.TransferFunction(np.array([1]), np.array([1, 3, 2,]))",
        "scipy.signal.lti([], [-1, -2], 1)",
        "tf(2*[0.5], [2 6 4]/2)",
        "tf(1, conv([1 1], [1 2]))",
        "tf(1, [1 1+2 sqrt(4)])",
        "tf(1, [1, 4 - 1, 2*pi/pi])",
        "tf(1, [1 (5 - 2) 2])",
        "tf(1,[1 1])*tf(1,[1 2])",
        "tf(1, [1 3 2], 0)",
        "zpk([],[-1 -2],1)",
        "zpk([], -[1; 2], 1)",
        "z = []; p = [-1 -2]; k = 1; zpk(z, p, k)",
        "ss([0 1; -2 -3], [0; 1], [1 0], 0)",
        "ss([0,1; -2,-3], [0 1]', [1,0], [0])",
        "ct.ss([[0, 1], [-2, -3]], [[0], [1]], [[1, 0]], [[0]])",
        "A = [0 1\n     -2 -3];\nB = [0; 1]; C = [1 0]; D = 0;\nsys = ss(A,B,C,D)",
        "num = [1]\nden = [1, 3,\n  2]\nG = ct.tf(num, den)",
        "s = tf('s'); G = 1/(s^2 + 3*s + 2);",
        "s = ct.tf('s')\n(s + 1)**-1 /\n (s + 2)",
        "num = [1]\nden = [1, 3, 2]\nct.tf(num, den)",
        "K = 2\n1/((s+1)(s+K))",
        "G = 0.5\n(2/(s+1))\n/(s+2)",
        "K = 1, k = 2; K/((s+K)(s+k))",
        "1/[(s+1)(s+2)]",
        "1/(s[s+3]+2);",
        "Y(s)/U(s) = G_p(s) = 1/(s^2+3s+2)",
        "[1]/[1 1+2*1 2]",
        r"\frac{1}{(s+1)(s+2)}",
        r"$G(s)=\dfrac{1}{s^{2}+3\,s+2}$.",
        r"{\displaystyle H(s)={\frac {Y(s)}{X(s)}}={\frac {1}{s^{2}+3s+2}}.}",
        r"{\displaystyle {1 \over s^{2}+3s+2}}",
        r"\[ G_{p}(s) = \frac12 \cdot \frac{2}{\left(s+1\right)\left[s+2\right]} \]",
        r"\begin{equation}\frac{1}{s+1}\frac{0{,}5}{0.5s+1}\label{eq:plant}\end{equation}",
        ([1], [1, 3, 2]),
        (1, np.poly1d([1, 3, 2]).coeffs),
        (A, B, C, 0),
        (np.array(A), [0, 1], [1, 0], [[0]]),
        signal.lti([1], [1, 3, 2]),
        signal.ZerosPolesGain([], [-1, -2], 1),
        signal.StateSpace(A, B, C, 0),
    ],
    ids=lambda source: source if isinstance(source, str) else type(source).__name__,
)
def test_one_plant_in_every_notation(source):
    assert value(source) == pytest.approx(TWO_LAGS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tf([2],[1,3,2,0])", 2 * TWO_LAGS / X),
        ("zpk([],[-1 -1],1)", (X + 1) ** -2),
        ("zpk(-3, [-1+2i -1 - 2j 0], 5)", 5 * (X + 3) / (X * (X * X + 2 * X + 5))),
        ("zpk([], [-1/2+sqrt(3)/2*i, -1/2-j*sqrt(3)/2], 1)", 1 / (X * X + X + 1)),
        ("tf(1,[5 1],'InputDelay',2)", np.exp(-2 * X) / (5 * X + 1)),
        ('tf(1,[5 1],"ioDelay",1.5,OutputDelay=0.5)', np.exp(-2 * X) / (5 * X + 1)),
        ("tf(1,[5 1])*exp(-2*s)", np.exp(-2 * X) / (5 * X + 1)),
        (r"\frac{\mathrm{e}^{-2s}}{5s+1}", np.exp(-2 * X) / (5 * X + 1)),
        (r"\frac{2\pi}{s^2+\sqrt{2}s+1}e^{-s}", 2 * np.pi / (X * X + 2**0.5 * X + 1) / np.exp(X)),
        ("2π e⁻²ˢ/(s+√2)", 2 * np.pi * np.exp(-2 * X) / (X + 2**0.5)),
        ("ss(-1, 1, 1, 2)", 2 + 1 / (X + 1)),
        ("1/(ss(s+1))", 1 / (X * X * (X + 1))),
        ("[1 - 2]/[1-3 4]", (X - 2) / (X * X - 3 * X + 4)),
    ],
)
def test_reads_what_people_paste(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "source",
    [
        "(z+0.2)/(z^3(z+0.5))",
        "G(z) = (z^-3 + 0.2z^-4)/(1 + 0.5z^-1)",
        "z⁻³(1 + 0.2z⁻¹)/(1 + 0.5z⁻¹)",
        r"H(z^{-1}) = z^{-3}\frac{1+0.2z^{-1}}{1+0.5z^{-1}}",
        "(z+0.2)/(z+0.5)*exp(-0.3s)",
        "tf([1 0.2],[1 0.5 0 0 0],0.1)",
        "tf([1 0.2],[1 0.5],-1,'InputDelay',3)",
        "ct.tf([1, 0.2], [1, 0.5, 0, 0, 0], dt=True)",
        "tf([0 0 0 1 0.2],[1 0.5],0.1,'Variable','z^-1')",
        "filt([0 0 0 1 0.2],[1 0.5])",
        "zpk(-0.2,[0 0 0 -0.5],1,'Ts',0.1)",
        "ss(-0.5,1,-0.3,1,0.1)/z^3",
        "z = tf('z',0.1); (z+0.2)/(z+0.5)/z^3",
        control.tf([1, 0.2], [1, 0.5, 0, 0, 0], 0.1),
        control.ss(control.tf([1, 0.2], [1, 0.5, 0, 0, 0], True)),
        signal.dlti([1, 0.2], [1, 0.5, 0, 0, 0]),
        signal.dlti([-0.2], [0, 0, 0, -0.5], 1, dt=0.1),
        signal.dlti([1, 0.2], [1, 0.5, 0, 0, 0], dt=0.1).to_ss(),
    ],
    ids=lambda source: source if isinstance(source, str) else type(source).__name__,
)
def test_one_plant_in_z_in_every_notation(source):
    assert value(source, sample_time=0.1) == pytest.approx((X + 0.2) / (X**3 * (X + 0.5)))
    assert gainsmith.plant(source, sample_time=0.1).delay == pytest.approx(0.2)


def test_a_long_delay_in_z_does_not_count_toward_the_order():
    plant = gainsmith.plant("(1-exp(-0.1))z^-500/(z-exp(-0.1))", sample_time=2, delay=4)
    assert (plant.order, plant.delay) == (1, 1004)
    assert gainsmith.plant(plant, u_max=1).delay == 1004
    assert plant.a[0, 0] == pytest.approx(-0.05)


def test_random_systems_survive_being_written_down():
    rng = np.random.default_rng(0)
    for _ in range(25):
        order, period = int(rng.integers(1, 5)), float(rng.choice([0, 0.5]))
        a, b, c = (rng.normal(size=size).round(3) for size in ((order, order), (order, 1), order))
        system = control.ss(a, b, c, 0, period)
        top, bottom = c @ b, np.poly(a)
        matlab = "[" + "; ".join(" ".join(map(str, row)) for row in a) + "]"
        poles = " ".join(str(complex(pole)).strip("()") for pole in np.linalg.eigvals(a))
        for source, expected in (
            (f"ss({matlab}, {b.tolist()}, {c}, 0, {period})", system(X)),
            (f"zpk([], [{poles}], {top[0]}, {period})", top[0] / np.polyval(bottom, X)),
            (f"tf({top.tolist()}, {bottom.tolist()}, {period})", top[0] / np.polyval(bottom, X)),
            (system, system(X)),
        ):
            assert value(source) == pytest.approx(expected), source


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("zpk([],[-1+2i],1)", "no conjugate"),
        ("tf(1,[1 2i])", "must be real"),
        ("1/(s+2j)", "only in the zeros and poles"),
        ("tf(1,[1 - 2])", "two ways"),
        ("tf(1,[0,5 1])", "ambiguous"),
        ("1/2pi", "two ways"),
        ("tf([1 2; 3 4],[1 1])", "one row"),
        ("tf(1,[1 1]+1)", "multiplied or divided"),
        ("tf(1,[1 1]", "closing bracket"),
        ("tf(1,[1 1],'Colour',2)", "'colour' is not known"),
        ("tf(1,[1 1],'InputDelay',-2)", "cannot be negative"),
        ("tf(1,[1 1],'InputDelay')", "lacks its value"),
        ("zpk([],[-1])", r"zpk\(zeros, poles, gain\)"),
        ("ss(A,B,C,D)", "a number in place of each name"),
        ("ss([0 1; 2],[0;1],[1 0],0)", "differ in length"),
        ("ss([0 1],1,1,0)", "square"),
        ("ss([0 1;2 3],[0;1;2],[1 0],0)", "B must be"),
        ("ss([0 1;2 3],[0 1;1 0],[1 0],0)", "several inputs"),
        ("1/(s+1); 1/(s+2)", "only the last statement"),
        ("sqrt(s)/(s+1)", "must be a number"),
        ("sqrt(-2)/(s+1)", "negative"),
        ("exp(-2)/(s+1)", "dead time"),
        ("2e-2.5s/(s+1)", "lost its exponent"),
        ("e-2s/(s+1)", "lost its exponent"),
        (r"\frac{K}{\tau s+1}", r"\\tau is not a number"),
        (r"\frac{1}{s+1", "braces"),
        ("\frac{1}{s+1}", "backslashes were lost"),
        (r"\frac{1}", "lacks an argument"),
        (r"\frac" * 300, "nest"),
        ("tf(" + "[" * 300, "nest"),
        ("sqrt " * 300, "nest"),
        ("tf(1)*" * 30 + "1", "20 calls"),
        ("a=[" + "1 " * 99 + "]; b=[" + "a," * 99 + "]; 1", "1000 entries"),
        ("__import__('os').getcwd()/s", "expected a number"),
        ("1/(z-0.5)", "needs its sample time"),
        ("1/(z-s)", "mixes s and z"),
        ("z^-99999999", "limit of 1000"),
        ("tf(1,[1 0],0.1)*tf(1,[1 0],0.2)", "different sample times"),
        ("tf([1 0],[1 -0.5],0.1)", "within the same sample"),
        ("tf([1 0 0],[1 -0.5],0.1)", "not causal"),
        ("tf(1,[1 1],0.1)", "pole at z = -1"),
        ("tf(1,[1 -50],0.1)", "grows too fast"),
        ("tf(1,[1 0],0.1)*exp(-0.25s)", "give 0.2 or 0.3"),
        ("tf(1,[1 0],0.1,'InputDelay',0.5)", "counts samples"),
        (([], [-1], 1), "three parts"),
        (([1j], [1, 1]), "real numbers"),
        ((np.array([1j]), [1, 1]), "real numbers"),
        ((A, B, np.eye(2), 0), "several inputs or outputs"),
        (signal.lti([[1], [2]], [1, 1]), "several inputs or outputs"),
        (signal.lti([], [-1 + 1j], 1), "no conjugate"),
    ],
    ids=lambda part: part[:40] if isinstance(part, str) else type(part).__name__,
)
def test_names_the_cause(source, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(source)


def test_damaged_text_is_read_or_refused_but_never_crashes():
    rng = np.random.default_rng(0)
    texts = [
        "A=[0 1;-2 -3]; ss(A,[0 1]',[[1,0]],0,'InputDelay',2)*exp(-2*s);",
        "zpk([],[.5+.2i .5-.2i],sqrt(pi),dt=0.1)*filt(conv([0 1],[1 2]),1)/z^2",
        r"$G(s)=\frac{e^{-2s}}{\left(s^{2}+\sqrt{2}s\right)}$",
    ]
    read = 0
    for text in texts * 300:
        symbols = [*text]
        for place in rng.integers(len(text), size=rng.integers(1, 3)):
            symbols[place] = rng.choice(["", "", *text])
        try:
            read += gainsmith.plant("".join(symbols)).order >= 0
        except ValueError as error:
            assert len(str(error).split()) > 5
    assert 20 < read < 450


@pytest.mark.parametrize("period", [0.2, 0])
def test_a_plant_in_z_keeps_its_own_sample_time(period, tmp_path):
    in_text, in_lists = tmp_path / "text.toml", tmp_path / "lists.toml"
    limits = "\n[limits]\nsample_time = 0.1"
    in_text.write_text('[plant]\nexpression = "1/(z-0.5)"' + limits)
    in_lists.write_text(
        '[plant]\nnumerator = [1]\ndenominator = [1, -0.5]\nvariable = "z"' + limits
    )
    made = gainsmith.plant("1/(z-0.5)", sample_time=0.1)
    for source in ("tf(1,[1 -0.5],0.1)", control.tf(1, [1, -0.5], 0.1), in_text, in_lists, made):
        assert value(source) == pytest.approx(1 / (X - 0.5))
        with pytest.raises(ValueError, match=r"own sample time of 0\.1 s"):
            gainsmith.plant(source, sample_time=period)


@pytest.mark.parametrize("text", ["2e-2s/(5s+1)", "G(s) = -2e−2 s/(5s+1)", "1/(5s+1)*2e-2s"])
def test_a_dead_time_that_lost_its_exponent_is_doubted(text, tmp_path):
    assert abs(value(text)) == pytest.approx(abs(0.02 * X / (5 * X + 1)))
    gainsmith.evaluate(text, {"kp": 1, "ki": 0}).save(tmp_path / "result.json")
    (warning,) = gainsmith.load(tmp_path / "result.json").plant.notes
    assert "write 2*exp(-2s)" in warning and warning in gainsmith.step(text).warnings


@pytest.mark.parametrize(
    "text", ["s/(2e-2s+1)", "s/(1+2e-2s)", "1/(2e-2s)", "0.02s/(5s+1)", "2e-2s^2/(s+1)^2"]
)
def test_a_small_coefficient_is_not_doubted(text):
    assert set(gainsmith.plant(text).recipe) == {"numerator", "denominator", "delay"}


def test_sensor_noise_is_a_setting(cli, tmp_path):
    (path := tmp_path / "model.toml").write_text('preset = "hfe"\n[limits]\nsensor_noise = 0.2')
    assert (gainsmith.plant(path).sensor_noise, gainsmith.plant("hfe").sensor_noise) == (0.2, 0)
    assert cli("step 1/(s+1) --json --set sensor_noise=0.1").json["plant"]["sensor_noise"] == 0.1
    assert "zero or a positive" in cli("step hfe --set sensor_noise=-1").err
