import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.ordinary_wards import make_ward, records
from tests.support import BRISTOL, HOSTILE, NEURO, ROOT, capacity, hostile_hospital, lacking, needs_shared, plan, run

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
    assert page.locator("main img, main script").count() == 0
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
