"""Solves shops with assemblies or with few operators, with taktd and with PyJobShop.

Usage: routes.py TAKTD FOLDER
The folder has job shops as NAME.txt. Its routed/references.csv lists files as file,measure,value.
"""

import csv
import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

from pyjobshop import Model

EFFORTS = [3, 10]
PEER_SECONDS = 10
# What CP-SAT is made for, and one for each of two cores.
PEER_WORKERS = [int(it) for it in os.environ.get("PYJOBSHOP_WORKERS", "8,2").split(",")]
# Each shop's operators, and its best known makespan with them.
OPERATORS = {
    "ft10": (6, 946),
    "la21": (8, 1048),
    "la24": (7, 1104),
    "la36": (10, 1268),
    "ta01": (10, 1231),
    "abz7": (10, 737),
    "swv01": (8, 1424),
}
HEADER = "id,step,machine,duration,due,after"


@dataclass
class Run:
    max_lateness: int
    lower_bound: int
    seconds: float
    megabytes: float


@dataclass
class Shop:
    rows: list[dict[str, str]]
    # Each resource's count, and the machines that need it.
    resources: dict[str, tuple[int, list[str]]]

    def machines(self) -> list[str]:
        return sorted({row["machine"] for row in self.rows})

    def cell_file(self) -> str:
        lines = [f"machines = {json.dumps(self.machines())}", "[needs]"]
        for name, (_, machines) in self.resources.items():
            lines += [f'{machine} = ["{name}"]' for machine in machines]
        for name, (count, _) in self.resources.items():
            lines += ["[[resources]]", f'name = "{name}"', f"count = {count}"]
        return "\n".join(lines)


def with_operators(file: Path, count: int) -> Shop:
    """Every job is due at 0, so that the worst lateness is the makespan."""
    lines = [it.split() for it in file.read_text().splitlines() if it.strip()[:1].isdigit()]
    text = [HEADER]
    for job, numbers in enumerate(lines[1:]):
        steps = enumerate(zip(numbers[::2], numbers[1::2], strict=True))
        text += [f"j{job},{step},m{machine},{length},0," for step, (machine, length) in steps]
    shop = Shop(list(csv.DictReader(text)), {})
    shop.resources["operator"] = (count, shop.machines())
    return shop


def large_shop() -> Shop:
    """20,000 jobs of five steps, in products of 31 jobs that are five deep."""
    rng, text, jobs = random.Random(1), [HEADER], 20_000
    for job in range(jobs):
        place = job % 31
        parts = [it for it in (job + place + 1, job + place + 2) if place < 15 and it < jobs]
        due = 2000 + job * 18 // 5 if place == 0 else ""
        for step in range(5):
            after = "+".join(f"j{part}" for part in parts if step == 0)
            text.append(
                f"j{job},{step},m{rng.randrange(100)},{rng.randrange(1, 100)},{due},{after}"
            )
    crews = {f"crew{crew}": (7, [f"m{it}" for it in range(crew, 100, 10)]) for crew in range(10)}
    return Shop(list(csv.DictReader(text)), crews)


def by_taktd(taktd: str, shop: Shop, effort: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        jobs, cell, output = (Path(folder, it) for it in ["jobs.csv", "cell.toml", "result.json"])
        rows = [list(shop.rows[0]), *(list(row.values()) for row in shop.rows)]
        jobs.write_text("\n".join(",".join(row) for row in rows))
        cell.write_text(shop.cell_file())
        command = [taktd, "solve", str(jobs), "--cell-file", str(cell), "--effort", str(effort)]
        start = time.monotonic()
        with output.open("w") as out:
            child = subprocess.Popen([*command, "--format", "json"], stdout=out)
            _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds, result = time.monotonic() - start, json.loads(output.read_text())
    return Run(result["max_lateness"], result["lower_bound"], seconds, usage.ru_maxrss / 1000)


def by_peer(shop: Shop, workers: int) -> float:
    """Gives the makespan, or infinity if it finds no schedule."""
    model = Model()
    machines = {name: model.add_machine() for name in shop.machines()}
    operators = [model.add_renewable(count) for count, _ in shop.resources.values()]
    last_tasks, links = {}, []
    for name, own in itertools.groupby(shop.rows, itemgetter("id")):
        steps = [list(step) for _, step in itertools.groupby(own, itemgetter("step"))]
        job = model.add_job()
        tasks = [model.add_task(job) for _ in steps]
        for task, alternatives in zip(tasks, steps, strict=True):
            links += [(part, task) for part in alternatives[0]["after"].split("+") if part]
            for row in alternatives:
                demands = [0] + [1] * len(operators)
                machine = machines[row["machine"]]
                model.add_mode(task, [machine, *operators], int(row["duration"]), demands)
        for task, following in itertools.pairwise(tasks):
            model.add_end_before_start(task, following)
        last_tasks[name] = tasks[-1]
    for part, task in links:
        model.add_end_before_start(last_tasks[part], task)
    return float(model.solve(time_limit=PEER_SECONDS, num_workers=workers, display=False).objective)


def main() -> None:
    taktd, folder = sys.argv[1], Path(sys.argv[2])
    for effort in [0, 1, 3]:
        run = by_taktd(taktd, large_shop(), effort)
        print(f"100,000 operations at an effort of {effort} s: {run}", flush=True)

    shops = []
    for row in csv.DictReader((folder / "routed/references.csv").read_text().splitlines()):
        if row["measure"] == "makespan":
            rows = csv.DictReader((folder / "routed" / row["file"]).read_text().splitlines())
            shops.append((Path(row["file"]).stem, Shop(list(rows), {}), int(row["value"])))
    for name, (count, best) in OPERATORS.items():
        shops.append((f"{name}, {count}", with_operators(folder / f"{name}.txt", count), best))
    efforts = " | ".join(f"{effort} s" for effort in EFFORTS)
    print(f"| Shop | Reference | Bound | {efforts} | PyJobShop | Seconds |")
    for name, shop, reference in shops:
        runs = [by_taktd(taktd, shop, effort) for effort in EFFORTS]
        theirs = min(by_peer(shop, workers) for workers in PEER_WORKERS)
        values = [*(run.max_lateness for run in runs), theirs]
        gaps = [f"{100 * (value / reference - 1):.1f}%" for value in values]
        seconds = ", ".join(f"{run.seconds:.1f}" for run in runs)
        cells = [name, str(reference), str(runs[0].lower_bound), *gaps, seconds]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
