import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from selenium import webdriver

from flightstack.cli.main import run
from flightstack.config.scenario_loading import ScenarioFile, load_scenario
from flightstack.report.flight import read_logs
from flightstack.report.flip_picture import snapshots
from flightstack.report.series import thinned
from flightstack.report.step_response import StepResponse
from tests.support import EXAMPLES, ROOT, fly, scenario, shared_data

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, named = (
        tmp_path_factory.mktemp("logs"),
        ScenarioFile(HOSTILE, load_scenario("flip").scenario),
    )
    return [str(fly(named, law=law, log_dir=folder).log) for law in ("ndi", "pid")]


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    for flag in ["--headless", "--disable-dev-shm-usage", *quiet] + ["--no-sandbox"] * (
        os.geteuid() == 0
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def opened(browser, *arguments, width=1280):
    assert run(["report", *arguments, "-o", "page.html"]) == 0
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(Path("page.html").resolve().as_uri())
    script = browser.execute_script
    script("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert script(
        "const plots = [...document.querySelectorAll('.plot')];"
        "return plots.length > 0 && plots.every(p => p.querySelector('.trace path, .hm image'))"
    )
    assert script("return performance.getEntriesByType('resource').length") == 0
    assert script("return document.documentElement.scrollWidth") <= width
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    return script("return document.querySelector('main').innerText")


@pytest.mark.parametrize("width", [1280, 390])
def test_a_flights_page_draws_offline_and_keeps_text_as_text(browser, logs, width):
    text = opened(browser, logs[0], width=width)
    assert (
        text.index("Completed.")
        < text.index("flip time")
        < text.index("Flip: to inverted")
        < text.index("Attitude")
    )
    assert (
        HOSTILE in text
        and browser.execute_script("return document.querySelectorAll('.plot').length") == 21
    )
    picture = "clock.value = arguments[0]; clock.oninput(); return scene.toDataURL()"
    assert browser.execute_script(picture, 0) != browser.execute_script(picture, 1.4)


def test_two_logs_are_laid_over_each_other(browser, logs):
    assert "B: Completed." in (text := opened(browser, *logs))
    assert browser.execute_script("return attitude.data.length") == 19
    assert re.search(r"between A and B: 1\s+setting\s+A\s+B\s+law\s+ndi\s+pid", text)


def test_the_worst_findings_plot_is_open_and_the_rest_are_folded_away(browser):
    log = fly(
        "flip", "plant.servo_trim_deg=[0,0,4,0]", "plant.wind_m_s=[8,0,0]", log_dir="logs"
    ).log
    text = opened(browser, str(log))
    assert (
        text.index("rotor 3, rear right, is out of trim")
        < text.index("The wind was strong")
        < text.index("Figures")
    )
    browser.refresh()
    shown = "return [...document.querySelectorAll('details[open] .plot')].map(plot => plot.id)"
    assert browser.execute_script(shown) == ["collective"]
    browser.execute_script("document.querySelectorAll('.finding a')[1].click()")
    assert browser.execute_script(shown) == ["collective", "wind"]


def test_a_folder_lists_each_flight_with_its_verdict(logs, capsys):
    shutil.copy(logs[0], "a.ulg")
    fly("flip", "plant.mass_kg=1.7", log_dir=".")
    Path("z.ulg").write_text("hello")
    assert run(["report", ".", "--json"]) == 0
    flights = json.loads(capsys.readouterr().out)["flights"]
    assert [[f["kind"] for f in flight["findings"]] for flight in flights] == [[], ["mass"], []]
    assert flights[2]["state"] == "unreadable"
    page = Path("flights.html").read_text()
    assert "as if its mass were" in page and "lacks the ULog header" in page and HOSTILE not in page
    Path("empty").mkdir()
    assert run(["report", "empty"]) == 2


def test_the_step_response_shows_a_known_lag():
    time = 0.004 * np.arange(8000)
    asked = lfilter([0.1], [1, -0.9], np.random.default_rng(0).normal(0, 3, len(time)))
    outputs = np.zeros(
        len(time), [("timestamp", float), ("phase", int), ("notched_gyro", float, 3)]
    )
    setpoints = np.zeros(len(time), [("timestamp", float), ("q_d", float, 4)])
    outputs["timestamp"] = setpoints["timestamp"] = 1e6 * time
    outputs["phase"], outputs["notched_gyro"][:, 0] = 2, lfilter([0.08], [1, -0.92], asked)
    half = 0.002 * np.cumsum(asked)
    setpoints["q_d"][:, :2] = np.column_stack([np.cos(half), np.sin(half)])
    response = StepResponse()
    response.add({"flightstack_output": outputs, "vehicle_attitude_setpoint": setpoints})
    ((axis, ms, values),) = response.lines()
    assert axis == "roll" and np.interp([-20, 44, 400], ms, values) == pytest.approx(
        [0, 0.63, 1], abs=0.05
    )


def test_a_campaigns_page(browser):
    assert run(["campaign", "flip", "--runs", "6", "--jobs", "1"]) == 0
    assert "servo lag, ms" in opened(browser, "logs/campaign-1.json")


def test_a_log_of_px4s_shows_what_it_holds(browser):
    assert "Not a flightstack log" in opened(browser, str(shared_data("px4_cubeorange_hop.ulg")))


def test_cut_and_foreign_files(logs, capsys):
    Path("cut.ulg").write_bytes(Path(logs[0]).read_bytes()[:700_001])
    Path("text.ulg").write_text("hello")
    assert [run(["report", name, "-o", "a.html"]) for name in ("text.ulg", "gone", "cut.ulg")] == [
        2,
        2,
        0,
    ]
    assert (
        "lacks the ULog header" in capsys.readouterr().err
        and "ends before" in Path("a.html").read_text()
    )


def test_thinning_keeps_every_peak(logs):
    y = np.zeros(100_001)
    y[[7, 55_555, 100_000]] = 3, -4, 5
    t, kept = thinned(np.arange(len(y)), y, 1000)
    assert len(t) < 210 and set(t[kept != 0]) == {7, 55_555, 100_000}
    digest = read_logs([Path(logs[0])])[0]
    peak = max(
        np.abs(series.whole(100)[1]).max()
        for key, series in digest.series.items()
        if key[::2] == ("collective", "setpoint")
    )
    assert peak == pytest.approx(np.degrees(digest.peak_collective))


def test_the_report_and_the_replay_say_who_flew_when(capsys):
    faults = ["hang@10,duration_s=1", "safety_pilot@13,duration_s=3"]
    log = fly(EXAMPLES / "catch.yaml", faults=faults, log_dir="logs").log
    (digest,) = read_logs([log])
    turns = [(stretch.who, stretch.start_s - digest.zero) for stretch in digest.flown_by[1:]]
    assert turns == [
        ("PX4, in its failsafe", pytest.approx(10.0, abs=0.02)),
        ("the companion", pytest.approx(12.05, abs=0.06)),
        ("a safety pilot, through PX4", pytest.approx(13.1, abs=0.1)),
        ("the companion", pytest.approx(16.1, abs=0.1)),
    ]
    assert run(["report", str(log), "-o", "page.html"]) == run(["replay", str(log)]) == 0
    for said in (Path("page.html").read_text(), capsys.readouterr().out):
        assert "PX4, in its failsafe" in said and "a safety pilot, through PX4" in said


def test_a_whole_roll_on_the_move_is_drawn_about_its_path():
    t = np.arange(0.0, 1.6, 0.004)
    half = np.pi * np.clip((t - 0.6) / 0.6, 0.0, 1.0)
    zero = np.zeros_like(t)
    poses = np.column_stack([t, zero, 3 * t, t * t - 5 * t, np.cos(half), np.sin(half), zero, zero])
    shots, path = snapshots(poses, 0.2)
    assert [shot.angle_deg for shot in shots[::3]] == pytest.approx([0, 180, 360], abs=5)
    assert np.abs(path).max() < 0.01


def angles_in(svg):
    return [int(angle) for angle in re.findall(r">(-?\d+)°<", svg)]


@pytest.mark.parametrize("on", ["sim", "hil"])
def test_the_picture_shows_the_whole_flip(on):
    assert run(["report", str(fly("demo", on=on, log_dir="logs").log), "--svg", "flip.svg"]) == 0
    angles = angles_in(Path("flip.svg").read_text())
    assert len(angles) == 7 and abs(angles[0]) <= 8 and abs(angles[-1] - 180) <= 5
    assert np.diff(angles[1:-1]).min() > 10 and np.diff(angles).max() < 70


def test_the_picture_of_a_tic_toc_is_there_and_back_and_so_is_the_readmes():
    log = fly(scenario({"tic_toc": {"count": 2}}, start={"height_m": 8}), log_dir="logs").log
    assert run(["report", str(log), "--svg", "tic_toc.svg"]) == 0
    for picture in (Path("tic_toc.svg"), ROOT / "docs/tic_toc.svg"):
        angles = angles_in(picture.read_text())
        assert max(angles[0], angles[-1]) < 45 and max(angles) > 135
