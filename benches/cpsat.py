"""`taktd solve` as a process, beside OR-Tools CP-SAT solving to a proven optimum.

Only CP-SAT's search is timed, not its start or the building of its model.
Usage: cpsat.py TAKTD JOB_FILE...
"""

import csv
import itertools
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from ortools.sat.python import cp_model

TIME_LIMIT = 120


def cp_sat(file: str) -> tuple[float, float, float, bool]:
    """Seconds, the lower bound, the best maximum lateness found, and whether it is proven."""
    with open(file, newline="") as rows:
        jobs = [(row[1], int(row[2]), int(row[3])) for row in list(csv.reader(rows))[1:]]
    horizon = sum(length for _, length, _ in jobs)
    model = cp_model.CpModel()
    lateness = model.new_int_var(max(length - due for _, length, due in jobs), horizon, "")
    machines: list[list[cp_model.IntervalVar]] = [[], []]
    for first, length, due in jobs:
        starts = [model.new_int_var(n, horizon - length + n, "") for n in range(length)]
        for number, start in enumerate(starts):
            interval = model.new_fixed_size_interval_var(start, 1, "")
            machines[("AB".index(first) + number) % 2].append(interval)
        for start, following in itertools.pairwise(starts):
            model.add(following >= start + 1)
        model.add(lateness >= starts[-1] + 1 - due)
    for intervals in machines:
        model.add_no_overlap(intervals)
    model.minimize(lateness)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = TIME_LIMIT
    status = solver.solve(model)
    found = solver.objective_value if status != cp_model.UNKNOWN else float("inf")
    bound = solver.best_objective_bound if status != cp_model.UNKNOWN else float("-inf")
    return solver.wall_time, bound, found, status == cp_model.OPTIMAL


def taktd(binary: str, file: str) -> tuple[float, int]:
    times, result = [], Path(file).with_suffix(".json")
    for _ in range(21):
        with result.open("w") as output:
            start = time.perf_counter()
            subprocess.run([binary, "solve", file, "--format", "json"], stdout=output, check=True)
            times.append(time.perf_counter() - start)
    return statistics.median(times), json.loads(result.read_text())["max_lateness"]


def main(binary: str, *files: str) -> None:
    print("\n## cpsat\n\n| Shape | taktd, ms | CP-SAT, s | Faster | Optimum | CP-SAT's result |")
    print("|---|---|---|---|---|---|")
    for file in files:
        ours, optimum = taktd(binary, file)
        theirs, bound, found, proven = sorted(cp_sat(file) for _ in range(3))[1]
        if not bound <= optimum <= found:
            sys.exit(f"{file}: our optimum {optimum} is outside CP-SAT's {bound} to {found}")
        result = "the same, proven" if proven else f"unproven: {bound:g} to {found:g}"
        ratio = f"{'' if proven else 'over '}{theirs / ours:,.0f}×"
        figures = f"{ours * 1e3:.1f} | {theirs:.1f} | {ratio} | {optimum}"
        print(f"| {Path(file).stem} | {figures} | {result} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
