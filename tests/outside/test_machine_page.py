"""A machine's page under an operator's hand, with scripts and without."""

import json

import pytest
from playwright.sync_api import expect

from conftest import eventually
from floor import Floor

ORDERS = "id,machine,duration,due\n" + "".join(f"J{n},saw,1,{n}\n" for n in range(1, 5))
AS_OLDER_SAFARI = "delete AbortSignal.timeout; delete SubmitEvent.prototype.submitter"


@pytest.fixture
def address(daemon):
    daemon.start()
    daemon.run("cell create shop --machines saw --pacing flow --slot-duration 1h")
    daemon.run("submit - --cell shop", stdin=ORDERS)
    return f"http://{daemon.board}/cells/shop/machines/saw"


def saw(daemon):
    return json.loads(daemon.run("cell get shop --format json"))["status"]["machines"][0]


def middle(page, name):
    button = page.get_by_role("button", name=name)
    button.click(trial=True)
    box = button.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_tap_can_be_undone_and_is_otherwise_sent_once(daemon, address, open_page):
    assert saw(daemon)["subscriber_count"] == 0
    page = open_page(1024, 768)
    page.clock.install()
    page.goto(address)
    assert saw(daemon)["subscriber_count"] == 1

    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    page.get_by_role("button", name="Scrap").click()
    page.clock.run_for(3000)
    page.get_by_role("button", name="Undo").click()
    page.clock.run_for(5000)
    page.mouse.dblclick(*middle(page, "Done"))
    expect(page.locator("#pending")).to_contain_text("Reporting J1 as done")
    assert saw(daemon)["reported_sequence"] == 0
    page.clock.resume()
    expect(page.locator(".job")).to_have_text("J2")
    assert saw(daemon)["reported_sequence"] == 1


def test_a_tap_outlasts_a_restart_and_a_page_that_is_left(daemon, address, open_page):
    page = open_page(1024, 768)
    page.add_init_script(AS_OLDER_SAFARI)
    page.goto(address)
    page.get_by_role("button", name="Done").click()
    daemon.kill()
    expect(page.locator("#pending")).to_contain_text("Not confirmed yet")
    assert "is done" not in page.locator("body").inner_text()
    daemon.start()
    expect(page.locator(".job")).to_have_text("J2")

    page.get_by_role("button", name="Done").click()
    page.goto("about:blank")
    eventually(lambda: saw(daemon)["reported_sequence"] == 2)


def test_without_scripts_neither_a_second_tap_nor_a_stale_page_ends_another_operation(
    daemon, address, open_page
):
    page, stale = (open_page(1024, 768, java_script_enabled=False) for _ in range(2))
    # The pages are not to reload themselves, and a new button is to stay deaf, however slow this is.
    for each in (page, stale):
        each.route("**/saw?again=true", lambda route: route.fulfill(status=204))
        each.goto(address)
    session = page.context.new_cdp_session(page)
    place = middle(page, "Done")
    session.send("Animation.setPlaybackRate", {"playbackRate": 0})
    page.mouse.click(*place)
    expect(page.locator(".job")).to_have_text("J2")
    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request))
    page.mouse.click(*place)

    stale.get_by_role("button", name="Scrap").click()
    expect(stale.locator("#problem")).to_contain_text("J1")
    stale.get_by_role("link", name="Back to saw").click()
    expect(stale.locator(".job")).to_have_text("J2")
    assert (posts, saw(daemon)["reported_sequence"]) == ([], 1)


@pytest.mark.parametrize(("width", "height"), [(360, 740), (768, 1024), (1024, 768)])
def test_its_buttons_are_large_and_it_fits(address, open_page, width, height):
    page = open_page(width, height)
    page.goto(address)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for name in ("Done", "Retry", "Scrap", "Machine down"):
        box = page.get_by_role("button", name=name).bounding_box()
        assert min(box["width"], box["height"]) >= 80
        assert box["y"] + box["height"] <= height


@pytest.mark.parametrize(("width", "height"), [(360, 740), (768, 1024), (1024, 768)])
@pytest.mark.parametrize("manual", ["", '"saw"'])
def test_its_buttons_keep_their_places(daemon, open_page, width, height, manual):
    floor = Floor(daemon, ["saw"], f"manual = [{manual}]")
    rows = [
        "id,machine,duration,due,qty,customer,part,note",
        "A,saw,10m,1,,,,",
        f"{'B' * 60},saw,10m,2,5,Harbour Cranes,jib pin,{'deburr both ends; ' * 12}",
    ]
    floor.run("submit -", "\n".join(rows))
    page, places = open_page(width, height), []
    for job in ("A", "B" * 60):
        if manual:
            floor.run(f"start saw {job}")
        page.goto(f"{floor.board}/machines/saw")
        names = ("Done", "Retry", "Scrap", "Machine down")
        places.append([page.get_by_role("button", name=it).bounding_box() for it in names])
        floor.wait(60)
        floor.report("saw")
    page.reload()
    assert places[0] == places[1]
    assert page.get_by_role("button", name="Machine down").bounding_box() == places[0][-1]


def test_an_operator_signs_in_once_and_lands_on_their_machine(daemon, open_page):
    token = daemon.token("--role controller --machine shop/saw")
    planner = daemon.token("--role planner")
    daemon.start()
    daemon.run(f"cell create shop --machines saw --pacing flow --slot 1h --token {planner}")
    daemon.run(f"submit - --cell shop --token {planner}", stdin=ORDERS)
    page = open_page(1024, 768)
    page.goto(f"http://{daemon.board}/")
    for attempt in ("guess", token):
        page.get_by_label("Token").fill(attempt)
        page.keyboard.press("Enter")
        expect(page.get_by_text("is not known" if attempt == "guess" else "J1")).to_be_visible()
    daemon.kill()
    daemon.start()
    page.goto(f"http://{daemon.board}/")
    page.get_by_role("button", name="Done").click()
    expect(page.locator(".job")).to_have_text("J2")

    machine = page.url
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.goto(machine).status == 401
    expect(page.get_by_label("Token")).to_be_visible()

    with_basic = open_page()
    with_basic.goto(f"http://wall:{planner}@{daemon.board}/cells/shop")
    expect(with_basic.locator("#connection")).to_have_text("Live")
