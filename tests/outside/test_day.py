"""The board of a floor that does not keep to its plan."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from conftest import picture
from floor import Floor, random_jobs
from test_week import click, figure, tab, tap

MACHINES = ["saw", "lathe", "mill", "grinder", "booth"]
TWO_SHIFTS = 'shifts = ["mon-fri 06:00-22:00"]'
# Read in one go, since a live chart is replaced each second.
CHART = """() => ({
    now: document.querySelector(".frontier")?.getBoundingClientRect().x,
    stuck: [...document.querySelectorAll(".tile.bad b")].map((name) => name.lastChild.data),
    lanes: Object.fromEntries([...document.querySelectorAll(".lane")].map((lane) => [
        lane.ariaLabel,
        [...lane.querySelectorAll("a.op")].map((bar) => {
            const { left, right } = bar.getBoundingClientRect();
            return { left, right, classes: [...bar.classList], title: bar.title };
        }),
    ])),
})"""
DOTS = 3


def check_chart(page, floor):
    page.goto(floor.board)
    chart, status = page.evaluate(CHART), floor.status()
    now = chart["now"]
    for machine in status:
        bars = chart["lanes"][machine["machine"]]
        assert all(one["right"] <= other["left"] + DOTS for one, other in pairwise(bars))
        assert all(bar["right"] <= now + DOTS for bar in bars if "done" in bar["classes"])
        assert all(bar["left"] >= now - DOTS for bar in bars if "planned" in bar["classes"])
        running = [bar for bar in bars if "running" in bar["classes"]]
        assert len(running) == (machine["state"] == "MACHINE_STATE_RUNNING")
        for bar in running:
            assert bar["left"] - DOTS <= now <= bar["right"] + DOTS
            assert bar["title"].startswith(machine["job_id"])
            assert ("overdue" in bar["classes"]) == (machine["machine"] in chart["stuck"])
    return chart


@pytest.mark.parametrize("pace", [0.4, 1.6])
def test_facts_are_before_now_and_the_forecast_after_it_under_drift_and_replans(daemon, page, pace):
    floor = Floor(daemon, MACHINES, TWO_SHIFTS)
    floor.submit(random_jobs(30, MACHINES))
    for replan in ("due WO-2429 2031-03-03T09:00", "downtime set booth --for 30m"):
        floor.work(80, lambda machine: pace, step=20)
        check_chart(page, floor)
        floor.run(replan)
        chart = check_chart(page, floor)
    done = [bar for lane in chart["lanes"].values() for bar in lane if "done" in bar["classes"]]
    assert len(done) == floor.run("facts --format csv").count(",done,") > 0


def test_a_silent_machine_looks_overdue_and_does_not_hold_the_view(daemon, page):
    floor = Floor(daemon, MACHINES)
    floor.submit([("A", [("saw", 30), ("mill", 30)], 600)])
    floor.wait(3 * 1440)
    bar, *_ = check_chart(page, floor)["lanes"]["saw"]
    assert "overdue" in bar["classes"]
    expect(figure(page, "Stuck")).to_have_text("1")
    expect(figure(page, "Running")).to_have_text("0 of 5")

    page.goto(f"{floor.board}?from=0&span=48")
    expect(page.locator(".frontier")).to_have_count(0)
    click(page, "Follow the present", "link")
    expect(page.locator(".frontier")).to_have_text("now")
    expect(page.locator(".axis")).to_contain_text("Thu 6 Mar")


def test_work_in_closed_hours_and_a_late_tap_are_drawn_when_they_were(daemon, page):
    floor = Floor(daemon, MACHINES, 'shifts = ["mon-fri 06:00-14:00"]\nmanual = ["*"]')
    floor.submit([("A", [("saw", 60)], 9000), ("B", [("saw", 60)], 9000)])
    floor.wait(11 * 60)
    floor.run("start saw A --at 2031-03-03T15:30")
    floor.run("report saw 1 --at 2031-03-03T16:30")
    done, planned = check_chart(page, floor)["lanes"]["saw"]
    assert "15:30 to 16:30" in done["title"] and "Tue 4 Mar 06:00 to 07:00" in planned["title"]
    widths = [bar["right"] - bar["left"] for bar in (done, planned)]
    assert widths[0] == pytest.approx(widths[1], rel=0.05)

    floor.run("progress A 10 open")
    assert all("planned" in it["classes"] for it in check_chart(page, floor)["lanes"]["saw"])


@pytest.mark.parametrize("pacing", ["flow", "handshake"])
def test_a_replan_leaves_a_machine_its_leeway(daemon, page, pacing):
    floor = Floor(daemon, MACHINES, pacing=pacing)
    floor.submit([("A", [("saw", 120), ("mill", 30)], 600)])
    floor.wait(60)
    floor.run("due A 2031-03-03T08:00")
    for minutes, running, stuck in [(70, "1 of 5", "0"), (15, "1 of 5", "0"), (10, "0 of 5", "1")]:
        floor.wait(minutes)
        floor.submit([(f"B{minutes}", [("saw", 30)], 600)])
        page.goto(floor.board)
        assert (figure(page, "Running").inner_text(), figure(page, "Stuck").inner_text()) == (
            running,
            stuck,
        )


@pytest.mark.parametrize("pacing", ["clock", "immediate"])
def test_a_machine_that_has_stopped_reporting_is_stuck(daemon, page, pacing):
    floor = Floor(daemon, ["saw", "mill"], pacing=pacing)
    floor.submit([(f"J{n}", [("saw", 20)], 20 * n + 5) for n in range(1, 9)])
    floor.wait(20)
    floor.run("report saw 1")
    page.goto(floor.board)
    expect(page.locator(".tile.busy")).to_contain_text("J2")
    floor.wait(60)
    page.goto(floor.board)
    expect(page.locator(".tile.bad")).to_contain_text("J2")
    expect(page.locator("#stuck")).to_contain_text("over its time")
    expect(figure(page, "Running")).to_have_text("0 of 2")


def test_the_tile_and_the_work_list_of_an_immediate_cell_name_the_same_operation(daemon, page):
    floor = Floor(daemon, ["saw", "mill"], pacing="immediate")
    floor.submit([(f"J{n}", [("saw", 20)], 20 * n) for n in range(1, 5)])
    floor.submit([("later", [("saw", 20)], 900)])
    floor.wait(50)
    for reported, job in [(None, "J3"), (1, "J2")]:
        if reported:
            floor.run(f"report saw {reported}")
        page.goto(floor.board)
        expect(page.locator(".tile").first).to_contain_text(f"runs {job}")
        expect(page.locator(".lane .running")).to_have_attribute("title", re.compile(f"^{job}:"))
        tab(page, "Work lists")
        expect(page.locator("tr.shown")).to_contain_text(job)


def test_the_headline_speaks_of_the_whole_book_and_of_what_is_finished(daemon, page):
    floor = Floor(daemon, MACHINES)
    jobs = [(f"J{n}", [("saw", 60)], 60 * n + 30) for n in range(1, 5)]
    floor.submit([*jobs, ("NOVEMBER", [("mill", 600)], -120 * 1440)])
    page.goto(floor.board)
    headline = page.locator(".verdict strong")
    expect(headline).to_have_text("1 of 5 jobs late as things stand.")
    floor.wait(100)
    floor.report("saw")
    expect(headline).to_have_text("5 of 5 jobs late as things stand, 1 of them already finished.")
    expect(page.locator(".verdict")).to_contain_text(
        "are late by 10 min or less. The worst is NOVEMBER, by 120 d"
    )
    expect(figure(page, "Late jobs")).to_have_text("5")
    expect(figure(page, "Open jobs")).to_have_text("4")


def search(page, text):
    page.get_by_label("Find a job").fill(text)
    page.keyboard.press("Enter")


def test_a_customer_calls(daemon, page):
    floor = Floor(daemon, MACHINES)
    floor.submit([(f"J{n:03}", [("saw", 20), ("mill", 20)], 40 * n + 40) for n in range(120)])
    for outcome in ("done", "done", "done", "scrap"):
        floor.report("saw", outcome)
    floor.run("cancel J008")
    floor.run("progress J013 20 done")
    floor.submit([("J001", [("booth", 20)], 600)])
    page.goto(floor.board)

    search(page, "GROSSKÜCHEN")
    expect(page.locator("h1")).to_have_text("24 jobs with “GROSSKÜCHEN”")
    expect(page.locator(".match").first).to_contain_text("J018 is not started, and waits for saw")
    click(page, "4 more", "link")
    for answer in ("J003 was scrapped at step 10", "J008 is cancelled", "J013 is finished"):
        expect(page.locator("main")).to_contain_text(answer)

    search(page, "j001")
    expect(page.locator(".answer")).to_have_text(
        [
            re.compile(
                r"J001 is at booth, for step 10 \(1 of 1\)\. It will be ready Mon 3 Mar 06:20"
            ),
            re.compile(
                r"J001 waits for mill, for step 20 \(2 of 2\)\. It will be ready Mon 3 Mar 06:40"
            ),
        ]
    )
    picture(page, "search")
    page.get_by_role("link", name="Show on the board").first.click()
    expect(page.locator(".chosen")).to_contain_text("is also open in batch")
    search(page, "j000")
    expect(page.locator(".chosen")).to_contain_text("J000 is at mill")


def test_the_load_says_where_hours_are_short(daemon, page):
    settings = """
        shifts = ["mon-fri 06:00-14:00"]
        groups.turning = ["lathe", "mill"]
        machine_shifts.saw = ["mon-fri 06:00-10:00"]"""
    floor = Floor(daemon, MACHINES, settings)
    floor.run("downtime set lathe --from 2031-03-11T06:00 --for 8h")
    sawing = [(f"S{n}", [("saw", 180)], 4 * 1440) for n in range(10)]
    floor.submit([*sawing, ("T", [("turning", 600)], 20 * 1440)])
    page.goto(f"{floor.board}/load")
    expect(page.locator(".verdict")).to_contain_text("saw is the tightest: it is 10 h short")
    picture(page, "week-load", clip={"x": 0, "y": 0, "width": 1440, "height": 480})
    saw, turning = (page.locator(".load tbody tr").nth(row).locator("td") for row in (0, 1))
    expect(saw.nth(0)).to_have_text(re.compile(r"^(19\.9|20) of 20 h10 h short$"))
    expect(saw.nth(1)).to_have_text(re.compile(r"^10(\.1)? of 20 h$"))
    expect(turning.nth(0)).to_have_text("10 of 80 h")
    expect(turning.nth(1)).to_have_text("0 of 72 h")


def test_a_morning_that_goes_wrong_adds_up(daemon, open_page):
    machines = ["saw", "lathe-1", "lathe-2", "mill-1", "mill-2", "grinder", "booth", "inspection"]
    groups = 'groups = { lathe = ["lathe-1", "lathe-2"], mill = ["mill-1", "mill-2"] }'
    floor = Floor(daemon, machines, f"{TWO_SHIFTS}\n{groups}")
    jobs = random_jobs(
        40, ["saw", "lathe", "lathe", "mill", "mill", "grinder", "booth", "inspection"]
    )
    floor.submit(
        [(job, steps, due + 660 * (index % 3)) for index, (job, steps, due) in enumerate(jobs)]
    )
    paces = {"saw": 0.6, "lathe-1": 0.7, "mill-2": 1.2}
    floor.work(150, lambda machine: paces.get(machine, 1), step=15)
    floor.work(135, lambda machine: (paces | {"grinder": 9}).get(machine, 1), step=15)
    floor.run("downtime set mill-1 --for 3h --reason spindle")
    floor.wait(5)
    page = open_page(1366, 860)
    chart = check_chart(page, floor)
    assert chart["stuck"] == ["mill-1", "grinder"]
    running = [
        lane for lane in chart["lanes"].values() if any("running" in it["classes"] for it in lane)
    ]
    expect(figure(page, "Running")).to_have_text(f"{len(running) - 1} of 8")
    expect(page.locator(".verdict strong")).to_contain_text(
        f"{figure(page, 'Late jobs').inner_text()} of "
    )
    expect(page.locator("#connection")).to_have_text("Live")
    picture(page, "week-morning")
    tab(page, "Results")
    expect(page.locator("#orders tbody tr")).to_have_count(
        int(figure(page, "Jobs finished").inner_text())
    )
    picture(page, "week-morning-results")


def test_work_that_fills_the_day_ends_that_day_on_every_page(daemon, page):
    floor = Floor(daemon, MACHINES, 'shifts = ["mon-fri 06:00-08:00"]')
    floor.submit([("A", [("saw", 60)], 60), ("B", [("saw", 55)], 120)])
    page.goto(f"{floor.board}/jobs?q=B")
    expect(page.locator("main")).to_contain_text("Mon 3 Mar 07:55")
    page.goto(f"{floor.board}/machines/saw/work")
    expect(page.locator("tr", has_text="Alpine Lifts")).to_contain_text("07:00 to 07:55")


def test_a_step_that_is_started_outside_the_hours_is_not_told_to_wait(daemon, page):
    floor = Floor(daemon, MACHINES, 'shifts = ["mon-fri 08:00-16:00"]\nmanual = ["saw"]')
    floor.submit([("A", [("saw", 45)], 600)])
    page.goto(f"{floor.board}/machines/saw")
    tap(page, "Start", "A is started")
    expect(page.locator("#task .kicker")).to_have_text("Now")


def test_a_stalled_handshake_cell_says_that_its_planned_times_have_passed(daemon, page):
    floor = Floor(daemon, MACHINES, pacing="handshake")
    floor.submit([("A", [("saw", 30), ("mill", 30)], 600)])
    pages = [f"{floor.board}/machines/mill/work", f"{floor.board}/job?job=A"]
    for minutes, count in [(0, 0), (120, 1)]:
        floor.wait(minutes)
        for address in pages:
            page.goto(address)
            expect(page.get_by_text("behind these times")).to_have_count(count)
