"""Solves routing files for tardiness and for jobs on time, with taktd and with PyJobShop.

Usage: goals.py TAKTD FOLDER
The folder's references.csv lists its files as file,measure,value.
"""

import csv
import itertools
import json
import os
import subprocess
import sys
import time
from operator import itemgetter
from pathlib import Path

from pyjobshop import Model

GOALS = {"weighted tardiness": "tardiness", "late jobs": "on-time"}
EFFORTS = [3, 10]
PEER_SECONDS = 10
# What CP-SAT is made for, and one for each of two cores.
PEER_WORKERS = [int(it) for it in os.environ.get("PYJOBSHOP_WORKERS", "8,2").split(",")]


def by_taktd(taktd: str, file: Path, goal: str, effort: int) -> tuple[int, int, float]:
    """Gives the value, its bound and the seconds that it took."""
    command = [taktd, "solve", str(file), "--goal", goal, "--effort", str(effort)]
    start = time.monotonic()
    result = json.loads(subprocess.check_output([*command, "--format", "json"]))
    return result["goal_value"], result["goal_bound"], time.monotonic() - start


def by_peer(file: Path, goal: str, workers: int) -> float:
    """Gives infinity if it finds no schedule."""
    model, rows = Model(), list(csv.DictReader(file.read_text().splitlines()))
    machines = {name: model.add_machine() for name in sorted({row["machine"] for row in rows})}
    for _, own in itertools.groupby(rows, itemgetter("id")):
        steps = [list(step) for _, step in itertools.groupby(own, itemgetter("step"))]
        first = steps[0][0]
        weight = int(first.get("priority_weight", 1))
        job = model.add_job(weight, int(first["release"]), due_date=int(first["due"]))
        tasks = [model.add_task(job) for _ in steps]
        for task, alternatives in zip(tasks, steps, strict=True):
            for row in alternatives:
                model.add_mode(task, machines[row["machine"]], int(row["duration"]))
        for task, following in itertools.pairwise(tasks):
            model.add_end_before_start(task, following)
    counts_jobs = goal == "on-time"
    model.set_objective(
        weight_tardy_jobs=int(counts_jobs), weight_total_tardiness=int(not counts_jobs)
    )
    return float(model.solve(time_limit=PEER_SECONDS, num_workers=workers, display=False).objective)


def main() -> None:
    taktd, folder = sys.argv[1], Path(sys.argv[2])
    efforts = " | ".join(f"{effort} s" for effort in EFFORTS)
    print(f"| File | Goal | Reference | {efforts} | Bound | Seconds | PyJobShop |")
    for row in csv.DictReader((folder / "references.csv").read_text().splitlines()):
        if (goal := GOALS.get(row["measure"])) is None:
            continue
        file, reference = folder / row["file"], int(row["value"])
        runs = [by_taktd(taktd, file, goal, effort) for effort in EFFORTS]
        theirs = min(by_peer(file, goal, workers) for workers in PEER_WORKERS)
        values = [*(value for value, _, _ in runs), theirs]
        *own, peer = (f"{100 * (value / reference - 1):+.1f}%" for value in values)
        seconds = ", ".join(f"{run[2]:.1f}" for run in runs)
        cells = [file.stem, goal, str(reference), *own, str(runs[0][1]), seconds, peer]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
