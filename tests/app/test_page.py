"""The page in a real Chromium. Every test also fails on a console error or a foreign request."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support import missing

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")
expect, sync_playwright = playwright.expect, playwright.sync_playwright

CHEAP = "1/(s+1)^3"


@pytest.fixture(scope="module")
def tab():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("needs Chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        context = browser.new_context(
            viewport={"width": 1400, "height": 900},
            permissions=["clipboard-read", "clipboard-write"],
        )
        context.set_default_timeout(300_000)  # the kernels may have to compile
        yield context.new_page()


@pytest.fixture
def page(tab, server):
    complaints, addresses = [], []
    listeners = {
        "console": lambda said: said.type in ("error", "warning") and complaints.append(said.text),
        "pageerror": lambda error: complaints.append(error.stack),
        "request": lambda request: addresses.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.goto(server.address)
    yield settled(tab)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not complaints
    assert addresses and all(
        one.removeprefix("blob:").startswith(server.address) for one in addresses
    )


def settled(page):
    page.wait_for_selector("body[data-state]:not([data-state=working])")
    return page


def enter(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")
    settled(page)


def choose(page, selector, value):
    page.select_option(selector, value)
    settled(page)


def open_file(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "text/plain", "buffer": content})
    settled(page)


def lines_of(page, selector):
    """Each trace of the first chart there, as [x, y]."""
    script = "plot => plot._fullData.map(({x, y}) => [Array.from(x), Array.from(y)])"
    return [
        np.array(one, float) for one in page.locator(f"{selector} .plot").first.evaluate(script)
    ]


def figure(page, label):
    row = page.locator("#tables tr", has=page.get_by_role("rowheader", name=label, exact=True))
    return [float(cell) for cell in row.locator("td").all_inner_texts()]


def copied(page, selector):
    page.locator(f"{selector} button").first.click()
    expect(page.locator(f"{selector} button").first).to_have_text("Copied")
    return page.evaluate("navigator.clipboard.readText()")


def downloaded(page, label):
    with page.expect_download() as download:
        page.locator("#downloads").get_by_role("button", name=label, exact=True).click()
    return Path(download.value.path()).read_bytes()


def step_test(heading="time (s),heater (%),temperature (°C)"):
    """Of 0.8 exp(-6s)/(40s + 1)."""
    t = np.arange(0.0, 300.0, 5.0)
    y = 20 + 0.8 * 30 * (1 - np.exp(-np.maximum(t - 36, 0) / 40))
    y += np.random.default_rng(0).normal(0, 0.02, len(t))
    rows = (f"{at:g},{30 * (at >= 30)},{value:.3f}" for at, value in zip(t, y, strict=True))
    return "\n".join([heading, *rows, ""]).encode()


def test_a_log_becomes_the_settings_that_the_command_line_gives(page, run_commands):
    Path("oven test.csv").write_bytes(step_test())
    page.locator("#controller").evaluate("select => select.value = 'pi'")  # which is quicker
    open_file(page, "oven test.csv", step_test())
    expect(page.locator("[name=input] option:checked")).to_have_text("guess: heater (%)")

    box = page.locator("#log-charts .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.025 * box["width"], box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 80, steps=3)
    page.mouse.up()
    expect(page.locator("[name=end]")).not_to_have_value("")
    settled(page)
    _, (t, model) = lines_of(page, "#log-charts")[:2]
    assert 3 < t[0] < 16 and 215 < t[-1] < 230
    assert model == pytest.approx(44 - 24 * np.exp(-np.maximum(t - 36, 0) / 40), abs=0.1)

    choose(page, "#target", "siemens")
    expect(page.locator("[name=u_min]")).to_have_attribute("aria-invalid", "true")
    choose(page, "#target", "simulink")
    page.fill("#speed", "-4")
    settled(page)
    settings, commands = copied(page, "#settings-blocks"), copied(page, "#command-block")
    assert settings.strip() and "--for simulink" in commands and "--response-time" in commands
    assert settings in run_commands(commands).out


def test_a_slider_changes_the_curve_and_only_the_exact_one_can_be_taken(page, run_commands):
    enter(page, "#expression", CHEAP)
    ((t, before),), (rise,) = lines_of(page, "#response"), figure(page, "rise time (s)")
    page.click("#pin")
    settled(page).evaluate(
        """() => {
          window.seen = [];
          const look = () => seen.push([legend.firstChild.textContent, goods.disabled]);
          new MutationObserver(look).observe(legend, { childList: true });
        }"""
    )
    page.press("#speed", "Home")
    settled(page)
    assert page.evaluate("seen") == [["provisional", True], ["tuned", True]]
    pinned, slower = lines_of(page, "#response")
    assert np.interp(t, *pinned) == pytest.approx(before, abs=0.01)
    assert np.interp(2 * rise, *slower) < 0.5 < np.interp(2 * rise, t, before)
    assert figure(page, "rise time (s)")[0] > 3 * rise

    from_the_command = run_commands(copied(page, "#command-block"), "--json").json
    assert json.loads(downloaded(page, "result.json")) == from_the_command
    assert b"pid_step" in downloaded(page, "C")


def test_a_dragged_slider_is_answered_where_it_stops(page):
    enter(page, "#expression", CHEAP)
    asked = []
    page.on("request", listener := lambda request: asked.append(request.post_data_json))
    page.evaluate(
        """async () => {
          for (const notch of [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]) {
            aggression.value = notch;
            aggression.dispatchEvent(new Event("input"));
          }
        }"""
    )
    settled(page).remove_listener("request", listener)
    jobs = [(one["job"], one["design"]["aggression"]) for one in asked]
    assert jobs == [("sketch", "1"), ("sketch", "10"), ("tune", "10")]
    expect(page.locator("#command-block")).to_contain_text("--max-ms 2.5")


def test_typed_gains_and_their_margins(page):
    enter(page, "#expression", CHEAP)
    page.check("[name=mode][value=typed]")
    enter(page, "#gains", "kp=fast")
    expect(page.locator(".error[data-for=gains]")).to_contain_text("kp must be a number")
    expect(page.locator("#gains")).to_have_value("kp=fast")
    expect(page.locator("#settings-blocks button").first).to_be_disabled()
    enter(page, "#gains", "kp=2")
    # 2/(s+1)³ is −1/4 at √3 rad/s.
    assert figure(page, "gain margin") == [4]
    page.check("[name=chart][value=bode]")
    frequency, decibels = lines_of(page, "#bode")[0]
    assert decibels == pytest.approx(20 * np.log10(2 / (1 + frequency**2) ** 1.5), abs=1e-3)
    page.check("[name=chart][value=nyquist]")
    real, imaginary = lines_of(page, "#nyquist")[1]
    root = 2 / (real + 1j * imaginary)  # (1 + jω)³
    assert np.abs(root) ** (1 / 3) * np.cos(np.unwrap(np.angle(root)) / 3) == pytest.approx(
        1, abs=0.01
    )


def test_a_plant_in_z_waits_for_its_period(page):
    page.locator("#controller").evaluate("select => select.value = 'i'")
    enter(page, "#expression", "0.1/(z-0.9)")
    expect(page.locator("[name=sample_time]")).to_have_attribute("aria-invalid", "true")
    enter(page, "[name=sample_time]", "0.5")
    expect(page.locator("#command-block")).to_contain_text("--set sample_time=0.5")


def test_bad_input_is_named_beside_its_field_and_nothing_is_lost(page):
    choose(page, "#built-in", "avr")
    gains = page.inner_text("#settings-blocks pre >> nth=0")
    open_file(page, "photo.png", bytes(range(256)))
    expect(page.locator(".error[data-for=file]")).to_contain_text("Cannot read photo.png")
    enter(page, "#expression", "1/(s+")
    expect(page.locator("#expression")).to_have_value("1/(s+")
    expect(page.locator(".error[data-for=expression]")).to_be_visible()
    expect(page.locator(".error:visible")).to_have_count(1)
    choose(page, "#cost", "ise")
    expect(page.locator(".error[data-for=expression]")).to_be_visible()
    expect(page.locator("#settings-blocks button").first).to_be_disabled()
    choose(page, "#cost", "")
    enter(page, "#expression", "")
    expect(page.locator(".error:visible")).to_have_count(0)
    assert copied(page, "#settings-blocks") == gains


def test_names_from_a_pasted_log_stay_text(page):
    script, image = "<script>window.ran=1</script>", "<img src=x onerror=window.ran=1>"
    page.locator("#controller").evaluate("select => select.value = 'i'")
    log = step_test(f"time,{image},{script} (<b>K</b>)").decode()
    page.evaluate("text => navigator.clipboard.writeText(text)", log)
    page.press("#open", "ControlOrMeta+v")
    expect(page.locator("#log-charts figcaption").first).to_contain_text(script)
    expect(settled(page).locator("[name=input] option:checked")).to_have_text(f"guess: {image}")
    page.click("#to-response")
    expect(page.locator("#response h3").first).to_contain_text("<b>K</b>")
    assert page.locator("main :is(script, img, b)").count() == 0
    assert page.evaluate("window.ran") is None


def test_a_regulator_converges_can_be_cancelled_and_fits_a_narrow_window(page, run_commands):
    choose(page, "#built-in", "lfc")
    captions = page.locator("#response figcaption > :first-child").all_inner_texts()
    assert captions == ["Δf1 (Hz)", "Δf2 (Hz)", "ΔPtie (pu)", "u1 (pu)", "u2 (pu)"]
    choose(page, "#cost", "ise")
    choose(page, "#optimizer", "squirrel")
    ((_, costs),) = lines_of(page, "#convergence")
    best = run_commands(copied(page, "#command-block"), "--json").json["cost"]
    assert costs[0] > costs[-1] == best

    page.fill("#budget", "100000000")
    page.press("#budget", "Enter")
    expect(page.locator("#status")).to_contain_text("of 100000000 evaluations")
    page.click("#cancel")
    expect(page.locator("#command-block button")).to_be_disabled()
    enter(page, "#budget", "200")
    expect(page.locator("#command-block")).to_contain_text("--budget 200")

    page.check("[name=chart][value=response]")
    page.set_viewport_size({"width": 400, "height": 800})
    try:
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.locator("#response .plot").first.bounding_box()["width"] > 300
    finally:
        page.set_viewport_size({"width": 1400, "height": 900})


def test_a_pin_keeps_the_keyboard_and_an_unstable_design_is_marked(page):
    enter(page, "#expression", CHEAP)
    page.check("[name=mode][value=typed]")
    enter(page, "#gains", "kp=20")
    expect(page.locator("#unstable-goods")).to_be_visible()
    page.press("#pin", "Enter")
    expect(settled(page).locator("#pins button")).to_be_focused()
    page.fill("#code_period", "5")
    enter(page, "#gains", "kp=2")
    expect(page.locator("#legend li")).to_have_text(["typed", "pin 1 (unstable)"])
    expect(page.locator("#unstable-goods")).to_be_hidden()
    enter(page, "#expression", "1/(0.01s+1)^3")
    expect(page.locator("#code_period")).to_have_value("")

    enter(page, "[name=u_min]", "0")
    enter(page, "[name=u_max]", "100")
    page.check("[name=mode][value=sliders]")
    choose(page, "#target", "rockwell-pide")
    expect(page.locator("#target-options [name=span]")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#target-options [name=span]")).to_be_visible()


def test_a_beds_log_gives_settings_for_the_bed(page):
    def klipper_log(heater):
        t = np.arange(300.0)
        y = 20 + 40 * (1 - np.exp(-np.maximum(t - 36, 0) / 40))
        stats = (
            f"Stats {at:.1f}: {heater}: target=0 temp={value:.1f} pwm={0.5 * (at >= 30):.3f}"
            for at, value in zip(t, y, strict=True)
        )
        return "\n".join([*stats, ""]).encode()

    page.locator("#controller").evaluate("select => select.value = 'p'")
    open_file(page, "bed.log", klipper_log("heater_bed"))
    choose(page, "#target", "klipper")
    expect(page.locator("#settings-blocks pre")).to_contain_text("[heater_bed]")
    open_file(page, "hotend.log", klipper_log("extruder"))
    expect(page.locator("#settings-blocks pre")).to_contain_text("[extruder]")
