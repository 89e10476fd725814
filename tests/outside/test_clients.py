"""The example clients, a default Python client, and the calls that the docs show."""

import json
import re
import signal
import subprocess
import sys

import grpc
import pytest
from taktd.v1 import (
    dispatch_pb2,
    dispatch_pb2_grpc,
    history_pb2,
    history_pb2_grpc,
    job_pb2,
    planning_pb2,
    planning_pb2_grpc,
)

from conftest import BUILD, ROOT, eventually

EXAMPLES = {
    "rust": lambda name: [BUILD / "examples" / name],
    "python": lambda name: [sys.executable, ROOT / "examples" / "python" / f"{name}.py"],
}


def require_certificates(daemon):
    def issue(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        daemon.output("openssl", "req", "-x509", *key, *files, *options)

    issue("ca")
    leaf = ["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=IP:127.0.0.1"]
    for name in ["server", "client"]:
        issue(name, "-CA", "ca.pem", "-CAkey", "ca.key", *leaf)
    tls = '[tls]\ncert = "server.pem"\nkey = "server.key"\nclient_ca = "ca.pem"\n'
    (daemon.folder / "taktd.toml").write_text(f'heartbeat = "300ms"\n{tls}')
    daemon.env |= {"TAKTD_CONFIG": "taktd.toml", "TAKTD_CA": "ca.pem"}
    daemon.env |= {"TAKTD_CLIENT_CERT": "client.pem", "TAKTD_CLIENT_KEY": "client.key"}


@pytest.mark.parametrize("language", EXAMPLES)
def test_the_examples_run_each_event_once_over_tls_through_a_crash_and_a_freeze(daemon, language):
    def token(role):
        return {"TAKTD_TOKEN": daemon.run(f"token --config taktd.toml --role {role}").strip()}

    def status():
        return json.loads(daemon.run("cell get paint --format json"))["status"]

    example = EXAMPLES[language]
    require_certificates(daemon)
    daemon.env |= token("planner")
    tokens = {name: token(f"controller --machine paint/{name}") for name in ["booth", "oven"]}
    daemon.start()
    daemon.run("cell create paint --machines booth,oven --pacing handshake")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    controllers = [
        daemon.spawn(*example("controller"), "paint", name, env=env, **pipes)
        for name, env in tokens.items()
    ]
    for _ in range(2):
        assert daemon.output(*example("submitter"), "paint", "first").startswith("revision 1: ")
    eventually(lambda: status()["state"] == "CELL_STATE_IDLE")

    # A frozen daemon keeps its connections open, so only the missing heartbeats tell.
    daemon.process.send_signal(signal.SIGSTOP)
    for controller in controllers:
        assert "trying again" in controller.stderr.readline()
    daemon.process.send_signal(signal.SIGCONT)

    daemon.run("submit - --cell paint", stdin="id,first_machine,operations,due\nlong,oven,400,9")
    eventually(lambda: status()["frontier"] > 10)
    daemon.kill()
    daemon.start()
    eventually(lambda: status()["state"] == "CELL_STATE_IDLE")
    for controller, count in zip(controllers, [204, 205], strict=True):
        controller.kill()
        sequences = [int(line.split()[0]) for line in controller.stdout]
        assert sequences == list(range(1, count + 1))


def test_a_default_python_client_gets_a_million_operations_twice_the_same(daemon):
    def answers():
        with grpc.insecure_channel(daemon.address) as channel:
            logs = []
            for machine in "AB":
                request = dispatch_pb2.SubscribeRequest(machine=machine, after_sequence=0)
                log = []
                for message in dispatch_pb2_grpc.DispatchServiceStub(channel).Subscribe(request):
                    log += [(e.sequence, e.slot, e.job_id, e.operation) for e in message.events]
                    if len(log) == message.head_sequence:
                        break
                logs.append(log)
            history = history_pb2_grpc.HistoryServiceStub(channel)
            return (
                logs,
                history.ListSchedules(history_pb2.ListSchedulesRequest()),
                history.GetJob(history_pb2.GetJobRequest(job_id="j99999")),
                history.ListOperations(history_pb2.ListOperationsRequest(page_size=1_000_000)),
            )

    daemon.start()
    jobs = [
        job_pb2.Job(
            id=f"j{n}", first_machine="AB"[n % 2], operation_count=10, due_slots=n * 7919 % 500_000
        )
        for n in range(100_000)
    ]
    with grpc.insecure_channel(daemon.address) as channel:
        request = planning_pb2.SubmitBatchRequest(jobs=jobs, wait=True)
        schedule = planning_pb2_grpc.PlanningServiceStub(channel).SubmitBatch(request).schedule
    before = answers()
    assert list(before[1].schedules) == [schedule]
    assert len({event[2:] for log in before[0] for event in log}) == 1_000_000
    assert all([event[0] for event in log] == list(range(1, 500_001)) for log in before[0])
    daemon.kill()
    daemon.start()
    assert answers() == before


def test_the_calls_in_the_api_page_work(daemon):
    daemon.start()
    blocks = re.findall(r"```sh\n(call.*?)```", (ROOT / "docs" / "api.md").read_text(), re.DOTALL)
    script = "".join(blocks).replace("127.0.0.1:50051", daemon.address)
    output = daemon.output("bash", "-e", "-c", script)
    for expected in ['"maxLateness"', '"events"', '"reportedSequence"', '"operations"']:
        assert expected in output
