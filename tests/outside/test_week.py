"""A planner's week in the example shop, with no terminal. The guide's pictures come from here."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from conftest import ROOT, picture

SHOP = ROOT / "examples" / "machine-shop"
ZONE = ZoneInfo("Europe/Berlin")


def in_hours(hours):
    return (datetime.now(UTC) + timedelta(hours=hours)).astimezone(ZONE)


def day(days):
    return in_hours(0).date() + timedelta(days=days)


def mondays_orders():
    """The example's orders with dates, after one that is overdue and so must go first."""
    rows = [
        {"id": "W100", "step": 10, "machine": "saw", "duration": "10m", "due": -24, "part": "pin"},
        {"id": "W100", "step": 20, "machine": "booth", "duration": "10m", "family": "black"},
        *csv.DictReader((SHOP / "orders.csv").open()),
    ]
    for row in rows:
        if slots := int(row.get("due") or 0):
            soon = in_hours(slots / 12 + 1).replace(minute=0).isoformat(timespec="minutes")
            row["due"] = soon if slots < 192 else day(2)
    return rows


def as_file(name, rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[-1]))
    writer.writeheader()
    writer.writerows(rows)
    content = text.getvalue().replace("id,step", "Order,step", 1)
    return {"name": name, "mimeType": "text/csv", "buffer": content.encode()}


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def tab(page, name):
    page.get_by_label("Cell").get_by_role("link", name=name).click()


def figure(page, name):
    return page.locator(".figures div", has=page.get_by_text(name, exact=True)).locator("dd")


def upload(page, file, mode="Add and update"):
    tab(page, "Upload orders")
    with page.expect_file_chooser() as chooser:
        page.locator("[type=file]").click()
    chooser.value.set_files(file)
    page.get_by_text(mode).click()
    click(page, "Preview")


def open_machine(tablet, name):
    click(tablet, "shop", "link")
    tablet.locator(".tile", has=tablet.locator("b", has_text=name)).click()


def tap(tablet, name, says):
    click(tablet, name)
    expect(tablet.locator("#notice")).to_contain_text(says)


def open_job(page, job):
    tab(page, "Jobs")
    click(page, job, "link")


def test_a_planner_s_week(daemon, open_page):
    # The shop is open all day, so that the test can run at any hour.
    always_open = re.sub(r"(?m)^(shifts|grinder) = .*", "", (SHOP / "cell.toml").read_text())
    (daemon.folder / "cell.toml").write_text("search_effort = 0.05\n" + always_open)
    daemon.env["TAKTD_LIMITS__SEARCH_EFFORT_SECONDS"] = "1"
    daemon.start()
    daemon.run("cell apply shop cell.toml --pacing flow")
    page, tablet = open_page(1366, 860), open_page(1024, 640)
    for each in (page, tablet):
        each.goto(f"http://{daemon.board}/")
        each.locator(".cell", has_text="shop").click()
    orders = mondays_orders()

    upload(page, as_file("monday.csv", [*orders, orders[-1] | {"id": "W117", "machine": "sow"}]))
    expect(page.locator(".problems")).to_contain_text('"sow"')
    picture(page, "week-problems")
    upload(page, as_file("monday.csv", orders))
    expect(page.locator(".notes")).to_contain_text("Order")
    expect(figure(page, "Added")).to_have_text("17")
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("monday.csv is accepted: 17 added")

    tab(page, "Work lists")
    expect(page.locator(".sheet")).to_have_count(8)
    expect(page.locator(".sheet").first.locator(".shown")).to_contain_text("W100")
    picture(page, "week-work-lists")
    assert page.pdf().count(b"/Type /Page\n") == 8
    with page.expect_download() as download:
        click(page, "Download CSV", "link")
    assert len(list(csv.DictReader(download.value.path().open()))) == 74

    tablet.locator(".tile", has=tablet.locator("b", has_text="booth")).click()
    expect(tablet.locator("#task")).to_contain_text("The part is at saw")
    picture(tablet, "week-waiting")
    open_machine(tablet, "saw")
    tap(tablet, "Done", "W100, step 10 (1 of 2), is done")
    open_machine(tablet, "booth")
    tap(tablet, "Done", "W100, step 20 (2 of 2), is done")

    open_machine(tablet, "mill-1")
    click(tablet, "Machine down")
    picture(tablet, "week-undo")
    expect(tablet.locator("#banner")).to_contain_text("mill-1 is down until")
    tap(tablet, "4 hours", "gets no work until")
    picture(tablet, "week-down")
    tab(page, "Board")
    expect(figure(page, "Stuck")).to_have_text("1")
    picture(page, "week-board")
    tap(tablet, "Retry", "put back for a retry")
    tab(page, "Downtime")
    page.get_by_label("Machine", exact=False).first.select_option("grinder")
    page.get_by_label("From, if not now").fill(f"{day(1)}T08:00")
    page.get_by_label("Or for hours").fill("2")
    page.get_by_label("Reason").fill("new wheel")
    click(page, "Set downtime")
    expect(page.locator("tr", has_text="new wheel")).to_contain_text("08:00 to 10:00")
    picture(page, "week-downtime")
    click(page, "Back in use")
    expect(tablet.locator("#banner")).to_be_hidden()

    open_job(page, "W113")
    page.get_by_label("Not before").fill(str(day(4)))
    click(page, "Hold until then")
    expect(page.locator("#job .over")).to_contain_text("late")
    picture(page, "week-job")
    click(page, "What changed", "link")
    expect(page.locator("tr", has_text="W113")).to_contain_text("newly late")
    picture(page, "week-compare")
    click(page, "W113", "link")
    page.get_by_label("Due", exact=True).fill(str(day(7)))
    click(page, "Change the due date")
    expect(page.locator("#job")).to_contain_text(f"{day(7):%a %-d %b}")
    expect(page.locator("#job .over")).to_have_count(0)
    open_job(page, "W115")
    page.get_by_text("Cancel this job").click()
    click(page, "Yes, cancel W115")
    expect(page.locator("#job")).to_contain_text("Cancelled")

    rush = {"id": "W120", "step": 10, "machine": "lathe", "duration": "3h", "due": "24"}
    kept = [row for row in orders if row["id"] not in ("W115", "W116")]
    upload(page, as_file("tuesday.csv", [rush, *kept]), "The list has all open orders")
    for name, count in [("Added", "1"), ("Changed", "1"), ("Cancelled", "1")]:
        expect(figure(page, name)).to_have_text(count)
    expect(page.locator("tr", has_text="W100")).to_contain_text("not made again")
    picture(page, "week-preview")
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("1 added, 1 changed, 1 cancelled")

    click(page, "Pause")
    expect(tablet.locator("#banner")).to_contain_text("paused")
    click(page, "Improve")
    page.get_by_role("link", name="Keep the present plan").click()
    click(page, "Resume")
    expect(tablet.locator("#banner")).to_be_hidden()
    open_machine(tablet, "saw")
    tablet.get_by_role("button", name="Done").click(trial=True)
    picture(tablet, "week-machine")
    tap(tablet, "Scrap", "is scrapped")

    tab(page, "Results")
    for name, value in [("Jobs finished", "1"), ("Retries", "1"), ("Scrapped", "1")]:
        expect(figure(page, name)).to_have_text(value)
    expect(page.locator(".stack b", has_text="1")).to_be_visible()
    picture(page, "week-results")
    click(page, "Last week", "link")
    expect(figure(page, "Jobs finished")).to_have_text("0")
    expect(page.locator("h1 + p")).to_have_text(re.compile(r"^Mon [^:]+ to Sun [^:]+$"))
