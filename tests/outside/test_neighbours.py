"""One cell's work must not hold up another's machines."""

import json

from conftest import eventually
from floor import Floor, random_jobs

MACHINES = ["saw", "lathe", "mill"]


def keep_busy(daemon, cell):
    """With a job shop that the search cannot prove solved, for a minute of effort."""
    machines = [f"m{number}" for number in range(20)]
    daemon.run(f"cell create {cell} --machines {','.join(machines)} --effort 60s")
    rows = [
        f"{job},{number},{machine},{length},0"
        for job, steps, _ in random_jobs(30, machines, steps=20)
        for number, (machine, length) in enumerate(steps, 1)
    ]
    orders = "\n".join(["id,step,machine,duration,due", *rows])
    daemon.run(f"submit - --cell {cell} --no-wait", orders)


def test_a_retry_does_not_wait_for_another_cell_s_search(daemon):
    daemon.env["TAKTD_WORKERS"] = "1"
    floor = Floor(daemon, MACHINES)
    floor.submit(random_jobs(30, MACHINES))
    keep_busy(daemon, "busy")

    def saw_s_head():
        return int(floor.status()[0]["head_sequence"])

    assert saw_s_head() == 1
    floor.report("saw", "retry")
    eventually(lambda: saw_s_head() == 2)
    busy = json.loads(daemon.run("cell get busy --format json"))["status"]
    assert int(busy["queued_batch_count"]) == 1
