"""The board in headless Chromium. Set SCREENSHOTS to a folder to keep pictures of it."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from conftest import PATIENCE, ROOT

HEADER = "id,first_machine,operations,due,note\n"
expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def page(request):
    with sync_playwright() as playwright:
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        problems, hosts = [], set()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda sent: hosts.add(urlsplit(sent.url).hostname))
        yield page
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{request.node.name}.png", full_page=True)
        browser.close()
    assert not problems
    assert hosts <= {"127.0.0.1", None}


@pytest.fixture
def board(daemon, page):
    daemon.start()
    daemon.run("cell update --pacing handshake --slot-duration 15m")
    daemon.run(f"submit {ROOT}/examples/orders.csv --batch-id week")
    page.goto(f"http://{daemon.board}/")
    page.get_by_role("link", name="default").click()
    return page


def test_it_follows_the_cell_without_a_reload_and_says_when_it_cannot(daemon, board):
    board.evaluate("window.neverReloaded = true")
    expect(board.locator(".verdict")).to_contain_text("worst lateness smaller, because")
    expect(board.locator(".lane .running")).to_have_count(2)
    daemon.run("report A 1")
    expect(board.locator(".lane .done")).to_contain_text("✓")
    expect(board.locator(".waiting")).to_contain_text("waiting for the reports of slot 0")

    daemon.run("submit -", stdin=HEADER + "rush,A,4,1,")
    expect(board.locator(".lane .late", has_text="rush")).to_have_count(4)
    board.get_by_role("link", name="#1").click()
    expect(board.locator(".notice")).to_contain_text("revision 1")
    expect(board.locator(".lane .op", has_text="rush")).to_have_count(0)

    daemon.kill()
    expect(board.locator("#connection")).to_contain_text("Not updated since")
    daemon.start()
    expect(board.locator("#connection")).to_have_text("Live")
    assert board.evaluate("window.neverReloaded")


def test_search_finds_a_job_and_markup_stays_text(daemon, board):
    hostile = "<img src=x onerror=alert(1)>"
    daemon.run("submit -", stdin=HEADER + f"{hostile},A,2,1,<script>alert(2)</script>")
    board.get_by_label("Find a job").fill(hostile)
    board.keyboard.press("Enter")
    expect(board.locator("#found")).to_contain_text("<script>alert(2)</script>")
    expect(board.locator(".lane .found").first).to_contain_text(hostile)
    expect(board.locator("main img")).to_have_count(0)


def test_a_million_operations_are_a_window_that_moves_and_zooms(daemon, board):
    rows = (f"j{n},{'AB'[n % 2]},100,{n // 2500 * 130_000 + 120_000},\n" for n in range(10_000))
    daemon.run("submit -", stdin=HEADER + "".join(rows))
    chart = board.locator(".gantt")
    expect(board.locator(".verdict")).to_contain_text("10,007 jobs")
    board.get_by_role("link", name="Whole plan").click()
    expect(chart).to_have_class("gantt dense")
    span = int(chart.get_attribute("data-span"))
    assert span >= 500_000
    assert board.locator(".lane > *").count() <= 512

    board.keyboard.press("+")
    expect(chart).to_have_attribute("data-span", str(span // 2))
    start = chart.get_attribute("data-from")
    box = board.locator(".lane").first.bounding_box()
    board.mouse.move(box["x"] + 600, box["y"] + 30)
    board.mouse.down()
    board.mouse.move(box["x"] + 300, box["y"] + 30)
    board.mouse.up()
    expect(chart).not_to_have_attribute("data-from", start)
    assert int(chart.get_attribute("data-from")) > int(start)


@pytest.mark.parametrize(("width", "least_font"), [(360, 15), (3840, 36)])
def test_it_fits_a_phone_and_a_wall(board, width, least_font):
    board.set_viewport_size({"width": width, "height": max(740, width * 9 // 16)})
    board.reload()
    expect(board.locator(".lane .op small").first).to_be_visible()
    assert board.evaluate("document.documentElement.scrollWidth") <= width
    assert board.evaluate("parseFloat(getComputedStyle(document.body).fontSize)") >= least_font


def test_a_shop_has_a_lane_for_each_machine_with_its_changeovers_and_off_time(daemon, page):
    shop = ROOT / "examples" / "machine-shop"
    daemon.start()
    daemon.run(f"cell apply shop {shop}/cell.toml")
    daemon.run(f"submit {shop}/orders.csv --cell shop")
    page.goto(f"http://{daemon.board}/cells/shop")
    page.get_by_role("link", name="Whole plan").click()
    expect(page.locator(".lane")).to_have_count(8)
    expect(page.locator(".lane .op")).to_have_count(72)
    expect(page.get_by_label("booth").locator(".changeover").first).to_be_visible()
    expect(page.get_by_label("grinder").locator(".off").first).to_be_visible()
    sawing, turning = (page.get_by_title(f"W101: operation {n} of").bounding_box() for n in (1, 2))
    assert turning["width"] == pytest.approx(sawing["width"] * 150 / 20, rel=0.05)


def test_the_report_stands_alone(daemon, page):
    daemon.run(f"solve {ROOT}/tests/cases/three-trucks.csv --html report.html")
    page.goto((daemon.folder / "report.html").as_uri())
    expect(page.locator(".verdict")).to_contain_text("at worst by 64 slots")
    expect(page.locator(".lane .late").first).to_be_visible()
