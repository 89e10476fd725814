"""A shop of manual machines in Chromium: run once from order lists alone, and once by taps."""

from playwright.sync_api import expect

from conftest import picture
from test_week import figure, tab, tap, upload

CELL = """
machines = ["laser", "brake", "weld"]
manual_machines = ["laser", "brake", "weld"]
order_lists = "open-steps"
pacing = "flow"
slot_duration = "5m"
time_zone = "UTC"
"""
HEADER = "Order,Step,Machine,Qty,Qty done,Cycle time (min),Due,Status,Customer\n"
MONDAY = [
    "A-100,10,laser,50,50,1,2099-03-03,Complete,Acme",
    "A-100,20,brake,50,10,1,2099-03-03,In progress,Acme",
    "A-100,30,weld,50,0,1,2099-03-03,Open,Acme",
    "B-200,10,brake,20,0,2,2099-03-09,Open,Bolt",
    "B-200,20,weld,20,0,2,2099-03-09,Open,Bolt",
]


def order_list(rows):
    return {
        "name": "list.csv",
        "mimeType": "text/csv",
        "buffer": (HEADER + "\n".join(rows)).encode(),
    }


def shop(daemon, page, tmp_path):
    daemon.start()
    (tmp_path / "cell.toml").write_text(CELL)
    daemon.run(f"cell apply floor {tmp_path / 'cell.toml'}")
    page.goto(f"http://{daemon.board}/cells/floor")
    accept(page, MONDAY, "2 added")


def accept(page, rows, says, shows=None):
    upload(page, order_list(rows), "all open orders")
    if shows:
        expect(page.locator("main")).to_contain_text(shows)
    page.get_by_role("button", name="Accept").click()
    expect(page.locator("#notice")).to_contain_text(says)


def test_a_shop_runs_from_its_lists_alone(daemon, page, tmp_path):
    shop(daemon, page, tmp_path)
    tuesday = ["A-100,30,weld,50,0,1,2099-03-05,Open,Acme"]
    accept(page, tuesday, "Finished elsewhere, by the list: 1 job", "due 3 Mar → 5 Mar")
    accept(page, ["C-300,10,laser,5,0,1,2099-03-09,Open,Cole"], "1 added")
    tab(page, "Results")
    expect(figure(page, "Jobs finished")).to_have_text("2")
    assert "sent" not in daemon.run("facts --cell floor")


def test_a_shop_runs_by_taps(daemon, open_page, tmp_path):
    page, tablet = open_page(1366, 860), open_page(1024, 700)
    shop(daemon, page, tmp_path)
    tablet.goto(f"http://{daemon.board}/cells/floor/machines/brake")
    expect(tablet.locator("#task")).to_contain_text("A-100")
    tablet.locator("#buttons").get_by_role("button", name="Start").click(trial=True)
    picture(tablet, "manual-machine", full_page=True)

    tablet.get_by_label("Find an order").fill("b-200")
    tablet.keyboard.press("Enter")
    expect(tablet.locator("#task")).to_contain_text("B-200")
    tap(tablet, "Start", "B-200 is started")
    tap(tablet, "Done", "is done")
    tap(tablet, "Take back", "B-200 is open again")
    tablet.locator("#ready").get_by_role("button", name="Start").click()
    expect(tablet.locator("#notice")).to_contain_text("B-200 is started")
    tablet.get_by_text("Count pieces").click()
    tablet.get_by_label("Bad pieces").fill("3")
    picture(tablet, "manual-counts", full_page=True)
    tap(tablet, "Finish", "is done")
    expect(page.locator("#short")).to_contain_text("B-200 is 3 pieces short")

    tablet.locator("#buttons").get_by_role("link", name="I already did this one").click()
    tap(tablet, "Record it as done", "A-100 is recorded as done")
    page.locator("#short a").click()
    expect(page.locator("#steps")).to_contain_text("17 of 20")
    picture(page, "manual-job", full_page=True)
    tap(page, "It is done", "is changed")
    tab(page, "Results")
    expect(figure(page, "Jobs finished")).to_have_text("1")
