"""A planner's forms do what their pages show."""

import json
import re

import pytest
from playwright.sync_api import expect

from floor import Floor, random_jobs
from test_week import click, figure, open_job, tab, tap, upload

MACHINES = ["saw", "mill", "booth"]


@pytest.fixture
def floor(daemon):
    floor = Floor(daemon, MACHINES)
    floor.submit([(job, [("saw", 60), ("mill", 60)], 2000) for job in ("A", "B", "C")])
    return floor


def order_list(*rows):
    content = "\n".join(["id,step,machine,duration,due,customer", *rows])
    return {"name": "list.csv", "mimeType": "text/csv", "buffer": content.encode()}


def job_b(due):
    return [f"B,10,saw,60m,{due},Alpine Lifts", "B,20,mill,60m,,Alpine Lifts"]


@pytest.mark.parametrize("has_scripts", [True, False])
def test_accept_never_goes_by_choices_that_the_page_no_longer_has(floor, open_page, has_scripts):
    page = open_page(java_script_enabled=has_scripts)
    page.goto(floor.board)
    upload(page, order_list(*job_b("2031-03-09"), "N,10,booth,90,2031-03-09,"), "all open orders")
    expect(figure(page, "Cancelled")).to_have_text("2")
    expect(page.locator(".notes")).to_contain_text("no unit, which is taken as slots")
    expect(page.locator("tr", has_text="booth")).to_contain_text("7 h 30 min")

    for change, shows in [
        (
            lambda: page.get_by_text("Add and update").click(),
            figure(page, "Cancelled").get_by_text("0"),
        ),
        (
            lambda: page.get_by_label("Bare durations").select_option("minutes"),
            page.get_by_text("booth 1 h 30 min"),
        ),
    ]:
        change()
        if not has_scripts:
            click(page, "Accept")
            expect(page.locator("#notice")).to_contain_text("Nothing was accepted")
        expect(shows).to_be_visible()
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("1 added, 1 changed, 0 cancelled")
    expect(page.get_by_title("N: operation")).to_have_attribute(
        "title", re.compile("06:00 to 07:30")
    )


def test_accept_neither_overwrites_a_colleague_nor_claims_a_change_twice(floor, open_page):
    page, twin = open_page(), open_page()
    page.goto(floor.board)
    upload(page, order_list(*job_b("2031-03-09")))
    expect(figure(page, "Changed")).to_have_text("1")
    floor.run("due B 2031-03-20")
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("Nothing was accepted")
    expect(page.locator("main")).to_contain_text("due 20 Mar → 9 Mar")

    preview = page.url
    twin.goto(preview)
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("1 changed")
    floor.run("due B 2031-03-21")
    click(twin, "Accept")
    expect(twin.locator("#notice")).to_have_text(
        "list.csv was already accepted, so this did nothing."
    )

    twin.goto(preview)
    expect(twin.locator("main")).to_contain_text("due 21 Mar → 9 Mar")
    click(twin, "Accept")
    expect(twin.locator("#notice")).to_contain_text("1 changed")
    open_job(twin, "B")
    expect(twin.get_by_label("Due", exact=True)).to_have_value("2031-03-09")


def test_a_short_year_is_refused_and_a_date_in_the_past_is_warned_of(floor, page):
    page.goto(floor.board)
    open_job(page, "C")
    for label, button in [("Not before", "Hold until then"), ("Due", "Change the due date")]:
        page.get_by_label(label, exact=True).fill("0027-03-05")
        click(page, button)
        expect(page.locator("#notice .problem")).to_contain_text("type all four of its digits")
        page.get_by_label(label, exact=True).fill("2027-03-05")
        click(page, button)
        expect(page.locator("#notice .warning")).to_contain_text("That is in the past")
        assert "is held" not in page.locator("#notice").inner_text()
    tab(page, "Downtime")
    page.get_by_label("Machine").first.select_option("saw")
    page.get_by_label("From, if not now").fill("0031-03-05T08:00")
    page.get_by_label("Or for hours").fill("1")
    click(page, "Set downtime")
    expect(page.locator("#notice .problem")).to_contain_text("type all four of its digits")
    upload(page, order_list(*job_b("2030-11-04")))
    expect(page.locator(".notes")).to_contain_text(
        "Job B is due Mon 4 Nov 2030, which is in the past"
    )


def test_going_back_leaves_no_choice_that_the_page_does_not_show(floor, page):
    page.goto(floor.board)
    upload(page, order_list(*job_b("2031-03-09")), "all open orders")
    page.get_by_text("Add and update").click()
    expect(figure(page, "Cancelled")).to_have_text("0")
    page.go_back()
    expect(figure(page, "Cancelled")).to_have_text("2")
    expect(page.get_by_label("The list has all open orders")).to_be_checked()
    expect(page.get_by_role("button", name="Accept")).to_be_enabled()


def test_downtime_can_be_moved_and_a_second_breakdown_is_listed_beside_the_first(floor, page):
    def break_down():
        page.goto(f"{floor.board}/downtime")
        page.get_by_label("Machine").first.select_option("mill")
        page.get_by_label("Or for hours").fill("1")
        click(page, "Set downtime")
        expect(page.locator("#notice")).to_contain_text("mill is down")

    break_down()
    page.get_by_label("New start for mill").fill("2031-03-04T08:00")
    page.get_by_label("New end for mill").fill("2031-03-04T11:00")
    click(page, "Move")
    expect(page.locator("tr", has_text="mill")).to_contain_text("Tue 4 Mar 08:00 to 11:00")
    page.get_by_label("New start for mill").fill("2031-03-05T09:00")
    click(page, "Move")
    expect(page.locator("tr", has_text="mill")).to_contain_text("Wed 5 Mar 09:00 to 12:00")
    assert floor.status()[1]["state"] != "MACHINE_STATE_OFF"
    break_down()
    floor.wait(90)
    break_down()
    expect(page.locator("tr", has_text="mill")).to_have_count(3)


def test_an_operator_s_stops_are_kept_and_one_that_runs_out_can_still_be_made_longer(floor, page):
    page.goto(f"{floor.board}/machines/saw")
    tap(page, "Machine down", "saw gets no work until Mon 3 Mar 07:00")
    expect(page.locator("#banner")).to_contain_text("To free it for another machine, tap Retry")
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    click(page, "4 hours")
    floor.wait(61)
    page.clock.resume()
    expect(page.locator("#notice")).to_contain_text("saw gets no work until Mon 3 Mar 11:01")
    page.goto(f"{floor.board}/downtime")
    expect(page.locator("tr", has_text="reported at the machine")).to_have_count(2)


def test_improve_shows_the_better_plan_first_and_then_says_what_got_better(daemon, page):
    daemon.env["TAKTD_LIMITS__SEARCH_EFFORT_SECONDS"] = "1"
    machines = [f"m{n}" for n in range(6)]
    floor = Floor(daemon, machines)
    daemon.run("cell update shop --effort 0")
    daemon.run("cell pause shop")
    floor.submit(random_jobs(15, machines, steps=6))
    page.goto(floor.board)
    click(page, "Improve")
    expect(page.locator("#effect")).to_contain_text("operations would move")
    assert json.loads(daemon.run("cell get shop --format json"))["status"]["revision"] == 1
    click(page, "Use this plan")
    expect(page.locator("#notice")).to_contain_text(
        re.compile(r"A better plan was found: the worst job goes from \d.* late to \d.* late")
    )


def test_orders_and_their_routings_are_uploaded_together(floor, page):
    files = {
        "routes.csv": b"Item,Seq,Machine,Duration\nBOLT,1,saw,1h\nBOLT,1,mill,1h\nBOLT,2,booth,1h",
        "orders.csv": b"Order,Item\nN1,BOLT",
    }
    page.goto(floor.board)
    upload(page, [{"name": it, "mimeType": "text/csv", "buffer": files[it]} for it in files])
    expect(page.locator(".notes")).to_contain_text("choose that under “Equal steps”")
    page.get_by_label("Equal steps").select_option("in-turn")
    expect(page.locator(".notes")).not_to_contain_text("Equal steps")
    click(page, "Accept")
    expect(page.locator("#notice")).to_contain_text("1 added")
    assert "0/3" in floor.run("show --job N1")
