"""Solves the shop on standard input with PyJobShop on CP-SAT, and prints its operations.

Usage: pyjobshop_peer.py SECONDS WORKERS
"""

import itertools
import json
import sys
from typing import Any

from pyjobshop import Model, SolveStatus


def build(shop: dict[str, Any]) -> Model:
    model = Model()
    machines = [model.add_machine([tuple(off) for off in it["off"]]) for it in shop["machines"]]
    has_dates = any(order["due"] for order in shop["orders"])
    has_off_time = any(machine["off"] for machine in shop["machines"])
    candidates: list[list[tuple[Any, int]]] = [[] for _ in machines]
    for order in shop["orders"]:
        job = model.add_job(release_date=order["release"], due_date=order["due"])
        tasks = [model.add_task(job, allow_breaks=has_off_time) for _ in order["steps"]]
        for task, step in zip(tasks, order["steps"], strict=True):
            for machine, duration in step["alternatives"]:
                model.add_mode(task, machines[machine], duration)
                if step["family"] is not None:
                    candidates[machine].append((task, step["family"]))
        for task, following in itertools.pairwise(tasks):
            model.add_end_before_start(task, following)
    for machine, facts, own in zip(machines, shop["machines"], candidates, strict=True):
        for (task, family), (other, other_family) in itertools.permutations(own, 2):
            if family != other_family:
                model.add_setup_time(machine, task, other, facts["changeover"])
    model.set_objective(weight_max_tardiness=int(has_dates), weight_makespan=int(not has_dates))
    return model


def main() -> None:
    shop = json.load(sys.stdin)
    seconds, workers = map(int, sys.argv[1:])
    result = build(shop).solve(time_limit=seconds, num_workers=workers, display=False)
    jobs = [index for index, order in enumerate(shop["orders"]) for _ in order["steps"]]
    # With no schedule there are no tasks.
    tasks = zip(result.best.tasks, jobs, strict=False)
    operations = [(task.start, job, task.resources[0]) for task, job in tasks]
    json.dump(
        {"optimal": result.status == SolveStatus.OPTIMAL, "operations": operations}, sys.stdout
    )


if __name__ == "__main__":
    main()
