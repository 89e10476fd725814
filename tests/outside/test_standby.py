"""The board, the bridge and the examples, through the loss of the leader."""

import os
import subprocess
import uuid

import pytest
from playwright.sync_api import expect

from conftest import Daemon, eventually, picture
from test_clients import EXAMPLES
from test_mqtt import Shop, report_of


@pytest.fixture
def pair(tmp_path):
    """Two daemons on one database, which are not started yet."""
    server, name = os.environ["TEST_POSTGRES"], f"test_{uuid.uuid4().hex}"
    subprocess.run(
        ["psql", "-q", f"{server}/postgres", "-c", f"CREATE DATABASE {name}"], check=True
    )
    daemons = [Daemon(tmp_path / side) for side in "ab"]
    for daemon in daemons:
        daemon.folder.mkdir()
        daemon.env |= {"TAKTD_DATABASE": f"{server}/{name}", "TAKTD_LEASE": "3s"}
    yield daemons
    for child in daemons[0].children + daemons[1].children:
        child.kill()
        child.wait()


def start_standby(leader, standby):
    standby.start()
    for daemon in leader, standby:
        daemon.env["TAKTD_SERVER"] = f"{standby.address},{leader.address}"


def test_an_open_page_moves_to_the_new_leader(pair, page):
    leader, standby = pair
    leader.start()
    start_standby(leader, standby)
    page.goto(f"http://{standby.board}/cells/default?job=x")
    expect(page.get_by_role("heading")).to_have_text("This is a standby")
    picture(page, "standby")

    def knows_the_standby():
        return "taktd-other-boards" in page.request.get(f"http://{leader.board}/").headers

    eventually(knows_the_standby)
    page.get_by_role("link", name="Go to the leader's board").click()
    expect(page.locator("#connection")).to_have_text("Live")
    assert page.url == f"http://{leader.board}/cells/default?job=x"
    leader.kill()
    expect(page).to_have_url(f"http://{standby.board}/cells/default?job=x")
    expect(page.locator("#connection")).to_have_text("Live")


def test_the_bridge_goes_on_with_the_same_log(pair):
    leader, standby = pair
    shop = Shop(leader)
    start_standby(leader, standby)
    shop.cell()
    saw = shop.watch()
    shop.bridge()
    first = saw.wait("event", sequence=1)
    leader.kill()

    def is_reported():
        saw.report(report_of(first))
        return shop.reported() == 1

    eventually(is_reported)
    assert saw.wait("event", sequence=2)["log_id"] == first["log_id"]
    saw.close()


@pytest.mark.parametrize("language", EXAMPLES)
def test_the_examples_run_each_event_once_through_a_takeover(pair, language):
    (leader, standby), example = pair, EXAMPLES[language]
    leader.start()
    start_standby(leader, standby)
    controller = standby.spawn(*example("controller"), "default", "A", stdout=subprocess.PIPE)

    def submit_and_run(batch):
        standby.output(*example("submitter"), "default", batch)
        return [controller.stdout.readline().split()[:2] for _ in range(4)]

    events = submit_and_run("first")
    leader.kill()
    events += submit_and_run("second")
    assert events == [[str(it), "first" if it <= 4 else "second"] for it in range(1, 9)]
