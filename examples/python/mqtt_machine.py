"""A machine that speaks MQTT: `python mqtt_machine.py HOST:PORT taktd/v1/CELL/MACHINE FOLDER`.

It follows the rules in docs/mqtt.md, in a scan cycle as a PLC would. FOLDER stands in for what
outlasts a power cut: `memory.json` for retentive memory, and `parts` for the parts on the floor.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

SCAN_SECONDS, REPEAT_SECONDS = 0.02, 2.0
WORK_SECONDS = float(os.environ.get("WORK_SECONDS", "1"))


class Machine:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.name, self.file, self.parts = folder.name, folder / "memory.json", folder / "parts"
        self.parts.touch()
        # It is also the report. The outcome is empty while the operation runs.
        self.memory: dict[str, Any] = {"log_id": "", "sequence": 0, "outcome": "done"}
        if self.file.exists():
            self.memory = json.loads(self.file.read_text())
        self.state: dict[str, Any] = {"log_id": "", "reported": 0, "error": ""}
        # The first report goes out even if the state covers it, to show a disagreement.
        self.has_news = not self.memory["outcome"]
        if self.has_news:
            self.remember(outcome="done" if self.has_made_its_part() else "retry")

    def remember(self, **facts: object) -> None:
        self.memory |= facts
        draft = self.file.with_suffix(".new")
        with draft.open("w") as file:
            json.dump(self.memory, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.file)
        folder = os.open(self.file.parent, os.O_RDONLY)
        os.fsync(folder)
        os.close(folder)

    def run(self, event: dict[str, Any]) -> str:
        """Drive the machine here, and answer "done", "retry", "scrap" or "set_aside".

        Where the event has a "quantity" and not all of it went well, first call
        self.remember(good_quantity=..., scrap_quantity=...).
        """
        print(event["sequence"], self.name, event["job_id"], event["step_name"], flush=True)
        time.sleep(WORK_SECONDS)
        with self.parts.open("a") as parts:
            parts.write(json.dumps(event | {"made_at": time.time()}) + "\n")
        return "done"

    def has_made_its_part(self) -> bool:
        """After a restart in an operation. Ask a sensor or the operator here."""
        made = map(json.loads, self.parts.read_text().splitlines())
        return any(
            all(it[key] == self.memory[key] for key in ("log_id", "sequence")) for it in made
        )

    def note(self, state: dict[str, Any]) -> None:
        if state["error"] not in ("", self.state["error"]):
            print(state["error"], file=sys.stderr)
        self.state = state

    def is_reported(self, event: dict[str, Any]) -> bool:
        is_same_log = event["log_id"] == self.state["log_id"]
        return bool(event["sequence"] <= (self.state["reported"] if is_same_log else 0))

    def take(self, event: dict[str, Any]) -> None:
        if self.memory["log_id"] not in ("", event["log_id"]):
            sys.exit(
                f"the log has changed; compare the floor with the plan, then delete {self.file}"
            )
        if event["sequence"] <= self.memory["sequence"] or self.is_reported(event):
            return
        self.memory = {}
        self.remember(log_id=event["log_id"], sequence=event["sequence"], outcome="")
        self.remember(outcome=self.run(event))
        self.has_news = True


def main(broker: str, base: str, folder: str) -> None:
    machine, client = Machine(Path(folder)), Client(CallbackAPIVersion.VERSION2)
    # Only the latest of each counts, as in a PLC's input image.
    latest: dict[str, dict[str, Any]] = {}

    def subscribe(*_: object) -> None:
        client.subscribe([(f"{base}/state", 1), (f"{base}/event", 1)])

    def receive(_client: Client, _data: object, message: MQTTMessage) -> None:
        # An empty message is how someone clears a retained one.
        if message.payload:
            latest[message.topic.rpartition("/")[2]] = json.loads(message.payload)

    client.on_connect, client.on_message = subscribe, receive
    client.reconnect_delay_set(1, 2)
    host, _, port = broker.partition(":")
    client.connect_async(host, int(port or 1883))
    client.loop_start()
    next_report = 0.0
    while True:
        event, state = latest.pop("event", None), latest.pop("state", None)
        if state:
            machine.note(state)
        if event:
            machine.take(event)
        is_due = not machine.is_reported(machine.memory) and time.monotonic() >= next_report
        if machine.has_news or is_due:
            machine.has_news = False
            client.publish(f"{base}/report", json.dumps(machine.memory), qos=1)
            next_report = time.monotonic() + REPEAT_SECONDS
        time.sleep(SCAN_SECONDS)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit("usage: mqtt_machine.py HOST:PORT taktd/v1/CELL/MACHINE FOLDER")
    main(*sys.argv[1:])
