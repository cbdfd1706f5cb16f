"""The pages in headless Chromium. They are skipped where it is not on the PATH."""

import shutil
from dataclasses import replace

import pytest
import report_samples as samples
from playwright.sync_api import expect, sync_playwright

from hydrouc_evo._report.page import Page

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture
def opened(browser, tmp_path):
    """Open a report. Afterwards it must have raised no error and no dialog, and asked for nothing."""
    page, path, trouble = browser.new_page(offline=True), tmp_path / "report.html", []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_report(subject):
        report = subject if isinstance(subject, Page) else subject._page()
        path.write_text(report.html(), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("section:last-of-type[aria-busy=false]")
        return page

    yield open_report
    page.close()
    assert trouble == []


def assert_drawn_with_names_as_text(page, figures):
    drawn = "figure:has(.trace path, .gl-container canvas)"
    assert page.locator("figure").count() == page.locator(drawn).count() == figures
    assert page.inner_text("h1") == samples.TITLE
    assert samples.PLANT in page.locator(".legendtext").all_text_contents()
    assert page.locator("main b, main tspan[style*=bold]").count() == 0


def test_a_schedule_draws_and_choosing_a_group_redraws_the_plants(opened):
    page = opened(samples.enumeration())
    assert_drawn_with_names_as_text(page, 21)
    chart = page.locator(".plot").first
    bar, legend = (chart.locator(part).bounding_box() for part in (".modebar", ".legend"))
    assert bar["x"] >= legend["x"] + legend["width"]
    parts = page.locator("figure", has_text="The parts of the loss").locator(".ytitle")
    assert "with 3 units" in parts.text_content()
    page.select_option("select", label=f"{samples.PLANT} / 007")
    expect(parts).to_contain_text("with 2 units", timeout=PATIENCE_MS)


def test_a_comparison_draws_and_a_name_stays_text_under_the_pointer(opened):
    page = opened(samples.comparison())
    assert_drawn_with_names_as_text(page, 9)
    chart = page.locator("figure", has_text="Which unit runs when")
    chart.locator(".point path").last.hover(force=True)
    expect(chart.locator(".hovertext")).to_contain_text(f"{samples.PLANT} / 007, unit", timeout=PATIENCE_MS)


def test_a_river_draws_and_a_click_on_its_map_chooses_a_plant(opened):
    whole = samples.river()._page()
    page = opened(replace(whole, sections=whole.sections[1:3]))
    assert_drawn_with_names_as_text(page, 7)
    assert samples.GROUPS[0] in page.locator(".picks .textpoint").all_text_contents()
    lake = page.locator(".picks .trace:has(.textpoint) .point").last
    lake.hover(force=True)
    page.wait_for_selector(".hovertext")
    lake.click(force=True)
    forebay = page.locator("figure", has_text="Forebay").first
    expect(forebay).to_contain_text("This plant has no levels.", timeout=PATIENCE_MS)


def test_a_study_draws(opened):
    assert_drawn_with_names_as_text(opened(samples.study_of_two_cases()), 8)


def test_picking_a_point_of_a_front_shows_its_schedule(opened):
    front = samples.front()
    page = opened(front)
    assert_drawn_with_names_as_text(page, 4)
    counts = "document.querySelectorAll('.plot')[1].data.flatMap((trace) => trace.y)"
    assert page.evaluate(counts) == front.schedule("optimum").units_on.tolist()
    dot = page.locator(".picks .scatterlayer .point").first
    dot.hover(force=True)
    page.wait_for_selector(".hovertext")
    dot.click(force=True)
    expect(page.locator("select")).to_have_js_property("selectedIndex", 0, timeout=PATIENCE_MS)
    page.wait_for_selector("section[aria-busy=false]")
    fewest = front.schedule(front.points.switchings[0]).units_on.tolist()
    assert page.evaluate(counts) == fewest != front.schedule("optimum").units_on.tolist()


def test_a_market_and_limits_draw_and_a_limit_can_be_chosen(opened):
    whole = samples.pumped()._page()
    page = opened(
        replace(whole, sections=[own for own in whole.sections if own.title in ("The market", "The limits")])
    )
    assert page.locator("figure:has(.trace path)").count() == 2
    assert f"{samples.PLANT}, price" in page.locator(".legendtext").all_text_contents()
    assert "no rise or fall" in page.locator("figure").last.text_content()
    page.select_option("select", label=samples.PLANT)
    expect(page.locator("figure").last).to_contain_text("Fastest rise, 86", timeout=PATIENCE_MS)
