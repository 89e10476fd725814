"""A machine's page in WebKit, the engine of every browser on an iPad."""

import json
import shutil
import socket
import subprocess

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By

from conftest import eventually
from test_machine_page import AS_OLDER_SAFARI, ORDERS


@pytest.fixture
def webkit(daemon):
    screen = subprocess.Popen(["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE, text=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Its sandbox needs user namespaces, which containers often lack.
    variables = {
        "DISPLAY": f":{screen.stdout.readline().strip()}",
        "WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS": "1",
    }
    service = webdriver.WebKitGTKService(
        shutil.which("WebKitWebDriver"), port=port, env=daemon.env | variables
    )
    try:
        with webdriver.WebKitGTK(webdriver.WebKitGTKOptions(), service) as browser:
            browser.set_window_size(1024, 768)
            yield browser
    finally:
        screen.terminate()
        screen.wait()


def shows(browser, selector, text):
    script = "return document.querySelector(arguments[0])?.textContent ?? ''"
    eventually(lambda: text in browser.execute_script(script, selector))


def tap(browser, name):
    def is_tapped():
        try:
            browser.find_element(By.XPATH, f"//button[.='{name}']").click()
        # A new button is deaf for a moment, and a live page may replace it.
        except WebDriverException:
            return False
        return True

    eventually(is_tapped)


def test_an_operator_signs_in_taps_undoes_and_outlasts_a_restart(daemon, webkit):
    token = daemon.token("--role controller --machine shop/saw")
    daemon.env["TAKTD_TOKEN"] = daemon.token("--role planner")
    daemon.start()
    daemon.run("cell create shop --machines saw --pacing flow --slot 1h")
    daemon.run("submit - --cell shop", stdin=ORDERS)
    webkit.get(f"http://{daemon.board}/")
    webkit.find_element(By.NAME, "token").send_keys(token)
    tap(webkit, "Sign in")
    shows(webkit, ".job", "J1")
    webkit.execute_script(AS_OLDER_SAFARI)

    tap(webkit, "Scrap")
    tap(webkit, "Undo")
    shows(webkit, "#notice", "Nothing was sent")
    tap(webkit, "Done")
    shows(webkit, ".job", "J2")
    tap(webkit, "Done")
    daemon.kill()
    shows(webkit, "#pending", "Not confirmed yet")
    daemon.start()
    shows(webkit, ".job", "J3")
    shows(webkit, "#connection", "Live")
    facts = json.loads(daemon.run("facts --cell shop --format json"))["facts"]
    reports = [(it["job_id"], it["kind"]) for it in facts if it["kind"] != "FACT_KIND_SENT"]
    assert reports == [("J1", "FACT_KIND_DONE"), ("J2", "FACT_KIND_DONE")]
