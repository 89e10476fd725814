"""A floor that runs fast, slow and wrong, on a clock that the test moves."""

import json
import random
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Berlin")
MONDAY = datetime(2031, 3, 3, 6, tzinfo=ZONE)
CUSTOMERS = ["Harbour Cranes", "Alpine Lifts", "Delta Pumps", "Müller Großküchen", "Northern Rail"]


class Floor:
    """The cell `shop`, which opens on MONDAY. Its clock moves by restarting the daemon."""

    def __init__(self, daemon, machines, settings="", pacing="flow"):
        self.daemon, self.machines, self.minutes = daemon, machines, 0
        self.lengths, self.begun = {}, {}
        self.set_clock()
        daemon.start()
        cell = f"""
            machines = {json.dumps(machines)}
            pacing = "{pacing}"
            slot_duration = "5m"
            time_zone = "{ZONE.key}"
            search_effort = 0.02
            {settings}"""
        (daemon.folder / "cell.toml").write_text(cell)
        daemon.run("cell apply shop cell.toml")
        self.board = f"http://{daemon.board}/cells/shop"

    def set_clock(self):
        offset = MONDAY.timestamp() + self.minutes * 60 - time.time()
        self.daemon.env["TEST_CLOCK_OFFSET_SECONDS"] = str(int(offset) + 1)

    def wait(self, minutes):
        self.minutes += minutes
        self.daemon.kill()
        self.set_clock()
        self.daemon.start()

    def run(self, line, stdin=""):
        return self.daemon.run(f"{line} --cell shop", stdin)

    def submit(self, jobs, flags=""):
        """Each job is its id, its steps as (machine, minutes), and the minute at which it is due."""
        rows = ["id,step,machine,duration,due,customer"]
        for index, (job, steps, due) in enumerate(jobs):
            date = (MONDAY + timedelta(minutes=due)).isoformat(timespec="minutes")
            for number, (machine, minutes) in enumerate(steps, 1):
                self.lengths[job, number] = minutes
                customer = CUSTOMERS[index % len(CUSTOMERS)]
                rows.append(f"{job},{10 * number},{machine},{minutes}m,{date},{customer}")
        self.run(f"submit - {flags}".strip(), "\n".join(rows))

    def status(self):
        return json.loads(self.daemon.run("cell get shop --format json"))["status"]["machines"]

    def report(self, machine, outcome="done"):
        head = next(it["head_sequence"] for it in self.status() if it["machine"] == machine)
        self.daemon.call("report", machine, str(head), outcome, "--cell", "shop")

    def work(self, minutes, pace, step=10):
        """`pace` gives the share of its planned time that a machine's operations take."""
        for _ in range(minutes // step):
            running = [it for it in self.status() if it["state"] == "MACHINE_STATE_RUNNING"]
            for it in running:
                self.begun.setdefault((it["machine"], it["head_sequence"]), self.minutes)
            self.wait(step)
            for it in running:
                worked = self.minutes - self.begun[it["machine"], it["head_sequence"]]
                if worked >= self.lengths[it["job_id"], it["operation"]] * pace(it["machine"]):
                    self.report(it["machine"])


def random_jobs(count, machines, steps=3, seed=1):
    dice = random.Random(seed)
    return [
        (
            f"WO-{2400 + number}",
            [(name, dice.randrange(30, 125, 5)) for name in dice.sample(machines, steps)],
            dice.randrange(240, 900, 30),
        )
        for number in range(count)
    ]
