"""The board's chart and search in headless Chromium."""

import re
import subprocess
from datetime import datetime

import pytest
from playwright.sync_api import expect

from conftest import BUILD, ROOT, picture
from test_week import tab, tap

HEADER = "id,first_machine,operations,due,note\n"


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
    expect(board.locator(".waiting")).to_contain_text("the next reports are due in")

    daemon.run("submit -", stdin=HEADER + "rush,A,4,1,")
    expect(board.locator(".lane .late", has_text="rush")).to_have_count(4)
    board.get_by_role("link", name="#1", exact=True).click()
    expect(board.locator("#schedule .alert")).to_contain_text("revision 1")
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
    expect(page.get_by_role("group", name="booth").locator(".changeover").first).to_be_visible()
    expect(page.get_by_role("group", name="grinder").locator(".off").first).to_be_visible()
    sawing, turning = (page.get_by_title(f"W101: operation {n} of").bounding_box() for n in (1, 2))
    assert turning["width"] == pytest.approx(sawing["width"] * 150 / 20, rel=0.05)


def test_a_label_is_whole_or_keeps_the_part_that_differs(daemon, page):
    daemon.start()
    daemon.run("cell create shop --machines saw,mill --pacing handshake")
    rows = "".join(f"FA-2600{n},saw,{n},99\n" for n in range(1, 10))
    daemon.run("submit - --cell shop", stdin="id,machine,duration,due\n" + rows)
    seen = set()
    for span in (45, 90, 180):
        page.goto(f"http://{daemon.board}/cells/shop?from=0&span={span}")
        for bar in page.locator(".lane .op").all():
            shown = bar.evaluate("""bar => [...bar.querySelectorAll("b, em")]
                .filter(label => label.clientWidth * label.clientHeight > 0)
                .map(label => [label.dataset.label ?? label.textContent,
                    label.scrollWidth <= label.clientWidth + 1 && label.clientWidth <= bar.clientWidth])""")
            job = bar.get_attribute("title")[:8]
            assert shown in ([], [[job, True]], [["…" + job[-3:], True]]), job
            seen |= {text[0] for text, _ in shown}
    assert seen == {"F", "…"}


def test_tab_reaches_the_search_before_the_chart_and_skips_its_boxes(board):
    expect(board.locator(".lane .op").first).to_be_visible()
    stops = []
    while "earlier" not in stops:
        board.keyboard.press("Tab")
        stops.append(board.evaluate("document.activeElement.id"))
    assert "job" in stops
    assert len(stops) - board.locator("nav.tabs a").count() < 7


def test_a_job_s_path_shows_among_100_000_operations_on_50_machines(daemon, page):
    daemon.start()
    machines = ",".join(f"m{n:02}" for n in range(50))
    daemon.run(f"cell create big --machines {machines} --pacing flow --slot 1m --effort 0.001")
    rows = (
        f"FA-{job:05},m{(job * 7 + step * 11) % 50:02},{10 + job * step % 23},{job * 4 + 250}\n"
        for job in range(10_000)
        for step in range(10)
    )
    daemon.run("submit - --cell big", stdin="id,machine,duration,due\n" + "".join(rows))
    page.goto(f"http://{daemon.board}/cells/big")
    expect(page.locator(".lane")).to_have_count(50)
    expect(page.locator(".lane a.op").first).to_be_visible()
    picture(page, "fifty-machines", full_page=True)
    page.get_by_role("link", name="Whole plan").click()
    expect(page.locator(".gantt.dense")).to_be_visible()
    assert page.locator(".lane > *").count() <= 4096
    picture(page, "fifty-machines-whole", full_page=True)

    page.get_by_label("Find a job").fill("FA-05000")
    page.keyboard.press("Enter")
    expect(page.locator("#found td a")).to_have_text([f"m{n * 11 % 50:02}" for n in range(10)])
    assert page.locator(".path path").first.get_attribute("d").count("L") == 9


def test_the_report_stands_alone(daemon, page):
    daemon.run(f"solve {ROOT}/tests/cases/three-trucks.csv --html report.html")
    page.goto((daemon.folder / "report.html").as_uri())
    expect(page.locator(".verdict")).to_contain_text("at worst by 64 slots")
    expect(page.locator(".lane .late").first).to_be_visible()


def test_dragging_writes_the_address_less_often_than_safari_allows(daemon, board):
    daemon.run("submit -", stdin=HEADER + "long,A,3000,9,")
    board.goto(f"{board.url}?from=0&span=2000")
    board.clock.install()
    board.clock.pause_at(board.evaluate("Date.now()") / 1000 + 60)
    board.evaluate("""() => {
        window.writes = 0;
        const write = history.replaceState.bind(history);
        history.replaceState = (...all) => (writes++, write(...all));
    }""")
    box = board.locator(".lane").first.bounding_box()
    board.mouse.move(box["x"] + 900, box["y"] + 30)
    board.mouse.down()
    for step in range(1, 41):
        board.mouse.move(box["x"] + 900 - 20 * step, box["y"] + 30, steps=5)
        board.clock.run_for(250)
    board.mouse.up()
    board.clock.run_for(1000)
    assert 10 < board.evaluate("writes") < 33
    start = re.search(r"from=(\d+)", board.evaluate("location.search"))[1]
    assert int(start) == pytest.approx(2000 * 800 / box["width"], abs=2)


def test_the_demo_gives_its_visitor_a_machine_with_work_and_short_hours(daemon, page):
    demo = daemon.spawn(BUILD / "taktd", "demo", stdout=subprocess.PIPE)
    page.goto(demo.stdout.readline().split()[-1])
    expect(page.locator(".invitation")).to_contain_text("The booth is yours")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Run the booth").click()
    booth = opened.value
    for _ in range(2):
        tap(booth, "Done", "is done")
    tap(booth, "Machine down", "gets no work until")
    tab(page, "Downtime")
    period = page.locator("tr", has_text="reported at the machine").inner_text()
    start, end = (datetime.strptime(it, "%H:%M:%S") for it in re.findall(r"\d+:\d+:\d+", period))
    assert (end - start).seconds in (11, 12)
    demo.terminate()
    demo.wait()
