"""From a report to the machine's next event: through Mosquitto and the bridge, and over gRPC.

Both clients are Python, and read in the thread that waits. Usage: mqtt.py TAKTD FOLDER
"""

import itertools
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from taktd.v1 import dispatch_pb2, dispatch_pb2_grpc

ROUNDS, STEPS = 10, 100
BACKLOGS = [ROUNDS * STEPS + 1, 100_000]


def over_grpc(address: str, cell: str) -> Iterator[None]:
    """Each step reports an event, and ends when the next is there."""
    stub = dispatch_pb2_grpc.DispatchServiceStub(grpc.insecure_channel(address))
    for message in stub.Subscribe(dispatch_pb2.SubscribeRequest(cell_id=cell, machine="A")):
        for event in message.events:
            yield
            done = dispatch_pb2.OUTCOME_DONE
            stub.Report(
                dispatch_pb2.ReportRequest(
                    cell_id=cell, machine="A", sequence=event.sequence, outcome=done
                )
            )


def over_mqtt(port: int, cell: str) -> Iterator[None]:
    client = Client(CallbackAPIVersion.VERSION2)
    event: dict[str, Any] = {"sequence": 0}
    client.on_message = lambda _client, _data, message: event.update(json.loads(message.payload))
    client.connect("127.0.0.1", port)
    if isinstance(stream := client.socket(), socket.socket):
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(f"taktd/v1/{cell}/A/event", 1)
    for sequence in itertools.count(1):
        while event["sequence"] < sequence:
            client.loop()
        yield
        report = {"log_id": event["log_id"], "sequence": sequence, "outcome": "done"}
        client.publish(f"taktd/v1/{cell}/A/report", json.dumps(report), 1)


def milliseconds(machine: Iterator[None]) -> float:
    start = time.perf_counter()
    next(machine)
    return (time.perf_counter() - start) * 1e3


def compare(backlog: int, machines: list[Iterator[None]]) -> None:
    samples: list[list[float]] = [[] for _ in machines]
    for machine in machines:
        next(machine)
    for _ in range(ROUNDS):
        for machine, own in zip(machines, samples, strict=True):
            own += [milliseconds(machine) for _ in range(STEPS)]
    cuts = [statistics.quantiles(own, n=100) for own in samples]
    print(f"| {backlog} |", *(f"{own[49]:.2f} | {own[98]:.2f} |" for own in cuts))


def main(binary: str, parent: str) -> None:
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        address, port = f"127.0.0.1:{one.getsockname()[1]}", int(two.getsockname()[1])
    children: list[subprocess.Popen[bytes]] = []

    def start(*command: str) -> None:
        children.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    def taktd(line: str, jobs: str = "") -> None:
        command = [binary, *line.split(), "--server", address]
        subprocess.run(command, input=jobs.encode(), check=True, capture_output=True)

    with tempfile.TemporaryDirectory(dir=parent) as folder:
        settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        Path(folder, "mosquitto.conf").write_text(settings)
        try:
            start("mosquitto", "-c", "mosquitto.conf")
            start(binary, "serve", "--listen", address, "--http-listen", "off")
            grpc.channel_ready_future(grpc.insecure_channel(address)).result(30)
            print("\n## mqtt\n\n| Operations | gRPC, median | p99 | MQTT, median | p99 |")
            print("|---|---|---|---|---|")
            for backlog in BACKLOGS:
                direct, bridged = f"grpc-{backlog}", f"mqtt-{backlog}"
                rows = "".join(f"{job},1,A,2,{3 * job + 9}\n" for job in range(backlog))
                for cell in direct, bridged:
                    taktd(f"cell create {cell} --machines A --pacing flow --slot-duration 1m")
                    taktd(f"submit - --cell {cell}", f"id,step,machine,duration,due\n{rows}")
                target = ["--server", address, "--cell", bridged]
                start(binary, "bridge", "mqtt", "--broker", f"127.0.0.1:{port}", *target)
                compare(backlog, [over_grpc(address, direct), over_mqtt(port, bridged)])
        finally:
            for child in children:
                child.kill()
                child.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
