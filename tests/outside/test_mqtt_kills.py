"""The example shop through a broker, while everything is killed in turn."""

import csv
import json
import random
import re
import subprocess
import sys
import tomllib

import pytest

from conftest import BUILD, ROOT, eventually
from mosquitto import Mosquitto

EXAMPLE = ROOT / "examples/machine-shop"
MACHINES = tomllib.loads((EXAMPLE / "cell.toml").read_text())["machines"]
KILLS = 16


def json_lines(text):
    # A line that is still being written is left for the next look.
    return [json.loads(line) for line in text.split("\n")[:-1]]


@pytest.mark.parametrize(("pacing", "seed"), [("handshake", 1), ("flow", 2)])
def test_every_operation_runs_exactly_once_and_in_order(daemon, pacing, seed):
    daemon.start()
    broker, children, chance = Mosquitto(daemon).start(), {}, random.Random(seed)
    # Shifts would keep the test waiting for the morning.
    cell = re.sub(r"(?m)^(shifts|grinder) =.*", "", (EXAMPLE / "cell.toml").read_text())
    (daemon.folder / "cell.toml").write_text(cell)
    daemon.run(f"cell apply shop cell.toml --pacing {pacing}")
    with (EXAMPLE / "orders.csv").open() as orders:
        rows = list(csv.DictReader(orders))
    steps = sorted({(row["id"], row["step"]) for row in rows})
    # In a flow cell these take real time.
    untimed = {"release": "", "wait": ""} if pacing == "flow" else {}
    with (daemon.folder / "orders.csv").open("w") as orders:
        csv.writer(orders).writerows([rows[0], *((row | untimed).values() for row in rows)])
    daemon.run("submit orders.csv --cell shop")

    def start(name):
        command = [BUILD / "taktd", "bridge", "mqtt", "--cell", "shop", "--broker", broker.address]
        if name != "bridge":
            script = ROOT / "examples/python/mqtt_machine.py"
            command = [sys.executable, script, broker.address, f"taktd/v1/shop/{name}", name]
        with (daemon.folder / f"{name}.out").open("a") as output:
            options = {"stdout": output, "stderr": subprocess.DEVNULL}
            children[name] = daemon.spawn(*command, env={"WORK_SECONDS": "0.05"}, **options)

    def begun(name):
        return [
            line.split()[0] for line in (daemon.folder / f"{name}.out").read_text().splitlines()
        ]

    for name in ["bridge", *MACHINES]:
        start(name)
    victims = ["broker", "bridge", "daemon", "machine"] * (KILLS // 4)
    chance.shuffle(victims)
    for victim, moment in zip(
        victims, sorted(chance.sample(range(1, len(steps)), KILLS)), strict=True
    ):
        eventually(lambda moment=moment: sum(len(begun(name)) for name in MACHINES) >= moment)
        if server := {"broker": broker, "daemon": daemon}.get(victim):
            server.kill()
            server.start()
            continue
        # The machine that began last is likely to be in its operation.
        busiest = max(MACHINES, key=lambda name: (daemon.folder / f"{name}.out").stat().st_mtime_ns)
        name = busiest if victim == "machine" else victim
        children[name].kill()
        children[name].wait()
        start(name)

    def is_idle():
        assert all(child.poll() is None for child in children.values())
        status = json.loads(daemon.run("cell get shop --format json"))["status"]
        return status["state"] == "CELL_STATE_IDLE" and status

    status, made = eventually(is_idle), []
    for machine in status["machines"]:
        name = machine["machine"]
        assert machine["reported_sequence"] == machine["head_sequence"]
        assert len(begun(name)) == len(set(begun(name)))
        parts = json_lines((daemon.folder / name / "parts").read_text())
        log = json_lines(
            daemon.run(f"watch {name} --cell shop --after 0 --no-follow --format json")
        )
        facts = [
            [(int(it["sequence"]), it["job_id"], it["step_name"]) for it in its]
            for its in (parts, log)
        ]
        assert facts[0] == [event for event in facts[1] if event in facts[0]]
        made += parts
    made.sort(key=lambda part: (part["job_id"], part["made_at"]))
    assert [(part["job_id"], part["step_name"]) for part in made] == steps
