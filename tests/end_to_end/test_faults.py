"""The short form of benchmarks/faults.py."""

import json
import os
import signal
import subprocess
import sys

import psycopg

from benchmarks.fault_run.clients import Received
from tests.support import ROOT, Daemon, eventually, processes_in

END_THE_WAITING = """
SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
WHERE datname = current_database() AND wait_event_type = 'Lock'
"""


def fault_run(folder):
    command = [sys.executable, "-m", "benchmarks.faults", "--calls=150", "--faults=6", "--seed=1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, env=os.environ | {"TMPDIR": str(folder)}, text=True, **pipes)


def test_no_call_is_lost_or_doubled_by_one_fault_of_each_kind(tmp_path):
    with fault_run(tmp_path) as run:
        output, errors = run.communicate()
    assert run.returncode == 0, output + errors
    result = json.loads(output)
    assert len(result["faults"]) == 6
    assert result["totals"]["incidents"] == 150
    assert result["totals"]["dispatches"] > 0
    assert not processes_in(tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_run_leaves_nothing_behind(tmp_path):
    with fault_run(tmp_path) as run:
        assert run.stderr.readline().startswith("fault 1,")
        assert processes_in(tmp_path)
        run.send_signal(signal.SIGINT)
        _, errors = run.communicate()
    assert run.returncode == 130, errors
    assert not processes_in(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_consumer_notices_a_gap_a_doubled_call_and_an_altered_repeat():
    received = Received()
    for number, caller in [(1, "a"), (1, "a"), (1, "b"), (3, "a")]:
        packet = {"idPacote": number, "tipoPacote": "INCIDENTE", "incidente": {"telefoneSolicitante": caller}}
        assert received.take(json.dumps(packet)) == number
    assert (received.repeats, received.altered, received.gaps, received.callers) == (2, 1, 1, {"a": 2})


def test_a_daemon_outlives_losing_the_database_halfway_through_starting(site):
    url = site.config.database.url
    with psycopg.connect(url) as holder, psycopg.connect(url, autocommit=True) as admin:
        holder.execute("LOCK consumers")  # The API reads it as it starts.
        with Daemon(site.folder, wait=False) as daemon:
            eventually(lambda: admin.execute(END_THE_WAITING).fetchall())
            holder.rollback()
            eventually(lambda: site.endpoints.exists() or daemon.process.poll() is not None)
            assert daemon.process.poll() is None, daemon.log.read_text()
