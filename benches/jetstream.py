"""Last report of a slot to the next event, beside NATS JetStream's publish to delivery.

Both servers sync every write to the same disk, and both clients are Python asyncio libraries.
Usage: jetstream.py TAKTD NATS_SERVER FOLDER
"""

import asyncio
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

import grpc
import nats
from taktd.v1 import (
    cell_pb2,
    dispatch_pb2,
    dispatch_pb2_grpc,
    job_pb2,
    planning_pb2,
    planning_pb2_grpc,
)

ROUNDS, STEPS = 10, 500
Step = Callable[[int], Awaitable[float]]


async def timed(send: Awaitable[object], receive: Awaitable[object]) -> float:
    start = time.perf_counter()
    sending = asyncio.ensure_future(send)
    await receive
    elapsed = time.perf_counter() - start
    await sending
    return elapsed * 1e3


async def taktd(port: int) -> Step:
    channel = grpc.aio.insecure_channel(f"127.0.0.1:{port}")
    planning = planning_pb2_grpc.PlanningServiceStub(channel)
    dispatch = dispatch_pb2_grpc.DispatchServiceStub(channel)
    cell = cell_pb2.Cell(id="line", machines="AB", pacing=cell_pb2.PACING_HANDSHAKE)
    await planning.CreateCell(planning_pb2.CreateCellRequest(cell=cell), wait_for_ready=True)
    # With one long job, each slot's one report releases the next slot.
    jobs = [job_pb2.Job(id="long", first_machine="A", operation_count=ROUNDS * STEPS + 1)]
    await planning.SubmitBatch(
        planning_pb2.SubmitBatchRequest(cell_id="line", jobs=jobs, wait=True)
    )
    requests = [dispatch_pb2.SubscribeRequest(cell_id="line", machine=name) for name in "AB"]
    streams = [aiter(dispatch.Subscribe(request)) for request in requests]

    async def event(side: int) -> None:
        while not (await anext(streams[side])).events:
            pass

    async def report(slot: int) -> None:
        request = dispatch_pb2.ReportRequest(
            cell_id="line",
            machine="AB"[slot % 2],
            sequence=slot // 2 + 1,
            outcome=dispatch_pb2.OUTCOME_DONE,
        )
        await dispatch.Report(request)

    await event(0)
    return lambda slot: timed(report(slot), event(1 - slot % 2))


async def empty_call(port: int) -> Step:
    """What the gRPC client costs by itself: a call that touches no disk."""
    stub = planning_pb2_grpc.PlanningServiceStub(grpc.aio.insecure_channel(f"127.0.0.1:{port}"))

    async def call() -> None:
        await stub.GetCell(planning_pb2.GetCellRequest())

    return lambda _: timed(asyncio.sleep(0), call())


async def jetstream(port: int) -> Step:
    context = (await nats.connect(f"127.0.0.1:{port}")).jetstream()
    await context.add_stream(name="line", subjects=["line"])
    subscription = await context.subscribe("line", ordered_consumer=True)
    return lambda _: timed(context.publish("line", b"x" * 64), subscription.next_msg(10))


async def compare(ports: list[int]) -> None:
    steps = {"taktd": await taktd(ports[0]), "JetStream": await jetstream(ports[1])}
    steps["empty"] = await empty_call(ports[0])
    samples: dict[str, list[float]] = {name: [] for name in steps}
    for first in range(0, ROUNDS * STEPS, STEPS):
        for name, step in steps.items():
            samples[name] += [await step(slot) for slot in range(first, first + STEPS)]
    print("\n## jetstream\n\n| ms | taktd | JetStream | Ratio | A gRPC call with no write |")
    print("|---|---|---|---|---|")
    for label, index in [("median", 49), ("p99", 98)]:
        ours, theirs, empty = (statistics.quantiles(t, n=100)[index] for t in samples.values())
        print(f"| {label} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f}× | {empty:.2f} |")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def main(binary: str, nats_server: str, parent: str) -> None:
    ports = [free_port(), free_port()]
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        settings = (
            f'listen: "127.0.0.1:{ports[1]}"\njetstream {{store_dir: ".", sync_interval: always}}'
        )
        Path(folder, "nats.conf").write_text(settings)
        commands = [
            [binary, "serve", "--listen", f"127.0.0.1:{ports[0]}", "--http-listen", "off"],
            [nats_server, "--config", "nats.conf"],
        ]
        servers = [
            subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL) for line in commands
        ]
        try:
            asyncio.run(compare(ports))
        finally:
            for server in servers:
                server.kill()
                server.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
