"""From nothing to a running shop in the browser, and its settings afterwards."""

import json
import tomllib

from playwright.sync_api import expect

from conftest import ROOT, picture
from test_week import click, figure, tab, tap, upload

ORDERS = ROOT / "examples" / "machine-shop" / "orders.csv"


def settings(daemon, cell="shop"):
    return tomllib.loads(daemon.run(f"cell get {cell} --format toml"))


def begin(daemon, page, file):
    daemon.start()
    page.goto(f"http://{daemon.board}/")
    click(page, "Set up a shop", "link")
    page.locator("[type=file]").set_input_files(file)
    click(page, "Find the machines")


def test_a_newcomer_sets_up_the_example_shop_and_runs_a_step(daemon, open_page):
    page = open_page(1366, 860, timezone_id="Europe/Berlin")
    begin(daemon, page, ORDERS)
    page.get_by_label("How many of lathe").fill("2")
    page.get_by_label("Own hours of grinder").fill("mon-fri 6-14")
    page.get_by_label("booth is manual").uncheck()
    shift = page.get_by_role("group", name="Shift 1")
    shift.get_by_label("Sat").check()
    shift.get_by_label("from").fill("06:00")
    shift.get_by_label("to", exact=True).fill("22:00")
    page.get_by_text("Only the steps that are still open").click()
    click(page, "Make the shop")
    expect(page.locator("#notice")).to_contain_text('Own hours: "6" is not a time')
    page.get_by_label("Own hours of grinder").fill("mon-fri 06:00-14:00")
    page.evaluate("scrollTo(0, 0); document.getElementById('notice').replaceChildren()")
    picture(page, "week-setup")
    click(page, "Make the shop")
    expect(figure(page, "Added")).to_have_text("16")
    click(page, "Accept")
    expect(figure(page, "Open jobs")).to_have_text("16")

    cell = settings(daemon)
    assert cell["groups"] == {"lathe": ["lathe-1", "lathe-2"], "mill": ["mill-1", "mill-2"]}
    assert (len(cell["machines"]), set(cell["machines"]) - set(cell["manual_machines"])) == (
        8,
        {"booth"},
    )
    assert cell["shifts"] == ["mon,tue,wed,thu,fri,sat 06:00-22:00"]
    assert cell["machine_shifts"] == {"grinder": ["mon,tue,wed,thu,fri 06:00-14:00"]}
    assert [cell[key] for key in ("pacing", "time_zone", "order_lists")] == [
        "flow",
        "Europe/Berlin",
        "open-steps",
    ]
    page.locator(".tile", has=page.locator("b", has_text="saw")).click()
    page.locator("#buttons").get_by_role("button", name="Start").click()
    tap(page, "Done", "is done")


def test_a_list_that_needs_choices_keeps_them_for_the_next_one(daemon, page):
    content = b"id,machine,duration,Wann\nA,Saege,90,01/02/2099\nB,Fraese,30,03/04/2099"
    file = {"name": "list.csv", "mimeType": "text/csv", "buffer": content}
    begin(daemon, page, file)
    expect(page.locator(".notes")).to_contain_text("no unit")
    page.get_by_text("another way").click()
    page.get_by_label("Columns").fill("due=Wann")
    click(page, "Read it again")
    expect(page.locator(".problems")).to_contain_text("“Dates”")
    page.get_by_label("Dates").select_option("day first")
    expect(page.locator(".problems")).to_have_count(0)
    page.get_by_label("Bare durations").select_option("minutes")
    expect(page.locator(".notes", has_text="no unit")).to_have_count(0)
    page.get_by_label("Group of Saege").fill("cutting")
    page.get_by_label("Group of Fraese").fill("Cutting")
    click(page, "Make the shop")
    expect(page.locator("tr", has_text="1 Feb 2099")).to_contain_text("1 h 30 min")
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("2 added")
    upload(page, file)
    expect(page.locator(".verdict")).to_have_text("The list would change nothing.")
    assert settings(daemon)["groups"] == {"cutting": ["Saege", "Fraese"]}


def test_the_wrong_cell_offers_to_set_up_a_shop_from_the_list(daemon, page):
    daemon.start()
    page.goto(f"http://{daemon.board}/cells/default")
    upload(page, ORDERS)
    click(page, "Set up a new shop from it", "link")
    page.get_by_label("A short name").fill("default")
    click(page, "Make the shop")
    expect(page.locator("#notice")).to_contain_text("already exists")


def test_settings_change_what_was_edited_and_give_the_cell_file(daemon, open_page):
    daemon.start()
    daemon.run(f"cell apply shop {ORDERS.with_name('cell.toml')} --pacing flow")
    daemon.run(f"submit {ORDERS} --cell shop")
    before, page, colleague = settings(daemon), open_page(), open_page()
    for each in (page, colleague):
        each.goto(f"http://{daemon.board}/cells/shop")
        tab(each, "Settings")
    click(page, "Save")
    expect(page.locator("#notice")).to_contain_text("already so")

    page.get_by_label("saw is retired").check()
    click(page, "Save")
    expect(page.locator("#notice .problem")).to_contain_text("Retired machines")
    page.get_by_label("saw is retired").uncheck()
    page.get_by_label("Name of new machine 1").fill("lathe-3")
    page.get_by_label("Group of new machine 1").fill("lathe")
    page.get_by_label("booth is manual").check()
    page.get_by_label("Closed on").fill("2099-08-03..2099-08-04")
    page.get_by_text("Every step of each order").click()
    click(page, "Save")
    expect(page.locator("#notice")).to_contain_text("The settings are saved.")
    picture(page, "settings", full_page=True)
    after = settings(daemon)
    assert after == before | {
        "machines": [*before["machines"], "lathe-3"],
        "groups": before["groups"] | {"lathe": ["lathe-1", "lathe-2", "lathe-3"]},
        "manual_machines": ["booth"],
        "closed_dates": ["2099-08-03", "2099-08-04"],
        "order_lists": "whole-routes",
    }

    page.get_by_text("At its planned time").click()
    click(page, "Save")
    expect(page.locator("#notice .problem")).to_contain_text("untick every Manual box and choose")
    page.reload()

    colleague.get_by_label("saw is manual").check()
    click(colleague, "Save")
    expect(colleague.locator("#notice")).to_contain_text("have changed since this page was made")
    with page.expect_download() as download:
        click(page, "Download the cell file", "link")
    made = json.loads(daemon.run(f"cell apply copy {download.value.path()} --format json"))
    assert made["id"] == "copy" and settings(daemon, "copy") == after == settings(daemon)
