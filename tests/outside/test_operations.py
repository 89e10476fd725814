"""Backups and alerts, against the tools and the files that they meet."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.request import urlopen

import pytest

from conftest import BUILD, ROOT
from floor import Floor

NOBODY = 65534


def taktd(*arguments, **options):
    command = [BUILD / "taktd", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


@pytest.fixture
def floor(daemon):
    floor = Floor(daemon, ["saw", "mill", "booth", "bench"], 'manual = ["bench"]')
    floor.submit([("A", [("saw", 30), ("mill", 30)], 600), ("B", [("bench", 30)], 600)])
    return floor


def test_a_log_that_is_left_beside_a_backup_is_never_applied_to_it(floor):
    folder = floor.daemon.folder
    floor.daemon.run("backup good.db")
    for name in "good.db", "new.db":
        shutil.copy(folder / "taktd.db-wal", folder / f"{name}-wal")
    for line in "backup new.db", "check good.db", "restore good.db --database other.db":
        refused = taktd(*line.split(), cwd=folder)
        assert refused.returncode == 1 and "-wal is left from another database" in refused.stderr
    assert not (folder / "new.db").exists() and not (folder / "other.db").exists()
    (folder / "good.db-wal").unlink()
    floor.daemon.run("check good.db")


@pytest.mark.parametrize("has_log", [False, True])
def test_a_cold_copy_in_a_read_only_folder_is_checked_and_restored_whole(floor, has_log):
    daemon, facts = floor.daemon, floor.run("facts --format csv")
    assert ",saw," in facts
    (daemon.process.kill if has_log else daemon.process.terminate)()
    daemon.process.wait()
    # Root may write anywhere.
    user = {"user": NOBODY} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as name:
        own, cold = Path(name), Path(name) / "cold"
        cold.mkdir()
        for file in ["taktd.db", "taktd.db-wal"][: 1 + has_log]:
            shutil.copyfile(daemon.folder / file, cold / file)
            (cold / file).chmod(0o444)
        cold.chmod(0o555)
        own.chmod(0o777)
        binary = shutil.copy(BUILD / "taktd", own)
        for line in "check cold/taktd.db", "restore cold/taktd.db --database restored.db":
            done = taktd(*line.split(), cwd=own, executable=binary, **user)
            assert done.returncode == 0, done.stderr
        daemon.run(f"restore {own / 'restored.db'}")
    daemon.start()
    assert floor.run("facts --format csv") == facts


def check_alerts(floor, expected, changed=None):
    """Gives Prometheus the daemon's present metrics for 20 minutes, with some series changed."""
    with urlopen(f"http://{floor.daemon.board}/metrics") as answer:
        lines = answer.read().decode().splitlines()
    samples = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
    series = {name: f"{value}+0x20" for name, value in samples} | {'up{job="taktd"}': "1+0x20"}
    for start, values in (changed or {}).items():
        series[next(name for name in series if name.startswith(start))] = values
    firing = 'count by (alertname, machine) (ALERTS{alertstate="firing"})'
    alerts = [{"labels": f"{{{labels}}}", "value": 1} for labels in expected]
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"expr": firing, "eval_time": "20m", "exp_samples": alerts}],
    }
    rules = {"rule_files": [str(ROOT / "deploy" / "alerts.yml")], "tests": [test]}
    (floor.daemon.folder / "rules.json").write_text(json.dumps(rules))
    floor.daemon.output("promtool", "test", "rules", "rules.json")


def check_unattended(floor, machines):
    check_alerts(floor, [f'alertname="TaktdMachineUnattended",machine="{it}"' for it in machines])


def test_each_alert_fires_for_its_own_metric_alone(floor):
    floor.daemon.run("cell pause shop")
    saw = '{cell="shop",machine="saw"}'
    for alert, metric, values in [
        ('"TaktdDown"', "up", "0+0x20"),
        ('"TaktdNoLeader"', "taktd_leader", "0+0x20"),
        ('"TaktdNoStandby"', "taktd_database_shared", "1+0x20"),
        ('"TaktdCannotWrite"', "taktd_database_writable", "0+0x20"),
        ('"TaktdCellFaulted"', "taktd_cell_faulted", "1+0x20"),
        ('"TaktdCellWaiting"', "taktd_cell_waiting_seconds", "700+60x20"),
        ('"TaktdJobsLate"', "taktd_late_open_jobs", "3+0x20"),
        ('"TaktdSubscriberBehind",machine="saw"', f"taktd_subscriber_lag_events{saw}", "2000+0x20"),
        ('"TaktdQueueGrowing"', "taktd_queued_batches", "0+10x20"),
        ('"TaktdSlowCommits"', 'taktd_commit_seconds_bucket{le="+Inf"', "1000+100x20"),
    ]:
        check_alerts(floor, [f"alertname={alert}"], {metric: values})


def test_only_a_machine_with_work_is_unattended_up_to_the_last_operation(floor):
    check_unattended(floor, ["saw", "mill"])
    floor.run("cancel B")
    floor.report("saw")
    check_unattended(floor, ["mill"])
    floor.report("mill")
    check_unattended(floor, [])
