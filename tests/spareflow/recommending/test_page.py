"""The page, in real Chromium."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from spareflow._recommending import recommend
from spareflow._tables.writing import table_bytes
from spareflow.baselines.rules import RULES
from tests.spareflow.recommending.cases import MARKUP, SEOUL, TOKEN, Narrow, serving

COVERAGE = RULES["coverage"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    executable = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if executable is None:
        pytest.skip("Chromium is not on the PATH; .ci/run installs it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@contextmanager
def opened(browser, policy, scenario, token=None):
    """Yield the page. No script may fail, and nothing may be asked of another address."""
    with serving(policy, scenario, token) as url, browser.new_context() as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: url in request.url or faults.append(request.url))
        page.goto(url)
        yield page
        assert not faults


def submit(page, folder):
    for name in ("stock", "arrivals"):
        page.set_input_files(f"#{name}", folder / f"{name}.csv")
    page.click("#recommend")
    expect(page.locator("#results")).to_be_visible()


def shown(page):
    cells = "rows => rows.map(row => [...row.cells].slice(0, 4).map(cell => cell.textContent))"
    return page.locator("#lines tr").evaluate_all(cells)


def as_shown(shipments):
    return shipments.iloc[:, :4].astype(str).to_numpy().tolist()


def download(page, button, target):
    with page.expect_download() as started:
        page.click(button)
    started.value.save_as(target)
    return target


def test_a_planner_uploads_sorts_filters_compares_and_downloads(browser, scenario, tables, folder, tmp_path):
    snapshot = tables["stock"], tables["arrivals"]
    expected = recommend(COVERAGE, scenario, *snapshot, reasons=True)
    nora = recommend(RULES["nora"], scenario, *snapshot)
    with opened(browser, COVERAGE, scenario) as page:
        submit(page, folder)
        assert shown(page) == as_shown(expected)
        assert download(page, "#download-csv", tmp_path / "a.csv").read_bytes() == table_bytes(
            expected, ".csv"
        )

        page.get_by_role("button", name="Avoids").click()
        by_value = expected.sort_values("emergency_cost_avoided", ascending=False)
        assert shown(page) == as_shown(by_value)
        page.select_option("#kind", "lateral")
        assert shown(page) == as_shown(by_value[by_value["kind"] == "lateral"]) != []
        page.select_option("#kind", "")
        page.fill("#filter", "=1+")
        assert shown(page) == as_shown(by_value[by_value["sku"] == "=1+1"])
        sheet = openpyxl.load_workbook(download(page, "#download-xlsx", tmp_path / "a.xlsx")).active
        assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [("=1+1", "s")] * 2

        page.fill("#filter", "")
        for sku, pick in (
            (MARKUP, page.locator("#differences button", has_text=MARKUP).click),
            ("=1+1", lambda: page.fill("#sku", "=1+1")),
            ("PUMP-070", page.get_by_role("cell", name="PUMP-070").click),
        ):
            pick()
            for figure, lines in (("#policy-map", expected), ("#nora-map", nora)):
                expect(page.locator(f"{figure} strong")).to_contain_text(sku)
                arrows = page.locator(f"{figure} .arrow title").all_text_contents()
                lanes = [f"{line[1]} to {line[2]}" for line in as_shown(lines[lines["sku"] == sku])]
                assert [arrow.split(" from ")[1].split(", cost")[0] for arrow in arrows] == lanes
        assert page.locator("body script, body b").count() == 0 and page.title() != "run"


def test_restrictions_apply_and_a_bad_file_is_explained(browser, scenario, tables, folder):
    options = {"blocked_locations": [SEOUL], "blocked_lanes": [("Rotterdam", "Hsinchu")], "max_units": 1}
    expected = recommend(COVERAGE, scenario, tables["stock"], tables["arrivals"], **options)
    with opened(browser, COVERAGE, scenario) as page:
        submit(page, folder)
        page.click("summary")
        page.select_option("#location", SEOUL)
        page.click("#block-location")
        expect(page.locator("#results")).to_be_hidden()
        page.select_option("#lane-to", "Hsinchu")
        page.click("#block-lane")
        page.fill("#max-units", "1")
        content = b"sku,location,on_hand\n<img src=x>,Albany,1"
        page.set_input_files("#stock", {"name": "bad.csv", "mimeType": "text/csv", "buffer": content})
        page.click("#recommend")
        expect(page.get_by_role("alert")).to_contain_text(
            "bad.csv, row 2, column sku: '<img src=x>' is not in"
        )
        submit(page, folder)
        assert shown(page) == as_shown(expected) != []
        expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_asks_for_the_token_warns_and_needs_no_coordinates(browser, scenario, folder):
    unplaced = replace(scenario, network=replace(scenario.network, coordinates=None))
    with opened(browser, Narrow(), unplaced, TOKEN) as page:
        page.fill("#token", "not-the-right-token")
        page.press("#token", "Enter")
        expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
        page.fill("#token", TOKEN)
        page.press("#token", "Enter")
        submit(page, folder)
        expect(page.locator("#warnings")).to_contain_text("the rule nora decides instead")
        corners = "shapes => shapes.map(shape => [shape.getBBox().x, shape.getBBox().y].join())"
        assert len(set(page.locator("#policy-map .place").evaluate_all(corners))) == scenario.network.size
