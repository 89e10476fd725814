"""The bridge, between the real daemon and a real Mosquitto."""

import json
import resource
import signal
import subprocess
import sys
import threading

import pytest

from conftest import BUILD, PATIENCE, ROOT, eventually
from mosquitto import Mosquitto, Onlooker

ORDERS = """id,step,machine,duration,due,family,part
one,cut,saw,2,5,steel,hub
one,turn,lathe,3,,steel,hub
two,cut,saw,2,20,brass,pin
three,cut,saw,2,30,brass,pin
"""


class Shop:
    def __init__(self, daemon):
        self.daemon, self.onlookers = daemon, []
        daemon.start()
        self.broker = Mosquitto(daemon).start()

    def cell(self, pacing="flow", slot="1h"):
        self.daemon.run(
            f"cell create c --machines saw,lathe --pacing {pacing} --slot-duration {slot}"
        )
        self.daemon.run("submit - --cell c --batch-id b", ORDERS)

    def bridge(self, *flags, url=None, env=None):
        command = ["bridge", "mqtt", "--cell", "c", "--broker", url or self.broker.address, *flags]
        return self.daemon.spawn(BUILD / "taktd", *command, env=env, stderr=subprocess.PIPE)

    def watch(self, machine="saw", prefix="taktd/v1", user=None):
        self.onlookers.append(Onlooker(self.broker, f"{prefix}/c/{machine}", user))
        return self.onlookers[-1]

    def reported(self):
        cell = json.loads(self.daemon.run("cell get c --format json"))
        return int(cell["status"]["machines"][0]["reported_sequence"])


@pytest.fixture
def shop(daemon):
    shop = Shop(daemon)
    yield shop
    for onlooker in shop.onlookers:
        onlooker.close()


def last_words(bridge):
    _, words = bridge.communicate(timeout=PATIENCE)
    assert bridge.returncode == 1, words
    return words


def says(bridge, words):
    deadline = threading.Timer(PATIENCE, bridge.kill)
    deadline.start()
    line = next((line for line in bridge.stderr if words in line), None)
    deadline.cancel()
    return line


def report_of(event, outcome="done", **changes):
    return {"log_id": event["log_id"], "sequence": event["sequence"], "outcome": outcome} | changes


def test_the_first_unreported_event_is_repeated_until_it_is_reported(shop):
    shop.cell()
    saw, lathe = shop.watch(), shop.watch("lathe")
    shop.bridge("--attributes")
    first = saw.wait("event")
    assert first == {
        "log_id": saw.wait("state", reported=0, head=1, error="")["log_id"],
        "sequence": 1,
        "batch_id": "b",
        "job_id": "one",
        "operation": 1,
        "step_name": "cut",
        "family": "steel",
        "changeover_slots": 0,
        "attr_part": "hub",
    }
    eventually(lambda: saw.all("event").count(first) > 1)
    assert not lathe.all("event")

    saw.report(report_of(first))
    lathe.wait("event", sequence=1, job_id="one", operation=2)
    saw.report(report_of(saw.wait("event", sequence=2), "scrap"))
    third = saw.wait("event", sequence=3)
    saw.report(report_of(third, "retry"))
    assert saw.wait("event", sequence=4) == third | {"sequence": 4}

    late = shop.watch()
    late.wait("event", sequence=4)
    retained = {it.topic.rpartition("/")[2] for it in late.messages if it.retain}
    assert retained == {"state", "bridge"}
    assert {it.qos for it in late.messages} == {1}


def test_an_event_that_someone_else_has_reported_is_no_longer_offered(shop):
    shop.cell()
    saw, lathe = shop.watch(), shop.watch("lathe")
    shop.bridge()
    saw.report(report_of(saw.wait("event")))
    saw.wait("event", sequence=2)
    lathe.wait("event")
    shop.daemon.run("cell pause c")
    shop.daemon.run("report saw 2 retry --cell c")
    saw.wait("state", reported=2, head=2)
    # The lathe's repeats are the clock.
    offers, repeats = len(saw.all("event")), len(lathe.all("event"))
    eventually(lambda: len(lathe.all("event")) > repeats + 1)
    assert len(saw.all("event")) == offers


def test_a_bad_report_changes_nothing_and_is_answered_in_the_state(shop):
    # Here all three of the saw's events are released, and a report of the last would cover the rest.
    shop.cell("clock", "1ms")
    saw = shop.watch()
    bridge = shop.bridge()
    first = saw.wait("event")
    saw.wait("state", head=3)
    for payload, cause in [
        (report_of(first, sequence=2), "ahead of the offered event, 1"),
        (b"done", "not a JSON object"),
        ({"sequence": 1, "outcome": "done"}, "missing field `log_id`"),
        (report_of(first, log_id="f" * 32), "is not this log's"),
        (report_of(first, log_id=first["log_id"][:16]), "has 16 characters"),
        (report_of(first, note="x" * 2_000_000), "1024 are allowed"),
        (b"\xff", "not UTF-8"),
        (report_of(first, "retry"), "only a handshake or flow cell"),
    ]:
        saw.report(payload)
        saw.wait("state", error=cause, reported=0)

    bridge.kill()
    saw.wait("bridge", online=False)
    saw.report(report_of(first), retain=True)
    shop.bridge()
    saw.wait("state", error="it is retained", reported=0)
    assert shop.reported() == 0
    assert {event["sequence"] for event in saw.all("event")} == {1}

    saw.report(report_of(first))
    saw.wait("state", reported=1, error="")
    saw.wait("event", sequence=2)
    states = len(saw.all("state"))
    saw.report(report_of(first))
    eventually(lambda: len(saw.all("state")) > states)
    saw.report(report_of(first, "scrap"))
    saw.wait("state", reported=1, error="already reported as done")


def test_immediate_pacing_is_refused_at_the_start_and_later(shop):
    shop.daemon.run("cell create c --machines saw,lathe --pacing immediate")
    assert "has immediate pacing" in last_words(shop.bridge())
    shop.daemon.run("cell update c --pacing handshake")
    assert 'unknown machine "mill"' in last_words(shop.bridge("--machine", "mill"))
    saw, bridge = shop.watch(), shop.bridge()
    saw.wait("bridge", online=True)
    shop.daemon.run("cell update c --pacing immediate")
    shop.daemon.run("submit - --cell c", ORDERS)
    assert "has immediate pacing" in last_words(bridge)
    saw.wait("state", error="has immediate pacing")
    assert not saw.all("event")


def test_events_that_immediate_pacing_released_wait_for_their_time_in_a_clock_cell(shop):
    shop.cell("immediate")
    shop.daemon.run("cell update c --pacing clock")
    saw, lathe = shop.watch(), shop.watch("lathe")
    shop.bridge()
    lathe.wait("state", reported=0, head=1)
    eventually(lambda: len(saw.all("event")) > 1)
    assert not lathe.all("event")


def test_a_broker_that_goes_silent_is_left_and_joined_again(shop):
    shop.cell()
    saw, bridge = shop.watch(), shop.bridge("--machine", "saw")
    first = saw.wait("event")
    shop.broker.process.send_signal(signal.SIGSTOP)
    assert says(bridge, "gone silent")
    shop.broker.process.send_signal(signal.SIGCONT)
    assert says(bridge, "connected")
    saw.report(report_of(first))
    saw.wait("event", sequence=2)
    saw.wait("bridge", online=True)


def test_the_example_machine_stops_at_a_new_log_and_goes_on_once_it_is_cleared(shop):
    shop.cell()
    saw, daemon = shop.watch(), shop.daemon
    script = [sys.executable, ROOT / "examples/python/mqtt_machine.py", shop.broker.address]

    def machine():
        options = {"env": {"WORK_SECONDS": "0"}, "stderr": subprocess.PIPE}
        return daemon.spawn(*script, "taktd/v1/c/saw", "saw", **options)

    daemon.run("backup copy.db")
    bridge, first = shop.bridge(), machine()
    old = saw.wait("state", reported=3)["log_id"]
    daemon.kill()
    daemon.run("restore copy.db")
    daemon.start()
    last_words(bridge)
    bridge = shop.bridge()
    assert "the log has changed" in last_words(first)
    assert shop.reported() == 0

    # A broker may still have the old log's state, which covers every sequence of the new one.
    bridge.kill()
    saw.wait("bridge", online=False)
    stale = {"log_id": old, "reported": 3, "head": 3, "error": "stale"}
    saw.client.publish(f"{saw.base}/state", json.dumps(stale), 1, True)
    saw.wait("state", **stale)
    (daemon.folder / "saw/memory.json").unlink()
    assert machine().stderr.readline() == "stale\n"
    shop.bridge()
    eventually(lambda: shop.reported() == 3)


def test_after_a_restore_it_stops_and_says_so(shop):
    shop.cell()
    saw, lathe, bridge = shop.watch(), shop.watch("lathe"), shop.bridge()
    first = saw.wait("event")
    lathe.wait("state")
    shop.daemon.run("backup copy.db")
    shop.daemon.kill()
    saw.wait("state", error="cannot reach the daemon")
    shop.daemon.run("restore copy.db")
    shop.daemon.start()
    assert "was restored" in last_words(bridge)
    for machine in saw, lathe:
        machine.wait("state", error="was restored", log_id=first["log_id"])
        machine.wait("bridge", online=False)
    assert {event["log_id"] for event in saw.all("event")} == {first["log_id"]}

    shop.bridge()
    eventually(lambda: saw.wait("state")["log_id"] != first["log_id"])
    saw.report(report_of(first))
    saw.wait("state", error="as after a restore", reported=0)


def test_names_are_escaped_and_new_machines_join(shop):
    shop.daemon.run("cell create c --machines a/b+#,Fräse --pacing handshake")
    odd, added = (shop.watch(name, "hall/2") for name in ("a%2Fb%2B%23", "oven"))
    plain, left_out = shop.watch("Fräse", "only"), shop.watch("a%2Fb%2B%23", "only")
    bridge = shop.bridge("--prefix", "hall/2/")
    shop.bridge("--prefix", "only", "--machine", "fräse")
    odd.wait("bridge", online=True)
    plain.wait("bridge", online=True)
    shop.daemon.run("cell update c --add-machines oven")
    added.wait("state", reported=0, head=0)
    assert not left_out.messages

    bridge.send_signal(signal.SIGTERM)
    assert bridge.wait(PATIENCE) == 0
    odd.wait("bridge", online=False)


def test_a_report_that_meets_a_full_disk_counts_when_it_is_repeated(shop):
    def limit_files(size):
        limits = (size, resource.RLIM_INFINITY)
        resource.prlimit(shop.daemon.process.pid, resource.RLIMIT_FSIZE, limits)

    shop.cell()
    saw, lathe, bridge = shop.watch(), shop.watch("lathe"), shop.bridge()
    first = saw.wait("event")
    limit_files(0)
    saw.report(report_of(first))
    saw.wait("state", error="is not stored yet", reported=0, head=1)
    assert not lathe.all("event")

    limit_files(resource.RLIM_INFINITY)
    saw.report(report_of(first))
    saw.wait("state", error="", reported=1)
    lathe.wait("event", sequence=1)
    assert bridge.poll() is None


def test_a_machine_that_the_token_does_not_cover_stops_no_other(shop):
    shop.cell()
    planner = shop.daemon.token("--name planner --role planner")
    token = shop.daemon.token("--name bridge --role controller --machine c/saw --machine c/lathe")
    shop.daemon.kill()
    shop.daemon.start()
    shop.daemon.env["TAKTD_TOKEN"] = planner
    saw, oven = shop.watch(), shop.watch("oven")
    env = {"TAKTD_TOKEN": token}
    bridge = shop.bridge(env=env)
    first = saw.wait("event")
    shop.daemon.run("cell update c --add-machines oven")
    assert "oven: " in says(bridge, "left out")
    saw.report(report_of(first))
    saw.wait("state", reported=1, error="")

    bridge.kill()
    saw.wait("bridge", online=False)
    assert "is only for" in last_words(shop.bridge("--machine", "saw,oven", env=env))
    assert "oven: " in says(shop.bridge(env=env), "left out")
    saw.wait("bridge", online=True)
    assert not oven.messages


def test_the_documented_access_list_lets_each_do_its_part_and_no_more(shop):
    shop.cell()
    daemon, page = shop.daemon, (ROOT / "docs/mqtt.md").read_text()
    rules = "user bridge" + page.split("```text\nuser bridge")[1].split("```")[0]
    (daemon.folder / "acl").write_text(rules)
    shop.broker.kill()
    shop.broker = Mosquitto(daemon, "allow_anonymous true\nacl_file acl").start()
    saw, lathe = shop.watch(user="saw"), shop.watch("lathe", user="lathe")
    intruder = shop.watch(user="lathe")
    shop.bridge("--broker-user", "bridge")
    first = saw.wait("event")
    intruder.report(report_of(first, "scrap"))
    saw.report(report_of(first))
    saw.wait("state", reported=1, error="")
    saw.wait("bridge", online=True)
    lathe.wait("event", job_id="one")
    assert not intruder.messages


def test_a_port_that_is_not_a_broker_s_is_pointed_out(shop):
    shop.cell()
    assert says(shop.bridge(url=shop.daemon.board), "speaks MQTT on this port")


def test_tls_a_client_certificate_and_a_password(shop):
    daemon = shop.daemon
    shop.cell()
    for name in "broker", "bridge", "other":
        subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-nodes", "-newkey", "rsa:2048"]
        leaf = ["-addext", "basicConstraints=CA:FALSE"]
        daemon.output("openssl", "req", "-x509", *subject, *files, *leaf)
    daemon.output("mosquitto_passwd", "-c", "-b", "passwords", "bridge", "two words")
    (daemon.folder / "password").write_text("two words\n")
    lines = ["certfile broker.pem", "keyfile broker.key", "password_file passwords"]
    lines += ["cafile bridge.pem", "require_certificate true"]
    lines += [f"listener {shop.broker.port} 127.0.0.1", "allow_anonymous true"]
    secure = Mosquitto(daemon, "\n".join(lines))
    secure.config.write_text(f"per_listener_settings true\n{secure.config.read_text()}")
    shop.broker.kill()
    secure.start()

    def bridge(*flags, ca="broker", own="bridge", password="two words"):
        flags = ["--broker-user", "bridge", "--broker-ca", f"{ca}.pem", *flags]
        flags += ["--broker-cert", f"{own}.pem", "--broker-key", f"{own}.key"] if own else []
        env = {"TAKTD_BROKER_PASSWORD": password}
        return shop.bridge(*flags, url=f"mqtts://{secure.address}", env=env)

    assert "does not let this user in" in last_words(bridge(password="wrong"))
    assert "with --broker-ca" in last_words(bridge(ca="other"))
    for own in None, "other":
        assert "check --broker-cert" in last_words(bridge(own=own))
    plain = shop.bridge(url=f"mqtt://{secure.address}")
    assert says(plain, "mqtts:// are mixed up")
    saw = shop.watch()
    bridge("--broker-password-file", "password", password="")
    saw.report(report_of(saw.wait("event")))
    saw.wait("state", reported=1)


def test_clearing_a_retained_report_is_no_error(shop):
    shop.cell()
    saw = shop.watch()
    shop.bridge()
    first = saw.wait("event")
    saw.report("", retain=True)
    saw.report(report_of(first))
    saw.wait("state", reported=1)
    assert {state["error"] for state in saw.all("state")} == {""}
