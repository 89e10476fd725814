"""The example fabrication shop, from its order list to a finished week."""

import json
from pathlib import Path

from playwright.sync_api import expect

from conftest import picture
from floor import Floor
from test_week import click, open_job, tab

EXAMPLE = Path(__file__).parents[2] / "examples/fabrication-shop"


def report_until_idle(floor):
    while running := [it for it in floor.status() if it["state"] == "MACHINE_STATE_RUNNING"]:
        assert sum(it["machine"].startswith("bay") for it in running) <= 3
        for machine in running:
            floor.run(f"report {machine['machine']} {machine['head_sequence']}")


def test_a_planner_follows_a_gate_to_the_galvaniser_and_back_with_a_welder_off_sick(daemon, page):
    floor = Floor(daemon, ["laser"])
    daemon.call("cell", "apply", "shop", str(EXAMPLE / "cell.toml"))
    floor.run("cell update --effort 0.02")
    floor.wait(60)
    floor.run("submit -", (EXAMPLE / "orders.csv").read_text())
    page.goto(floor.board)
    open_job(page, "G1")
    expect(page.locator("#parts tr", has_text="holds it up")).to_contain_text("G1-")
    page.goto(f"{floor.board}?job=G1")
    expect(page.locator("main")).to_contain_text("lead from parts to their assemblies")
    picture(page, "assembly", clip={"x": 0, "y": 0, "width": 1440, "height": 850})
    page.goto(f"{floor.board}/load")
    expect(page.locator("tr", has_text="gate-jig")).to_be_visible()

    tab(page, "Settings")
    page.get_by_label("Name of new resource 1").fill("crane")
    page.get_by_label("Count of new resource 1").fill("1")
    click(page, "Save")
    expect(page.locator("#cell-file")).to_contain_text('name = "crane"')
    expect(page.locator("#cell-file")).to_contain_text('"fri 12:00-16:00" = 2')

    tab(page, "Downtime")
    page.get_by_label("Machine, or who is away").select_option(label="a welder")
    page.get_by_label("Until").fill("2031-03-04T16:00")
    page.locator("form", has_text="who is away").get_by_role("button").click()
    expect(page.locator("#notice")).to_contain_text("welder is away from")

    report_until_idle(floor)
    page.goto(floor.board)
    open_job(page, "G1-L")
    expect(page.locator("#parts")).to_contain_text("It feeds")
    page.get_by_label("Expected back").fill("2031-03-11")
    click(page, "Give it this day")
    expect(page.locator("main")).to_contain_text("away at galvaniser until Tue 11 Mar")
    click(page, "It is back")
    expect(page.get_by_label("Expected back")).to_have_count(0)

    floor.wait(3 * 24 * 60)
    report_until_idle(floor)
    for job in ["G1-R", "R1"]:
        floor.run(f"progress {job} 30 done")
    report_until_idle(floor)
    assert int(json.loads(floor.run("cell get --format json"))["status"]["open_job_count"]) == 0
    assert "12 jobs" in floor.run("results")
