"""A daemon for tests that need more than Rust: other clients, and a browser."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug"
PATIENCE = 120
expect.set_options(timeout=PATIENCE * 1000)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


class Daemon:
    def __init__(self, folder):
        self.folder, self.binary = folder, BUILD / "taktd"
        self.env = {name: value for name, value in os.environ.items() if "TAKTD_" not in name}
        self.address = self.board = "127.0.0.1:0"
        self.children = []

    def spawn(self, *command, env=None, **options):
        environment = self.env | (env or {})
        child = subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **options)
        self.children.append(child)
        return child

    def start(self):
        """After a kill, on the same addresses."""
        log = self.folder / "log"
        command = ["serve", "--listen", self.address, "--http-listen", self.board]
        with log.open("w") as stderr:
            json_logs = {"TAKTD_LOG_FORMAT": "json"}
            self.process = self.spawn(self.binary, *command, env=json_logs, stderr=stderr)

        def ready():
            assert self.process.poll() is None, log.read_text()
            lines = log.read_text().split("\n")[:-1]
            return next((json.loads(line) for line in lines if '"ready"' in line), None)

        addresses = eventually(ready)
        self.address, self.board = addresses["grpc"], addresses["board"].split("//")[1]
        self.env["TAKTD_SERVER"] = self.address

    def token(self, flags):
        """The daemon asks for tokens from its next start."""
        (self.folder / "taktd.toml").touch()
        self.env["TAKTD_CONFIG"] = "taktd.toml"
        return self.run(f"token --config taktd.toml {flags}").strip()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def output(self, *command, env=None, stdin=""):
        child = self.spawn(*command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        output, _ = child.communicate(stdin, timeout=PATIENCE)
        assert child.returncode == 0, command
        return output

    def call(self, *arguments, stdin=""):
        return self.output(self.binary, *arguments, stdin=stdin)

    def run(self, line, stdin=""):
        return self.call(*line.split(), stdin=stdin)


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon(tmp_path)
    yield daemon
    for child in daemon.children:
        child.kill()
        child.wait()


@pytest.fixture
def open_page():
    """Opens pages in headless Chromium. None may fail, or ask any other host for anything."""
    problems, hosts = [], set()
    with sync_playwright() as playwright:
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])

        def open_page(width=1440, height=900, **options):
            page = browser.new_page(viewport={"width": width, "height": height}, **options)
            page.set_default_timeout(PATIENCE * 1000)
            page.on("pageerror", lambda error: problems.append(error))
            page.on("dialog", lambda dialog: problems.append(dialog.message))
            page.on("request", lambda sent: hosts.add(urlsplit(sent.url).hostname))
            return page

        yield open_page
        browser.close()
    assert not problems
    assert hosts <= {"127.0.0.1", None}


@pytest.fixture
def page(open_page, request):
    page = open_page()
    yield page
    picture(page, request.node.name, full_page=True)


def picture(page, name, **options):
    """Kept if SCREENSHOTS names a folder."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", **options)
