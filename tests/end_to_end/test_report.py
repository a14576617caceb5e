import shutil
import tomllib

import numpy as np
import pytest
from openpyxl import load_workbook
from playwright.sync_api import sync_playwright

import bedquota
from pipelines.demo import LAST_DAY, write_demo
from tests.ordinary_wards import make_ward, records
from tests.support import (
    BRISTOL,
    HOSTILE,
    NEURO,
    ROOT,
    capacity,
    hostile_hospital,
    lacking,
    needs_shared,
    plan,
    read_folder,
    run,
)

pytestmark = pytest.mark.slow
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        lacking("Chromium")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


def opened(browser, folder):
    """The page with every chart drawn, as for printing, having checked for errors and requests."""
    page, complaints, requests = browser.new_page(), [], []
    page.on(
        "console", lambda message: complaints.append(message.text) if message.type in ("error", "warning") else None
    )
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    address = (folder / "out" / "latest" / "report.html").as_uri()
    page.goto(address)
    page.locator(".chart").first.scroll_into_view_if_needed()
    page.wait_for_selector(".chart .main-svg", state="attached")
    lazily = page.locator(".chart[data-drawn]").count()
    assert page.pdf().startswith(b"%PDF")
    assert page.locator(".chart:has(.trace, .hm)").count() == page.locator(".chart").count() >= lazily
    assert complaints == [] and requests == [address]
    return page, lazily


def test_names_stay_text_and_charts_wait_until_they_are_near(browser, tmp_path):
    tables = run(tmp_path, hostile_hospital())
    page, lazily = opened(browser, tmp_path)
    assert set(page.locator("#top td a").all_inner_texts()) == set(HOSTILE)
    page.locator(".grid input").first.fill("9")
    assert min(HOSTILE) in tomllib.loads(page.input_value("#trial textarea"))["wards"]
    assert page.locator("main img, main script, aside img, aside script").count() == 0
    assert lazily < page.locator(".chart").count() / 2
    assert page.locator(".tiles b").first.inner_text() == str(tables["quota"]["quota"].sum())
    assert set(page.locator(".chart").evaluate_all("all => all.map(c => c.dataset.kind)")) == {
        "admissions",
        "load",
        "refusals",
        "forecast",
        "bed_plan",
        "stay",
    }


def test_a_ward_with_times_has_its_hours_drawn_and_its_figure_qualified(browser, tmp_path):
    rng = np.random.default_rng(0)
    tables = run(tmp_path, records(make_ward("full, beds not given", rng), rng, "A", 30))
    page, row = opened(browser, tmp_path)[0], capacity(tables, "A", "quota")
    assert page.locator(".chart[data-kind=hours] image").count() == 2
    assert f"at least {row['beds_needed']} beds ({row['beds_needed_low']} to " in page.inner_text("main")


def test_a_what_if_has_a_report(browser, tmp_path):
    plan(tmp_path, (ROOT / "examples" / "paper" / "table_4_reduction_2.toml").read_text() + "[plan]\ncycle_days = 14")
    assert opened(browser, tmp_path)[0].locator("table.grid").count() == 2


@needs_shared
@pytest.mark.parametrize("public", [BRISTOL, NEURO])
def test_public_records_have_a_report(browser, tmp_path, public):
    run(tmp_path, *public)
    assert "How good are the records?" in opened(browser, tmp_path)[0].inner_text("main")


def shown(page, column):
    rows = page.locator("#trial-loads tr[data-ward]").evaluate_all("rows => rows.map(row => ({...row.dataset}))")
    return {row["ward"]: list(map(float, row[column].split(","))) for row in rows}


def test_an_edited_grid_shows_the_loads_that_python_gives_for_its_settings(browser, demo):
    extract, config, out = demo
    page = opened(browser, out)[0]
    assert page.locator("#trial").is_hidden()
    monday, friday, saturday = (page.get_by_label(f"Bypass (CAR1), {weekday}") for weekday in ("Mon", "Fri", "Sat"))
    monday.fill(str(int(monday.input_value()) - 1))
    saturday.fill("2")
    assert (
        "Bypass (CAR1) on Cardiac is closed on Sat" in page.inner_text("#trial-faults")
        and page.locator("input.broken").count() == 1
    )
    for width in (1366, 768):
        page.set_viewport_size({"width": width, "height": 800})
        saturday.scroll_into_view_if_needed()
        page.wait_for_function(f"document.documentElement.scrollWidth <= {width}")
        assert saturday.bounding_box()["y"] < page.locator("#trial").bounding_box()["y"]
    saturday.fill("0")
    friday.fill("2")
    page.click("#trial-copy")
    settings = tomllib.loads(page.input_value("#trial textarea"))
    # With the other wards held too, as the grid holds them.
    for (ward, name), rows in read_folder(out / "out" / "latest")["quota"].group_by("ward", "patient_type"):
        own = settings["wards"].setdefault(ward, {"schedule": {}})["schedule"]
        own.setdefault(name, rows.sort("cycle_day")["mean_quota"].to_list())
    load = bedquota.run(extract, config, LAST_DAY, what_if=settings).tables["load"]
    assert set(shown(page, "midnights")) == {"Cardiac", "ICU"}
    for in_browser, in_python in (("midnights", "quota_beds"), ("busiest", "quota_peak_beds")):
        for ward, beds in shown(page, in_browser).items():
            assert beds == pytest.approx(load.filter(ward=ward)[in_python].to_list(), abs=0.002)
    page.click("#trial-reset")
    assert page.locator("#trial").is_hidden() and friday.input_value() == "0"


def test_directors_and_theatres_see_the_tables_figures_in_the_report_and_the_workbook(browser, demo):
    latest = demo[2] / "out" / "latest"
    tables, page, book = read_folder(latest), opened(browser, demo[2])[0], load_workbook(latest / "quota.xlsx")
    in_book = {name: " ".join(str(cell) for row in book[name].values for cell in row) for name in book.sheetnames}
    for row in tables["site_capacity"].rows(named=True):
        said = "{cancellations:,.0f} ({cancellations_low:,.0f} to {cancellations_high:,.0f})".format(**row)
        assert said in page.inner_text("#hospital-summary") and said in in_book["The hospital"]
    for surgeon, day, cases in tables["timetable"].filter(schedule="quota")["surgeon", "cycle_day", "patients"].rows():
        cell = page.locator(".timetable tr", has_text=surgeon).locator("td").nth(day)
        assert not cases or cell.inner_text().startswith(f"{cases:.1f}")
        assert (next(row for row in book["Lists"].values if row[0] == surgeon)[day] or 0) == pytest.approx(cases)
    assert "target of 70" in page.inner_text("#theatres") and "target of 70" in in_book["Lists"]


def test_the_demos_assessment_unit_lodges_on_the_ward_that_it_feeds_and_is_no_twin_of_it(demo):
    hosts = read_folder(demo[2] / "out" / "latest")["hosts"]
    assert hosts.filter(ward="Assessment Unit")["host", "turn"].rows()[:2] == [("Medicine", 1), ("General Surgery", 2)]
    assert hosts.filter(ward="Medicine")["host", "turn"].rows()[:2] == [("General Surgery", 1), ("Orthopaedics", 2)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    extract, config = write_demo(folder / "extract")
    run(folder, extract, config, LAST_DAY)
    return extract, config, folder
