"""The report in a real browser, and users' text in every format."""

import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import RandomWalk, Z, audit, forecast_table, long_table, walks

import tsfm_audit
from tsfm_audit.report.pages import audit_page

HOSTILE = [
    "<script>document.title='run'</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></svg>{{ 7*7 }}$x^2$ & [/bold]",
    "=cmd|' /C calc'!A0",
    "../../escape",
    "[link](x) @someone | `code` \x1b[31m 売上",
]


PHONE = (390, 800)


def hostile_run(out, scale=1):
    data = long_table(scale * walks(6, 200))
    data["unique_id"] = data["unique_id"].map({f"s{i}": name for i, name in enumerate(HOSTILE)})
    datasets = [{"name": name, "frame": data, "horizon": 4} for name in HOSTILE[:2]]
    models = [{"name": name, "adapter": RandomWalk} for name in HOSTILE]
    return tsfm_audit.run({"name": HOSTILE[4], "datasets": datasets, "models": models}, out=out)


def test_hostile_names_stay_text_in_the_browser(browser, open_page):
    done = hostile_run("out")
    tsfm_audit.compare(done, done, out="gate")
    for page in ("out/report.html", "gate/report.html"):
        text = open_page(page, size=PHONE)
        assert browser.title != "run"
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


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """A right model, one that is too narrow, and one that is too wide, on dated series. One window is a shock."""
    actuals = np.random.default_rng(0).normal(size=(6, 150, 4))
    actuals[3, 100] += 30
    widths = {"narrow": 0.5, "right": 1, "wide": 3}
    table = pd.concat(forecast_table(actuals, width * Z, model=name) for name, width in widths.items())
    table[["cutoff", "ds"]] = pd.Timestamp("2020-01-01") + table[["cutoff", "ds"]] * pd.Timedelta("1D")
    return tsfm_audit.score(table, out=tmp_path_factory.mktemp("three")), actuals


def first_screen(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('h2, h3, p')]"
        ".filter(p => p.getBoundingClientRect().bottom < innerHeight).map(p => p.innerText).join(' ')"
    )


@pytest.mark.parametrize("size", [(1366, 700), PHONE])
def test_the_first_screen_holds_the_answer_in_plain_words(browser, open_page, three, size):
    done, actuals = three
    open_page(done.folder / "report.html", size=size)
    held = f"{(np.abs(actuals) <= Z[-1]).mean():.0%}"
    assert "Use right It has the lowest forecast error" in first_screen(browser)
    assert f"Can you trust its 80% interval? Yes Its 80% intervals held {held}" in first_screen(browser)
    assert re.search("Where it fails .* What to do Use its intervals as they are", first_screen(browser))


def test_with_thirty_data_sets_the_answer_is_still_on_the_first_screen(browser, open_page):
    datasets = [{"name": f"set {n}", "frame": long_table(3 * walks(4, 90, n)), "horizon": 1} for n in range(30)]
    open_page(tsfm_audit.run({"datasets": datasets, "models": [RandomWalk]}).folder / "report.html")
    assert re.search("Use RandomWalk .*interval. No .*too narrow on set 0.*Add|add recalibrate", first_screen(browser))


def test_it_reads_the_same_with_scripts_off_and_explains_each_plot_once(browser, open_page, three):
    page = three[0].folder / "report.html"
    without = open_page(page, scripts=False)
    assert browser.find_elements("css selector", "th button") == []
    assert set(open_page(page).split()) - set(without.split()) == {"Show"}
    assert f"{(np.abs(three[1]) <= 0.5 * Z[-1]).mean():.1%}" in without
    captions = [caption.text for caption in browser.find_elements("tag name", "figcaption")]
    assert len(captions) == len(set(captions)) == 4
    assert three[0].summary["datasets"][0]["windows_hash"] in without


def test_a_table_sorts_by_value_and_by_name(browser, open_page, three):
    open_page(three[0].folder / "report.html")
    table = browser.find_element("css selector", "table.sortable")

    def after_a_click_on(column):
        table.find_elements("css selector", "th button")[column].click()
        return [cell.text for cell in table.find_elements("css selector", "td:first-child")]

    assert after_a_click_on(1) == ["narrow", "right", "wide"]
    assert after_a_click_on(1) == ["wide", "right", "narrow"]
    assert after_a_click_on(7) == ["wide", "right", "narrow"]  # -0.4, 0.0 and +0.2, which as text would not sort so
    assert after_a_click_on(0) == ["narrow", "right", "wide"]


def test_a_model_can_be_hidden_from_every_table_and_plot(browser, open_page, three):
    open_page(three[0].folder / "report.html")

    def shown(colour):
        is_shown = "part.checkVisibility() && getComputedStyle(part).display != 'none'"
        parts = f"[...document.querySelectorAll('section [color=\"{colour}\"]')]"
        return browser.execute_script(f"return {parts}.filter(part => {is_shown}).length")

    boxes = browser.find_elements("css selector", ".models input")
    colours = [key.get_attribute("color") for key in browser.find_elements("css selector", ".models svg")]
    before = list(map(shown, colours))
    boxes[0].click()
    assert min(before) > 10
    assert list(map(shown, colours)) == [0, *before[1:]]
    boxes[0].click()
    assert list(map(shown, colours)) == before


def test_the_worst_window_opens_on_its_dates_and_shows_its_values_under_the_pointer(browser, open_page, three):
    done, actuals = three
    assert "The worst window: s3 from 2021-02-04" in open_page(done.folder / "report.html")  # 400 days on
    x, y = browser.execute_script(
        """const line = document.querySelector('.variant [data-tips*="2021-02-08: actual"]');
        line.scrollIntoView({block: 'center'});
        const {x, y} = line.points[line.points.length - 1].matrixTransform(line.getScreenCTM());
        return [x, y]"""
    )
    browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": x, "y": y})
    assert browser.find_element("class name", "tip").text == f"2021-02-08: actual {actuals[3, 100, -1]:.1f}"


def test_a_model_keeps_its_colour_on_every_data_set(browser, open_page):
    datasets = [{"name": name, "frame": long_table(walks(3, 60)), "horizon": 2} for name in "ab"]
    models = [{"adapter": RandomWalk, "datasets": "b"}, {"adapter": "seasonal-naive", "recalibrate": "pit"}]
    open_page(tsfm_audit.run({"datasets": datasets, "models": models}).folder / "report.html")
    pairs = browser.execute_script(
        "return [...document.querySelectorAll('g[data-label]')].map(g => [g.dataset.label, g.getAttribute('color')])"
    )
    by_model = {(label.split(" · ")[0], colour) for label, colour in pairs}
    assert len(by_model) == len({colour for _, colour in by_model}) == 2


def test_a_failed_gate_says_which_run_to_keep_and_what_each_held(browser, open_page):
    actuals = np.random.default_rng(0).normal(size=(6, 150, 4))
    runs = [tsfm_audit.score(forecast_table(actuals, width * Z, model="m")) for width in (1, 0.5)]
    tsfm_audit.compare(*runs, out="gate")
    open_page("gate/report.html", size=PHONE)
    before, after = (f"{(np.abs(actuals) <= width * Z[-1]).mean():.0%}" for width in (1, 0.5))
    assert re.search(
        f"Keep the baseline .*80% interval. Yes .*held {before} of actuals in the baseline, and {after} in",
        first_screen(browser),
    )


def test_thirty_variants_on_six_data_sets_stay_under_five_megabytes():
    """One model is scored, and its results are copied."""
    datasets = [
        {"name": f"set {n}", "frame": long_table(walks(12, 3000, n), freq="h"), "horizon": 128, "test_size": 2700}
        for n in range(6)
    ]
    summary, _, details, _ = tsfm_audit.run({"datasets": datasets, "models": ["seasonal-naive"]})._judgement
    names = ["seasonal-naive", *(f"a model with a long name {n}" for n in range(29))]
    results = [one.model_copy(update={"model": name, "label": name}) for name in names for one in summary.results]
    page = audit_page(summary.model_copy(update={"results": results}), 30 * details)
    assert page.count("The worst window: ") >= 180
    assert len(page.encode()) < 5_000_000


@pytest.mark.parametrize(
    "values", [np.zeros((1, 12)), 1e15 + walks(3, 30), 1e-12 * walks(3, 30)], ids=["flat", "huge", "tiny"]
)
@pytest.mark.parametrize("horizon", [1, 5])
def test_extreme_data_draws_without_a_broken_number(values, horizon):
    page = (audit(long_table(values), "seasonal-naive", horizon=horizon).folder / "report.html").read_text()
    assert re.findall(r"\b(?:nan|inf|None)\b", page) == []
