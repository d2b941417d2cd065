"""The report in a real browser, and users' text in every format."""

import csv
import json
import os
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import RandomWalk, Z, audit, forecast_table, long_table, walks

import tsfm_audit

HOSTILE = [
    "<script>document.title='run'</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></svg>{{ 7*7 }}$x^2$ & [/bold]",
    "=cmd|' /C calc'!A0",
    "../../escape",
    "[link](x) @someone | `code` \x1b[31m 売上",
]


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        if os.environ.get("CI"):
            pytest.fail("CI must have chromium and chromedriver")
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = [
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-quic",
        "no-first-run",
    ]
    for flag in ["headless", "disable-gpu", "window-size=1300,900", *quiet, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def open_page(browser, path):
    """The page's text with every section unfolded, once it is known to load quietly and by itself."""
    address = Path(path).resolve().as_uri()
    browser.get(address)
    browser.execute_script("document.querySelectorAll('details').forEach(section => section.open = true)")
    assert browser.get_log("browser") == []
    messages = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [m["params"] for m in messages if m["method"] == "Network.requestWillBeSent"]
    assert {request["request"]["url"] for request in requests if request["documentURL"] == address} - {"data:,"} == {
        address
    }
    assert browser.execute_script("return document.querySelectorAll('script, img, iframe').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")
    return browser.execute_script("return document.body.innerText")


def hostile_run(out, scale=1):
    data = long_table(scale * walks(6, 200))
    data["unique_id"] = data["unique_id"].map({f"s{i}": name for i, name in enumerate(HOSTILE)})
    datasets = [{"name": name, "frame": data, "horizon": 4} for name in HOSTILE[:2]]
    models = [{"name": name, "adapter": RandomWalk} for name in HOSTILE]
    return tsfm_audit.run({"name": HOSTILE[4], "datasets": datasets, "models": models}, out=out)


def test_hostile_names_stay_text_in_the_browser(browser):
    done = hostile_run("out")
    tsfm_audit.compare(done, done, out="gate")
    for page in ("out/report.html", "gate/report.html"):
        text = open_page(browser, page)
        assert [name for name in HOSTILE if name.replace("\x1b", r"\x1b") not in text] == []


def test_hostile_names_stay_text_in_every_other_format_and_steer_no_path(tmp_path, cli):
    done = hostile_run(None)
    assert done.folder == Path("reports/escape")
    assert {path.name for path in tmp_path.iterdir()} == {"reports"}
    assert set(done.by_series["unique_id"]) == set(HOSTILE)
    for table in done.folder.glob("*.csv"):
        with table.open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert HOSTILE[3] not in cells
        assert {f"'{HOSTILE[3]}", HOSTILE[1]} <= cells

    status, out, _ = cli("compare", done.folder, done.folder, "--out", "gate")
    assert status == 0
    assert "\x1b" not in out
    assert "[/bold]" in out
    cases = ElementTree.parse("gate/junit.xml").findall("*/testcase")
    assert {case.get("classname") for case in cases} == set(HOSTILE[:2])

    from markdown_it import MarkdownIt

    page = MarkdownIt("commonmark").enable("table").render(Path("gate/summary.md").read_text())
    assert set(re.findall(r"<(\w+)", page)) == {"h3", "table", "thead", "tbody", "tr", "th", "td", "p"}
    assert page.count("<td") == 8 * len(cases)
    assert "@someone" not in page


def test_the_first_screen_gives_the_verdicts_and_every_plot_says_how_to_read_it(browser):
    done = audit(long_table(walks(12, 900)), [RandomWalk, "seasonal-naive"], horizon=6, test_size=800, season=7)
    text = open_page(browser, done.folder / "report.html")
    first_screen = browser.execute_script(
        "return [...document.querySelectorAll('p')]"
        ".filter(p => p.getBoundingClientRect().bottom < 600).map(p => p.innerText)"
    )
    assert any(line.startswith("Use RandomWalk") for line in first_screen)
    assert any("RandomWalk" in line and "calibrated." in line for line in first_screen)
    for plot in (
        "Reliability",
        "CCE against SIW",
        "PCE against MASE",
        "CCE by step",
        "PIT histogram",
        "Coverage over time",
    ):
        assert plot in text
    assert done.summary["datasets"][0]["data_hash"] in text
    assert browser.execute_script(
        "return [...document.querySelectorAll('figure')].every(f => f.querySelector('figcaption').innerText"
        " && f.querySelector('.line, .area, .dots').getBBox().width > 0)"
    )


def test_the_table_says_how_often_the_widest_interval_held_the_actual(browser):
    actuals = np.random.default_rng(0).normal(size=(5, 100, 4))
    done = tsfm_audit.score(forecast_table(actuals, 0.6 * Z), out="out")
    text = open_page(browser, done.folder / "report.html")
    assert "80% interval" in text
    assert f"{(np.abs(actuals) <= 0.6 * Z[-1]).mean():.1%}" in text


def test_thirty_variants_on_six_data_sets_stay_under_five_megabytes(browser):
    datasets = [
        {"name": f"set {n}", "frame": long_table(walks(160, 140, n)), "horizon": 128, "context": 4} for n in range(6)
    ]
    config = {"datasets": datasets, "models": [{"name": f"model {n}", "adapter": "seasonal-naive"} for n in range(30)]}
    page = tsfm_audit.run(config).folder / "report.html"
    assert page.stat().st_size < 5_000_000
    assert "model 29" in open_page(browser, page)


@pytest.mark.parametrize(
    "values", [np.zeros((1, 12)), 1e15 + walks(3, 30), 1e-12 * walks(3, 30)], ids=["flat", "huge", "tiny"]
)
@pytest.mark.parametrize("horizon", [1, 5])
def test_extreme_data_draws_without_a_broken_number(values, horizon):
    page = (audit(long_table(values), "seasonal-naive", horizon=horizon).folder / "report.html").read_text()
    assert re.findall(r"\b(?:nan|inf|None)\b", page) == []
