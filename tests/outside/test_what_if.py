"""A planner sees what a change would do before making it."""

import json

from playwright.sync_api import expect

from conftest import picture
from floor import Floor
from test_week import click, open_job, tab


def revision(floor):
    return int(json.loads(floor.run("cell get --format json"))["status"]["revision"])


def test_a_planner_quotes_an_order_and_then_expedites_a_job_and_adds_a_saturday(daemon, page):
    floor = Floor(daemon, ["saw", "booth"], 'shifts = ["mon-fri 06:00-14:00"]')
    floor.run("cell update --goal on-time")
    sunday = 6 * 24 * 60
    floor.submit([(f"J{n}", [("booth", 10), ("saw", 380)], sunday) for n in range(1, 8)])
    before = revision(floor)
    page.goto(floor.board)
    tab(page, "Quote")
    new = b"id,machine,duration\nQ1,booth,2h\nQ2,saw,3h\n"
    page.locator("input[type=file]").set_input_files(
        {"name": "new.csv", "mimeType": "text/csv", "buffer": new}
    )
    click(page, "Quote the file")
    expect(page.locator("#quote tr", has_text="Q1")).to_contain_text("Mon 3 Mar 08:")
    expect(page.locator("#quote tr", has_text="Q2")).to_contain_text("Mon 10 Mar")
    expect(page.locator("#paying")).to_contain_text("Expediting would make")
    picture(page, "quote", full_page=True)

    page.goto(floor.board)
    open_job(page, "J7")
    picture(page, "job-priority", full_page=True)
    click(page, "Expedite")
    expect(page.locator("#changes")).to_contain_text("J7 is expedited")
    expect(page.locator("#effect")).to_contain_text("With the changes: 1 of 7 jobs late")

    hours = page.locator("form", has_text="Other hours")
    hours.get_by_label("Who").select_option("saw")
    hours.get_by_label("From").fill("2031-03-08T06:00")
    hours.get_by_label("Until").fill("2031-03-08T14:00")
    click(page, "Try working them")
    expect(page.locator("#changes form")).to_have_count(2)
    expect(page.locator("#effect")).to_contain_text("0 jobs would become late, and 1 on time")
    picture(page, "what-if", full_page=True)
    assert revision(floor) == before

    click(page, "Apply")
    expect(page.locator("#notice")).to_contain_text("saw works from 2031-03-08 06:00")
    assert revision(floor) == before + 1
    assert "2031-03-08 06:00-14:00 for saw" in floor.run("cell get --format toml")
    tab(page, "Settings")
    expect(page.get_by_label("The most orders on time")).to_be_checked()
    page.get_by_label("Late limit").fill("16h")
    click(page, "Save")
    expect(page.locator("#cell-file")).to_contain_text('late_limit = "16h"')
