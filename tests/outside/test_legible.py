"""Long names, small screens and paper."""

import subprocess

import pytest
from playwright.sync_api import expect

from conftest import picture
from floor import Floor, random_jobs
from test_week import click, tab

LATHES = [f"CNC Turning Centre Mazak QT-250 No. {number}" for number in range(1, 31)]
# Of each machine's name, the parts that are wholly in view.
NAMES = """() => [...document.querySelector(".gantt").querySelectorAll(".machines a")].map((name) => {
    const edge = Math.min(name.getBoundingClientRect().right, innerWidth) + 1;
    const isWhole = (part) => part.scrollWidth <= part.clientWidth + 1
        && part.getBoundingClientRect().right <= edge;
    return [...name.children].filter(isWhole).map((part) => part.textContent).join("");
})"""
OUT_OF_VIEW = """() => [...document.querySelectorAll("button, .button")]
    .filter((button) => button.offsetParent)
    .filter((button) => {
        const { left, right } = button.getBoundingClientRect();
        const card = button.closest(".card")?.getBoundingClientRect();
        return left < 0 || right > Math.min(innerWidth, card?.right ?? innerWidth) + 1;
    }).map((button) => button.textContent)"""


def printed(page, folder):
    """The text of each sheet of paper."""
    page.pdf(path=folder / "printed.pdf")
    command = ["pdftotext", "-layout", folder / "printed.pdf", "-"]
    return subprocess.check_output(command, text=True).split("\f")[:-1]


def test_thirty_machines_fit_a_wall_and_can_be_told_apart_anywhere(daemon, open_page):
    floor = Floor(daemon, LATHES)
    floor.submit(random_jobs(90, LATHES))
    floor.work(120, lambda name: 9 if name.endswith("7") else 0.7, step=60)
    wall, phone = open_page(1920, 1080), open_page(360, 740)
    wall.goto(floor.board)
    expect(wall.locator("#stuck .alert").first).to_be_visible()
    assert wall.evaluate(NAMES) == LATHES
    bottom = "document.getElementById('schedule').getBoundingClientRect().bottom"
    assert wall.evaluate(bottom) <= 1080
    picture(wall, "wall")

    rows = "".join(f"J{number},{name},3,9\n" for number, name in enumerate(LATHES))
    daemon.run("solve - --html report.html", stdin="id,machine,duration,due\n" + rows)
    for address in (floor.board, (daemon.folder / "report.html").as_uri()):
        phone.goto(address)
        assert phone.evaluate(NAMES) == [str(number) for number in range(1, 31)]
        assert phone.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("width", [360, 1024])
def test_long_ids_and_reasons_push_no_button_out_of_view(daemon, open_page, width):
    floor = Floor(daemon, ["saw", "M" * 64], 'manual = ["saw"]')
    first, second, scrapped = ("W" * 120 + str(number) for number in range(3))
    floor.submit([(job, [("saw", 60), ("M" * 64, 60)], 30) for job in (first, second, scrapped)])
    floor.run(f"start saw {scrapped}")
    floor.report("saw", "scrap")
    floor.run(f"downtime set {'M' * 64} --for 1h --reason {'R' * 120}")
    page = open_page(width, 740)
    for path in (
        f"?job={first}",
        f"/job?job={first}",
        "/jobs?q=www",
        "/downtime",
        "/settings",
        "/machines/saw",
        f"/machines/{'M' * 64}",
        f"/machines/{'M' * 64}/work",
    ):
        page.goto(floor.board + path)
        page.evaluate("document.querySelectorAll('details').forEach((it) => (it.open = true))")
        assert page.evaluate(OUT_OF_VIEW) == [], path
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path


def test_printed_work_lists_are_whole_and_name_their_machine_on_each_sheet(daemon, page, tmp_path):
    floor = Floor(daemon, LATHES)
    floor.submit([(f"WO-{n:03}", [(LATHES[n % 2], 10)], 9000) for n in range(160)])
    page.goto(f"{floor.board}/work")
    sheets = [sheet for sheet in printed(page, tmp_path) if "WO-" in sheet]
    assert len(sheets) > 2 and "".join(sheets).count("WO-") == 160
    assert all("QT-250 No. " in sheet for sheet in sheets)


def test_results_have_their_hours_and_orders_as_text_in_the_cell_s_zone(
    daemon, open_page, tmp_path
):
    floor = Floor(daemon, ["saw", "mill"])
    floor.submit([("EARLY", [("saw", 60)], 600), ("LATE", [("mill", 60)], 60)])
    floor.wait(90)
    for machine in floor.machines:
        floor.report(machine)
    floor.wait(30)
    page = open_page(timezone_id="Asia/Tokyo")
    page.goto(floor.board)
    tab(page, "Results")
    lines = [" ".join(line.split()) for line in printed(page, tmp_path)[0].splitlines()]
    assert "saw 1.5 0 0 0.5 75% 1" in lines
    assert [line for line in lines if line.startswith(("EARLY", "LATE"))] == [
        "LATE Mon 3 Mar 07:30 Mon 3 Mar 07:00 30 min late",
        "EARLY Mon 3 Mar 07:30 Mon 3 Mar 16:00 8 h 30 min early",
    ]
    page.emulate_media(media="print")
    assert page.locator(".bar i.busy").first.evaluate("it => it.clientTop") > 5
    page.emulate_media(media="screen")

    click(page, "LATE", "link")
    expect(page.locator("#connection")).to_have_text("Live")
    daemon.kill()
    expect(page.locator("#connection")).to_contain_text("Not updated since 08:0")
