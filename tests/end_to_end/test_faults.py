"""The short form of benchmarks/faults.py."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

import httpx
import psycopg
import pytest
from standardwebhooks import Webhook

from benchmarks.fault_run.clients import Received
from benchmarks.fault_run.lateness import PROMISE_S, Word, late_calls
from benchmarks.fault_run.network import hindrance
from benchmarks.fault_run.plan import KINDS, PARTITIONS, plan_faults
from benchmarks.fault_run.waiting import serving
from benchmarks.fault_run.webhook import Receiver
from tests.support import ROOT, Daemon, eventually, processes_in

END_THE_WAITING = """
SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
WHERE datname = current_database() AND wait_event_type = 'Lock'
"""


def fault_run(folder, *options, **environment):
    command = [sys.executable, "-m", "benchmarks.faults", "--calls=150", "--seed=1", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | {"TMPDIR": str(folder)} | environment
    return subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes)


def processes_working_in(folder):
    """The state of each. PostgreSQL's children have no path in their command lines."""
    states = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(folder):
                states.append((process / "stat").read_text().rpartition(")")[2].split()[0])
    return states


def assert_nothing_is_left(folder):
    assert not processes_in(folder)
    eventually(lambda: not processes_working_in(folder))
    assert not list(folder.iterdir())


def test_no_call_is_lost_doubled_or_late_unsaid_through_one_fault_of_each_kind(tmp_path):
    reason = hindrance()
    kinds = [kind for kind in KINDS if not (reason and kind in PARTITIONS)]
    with fault_run(tmp_path, f"--faults={len(kinds)}", *["--no-partitions"] * bool(reason)) as run:
        output, errors = run.communicate()
    assert run.returncode == 0, output + errors
    result = json.loads(output)
    assert result["faults"] == Counter(kinds)
    assert result["totals"]["incidents"] == result["calls"] >= 150
    assert result["totals"]["dispatches"] > 0
    assert result["timeliness"]["alarms pushed"]
    assert_nothing_is_left(tmp_path)
    if reason:
        pytest.skip(f"every other kind passed, but partitions were left out: {reason}")


def test_a_run_that_is_interrupted_while_the_database_is_frozen_leaves_nothing_behind(tmp_path):
    with fault_run(tmp_path, "--faults=2", "--long-faults=1", "--no-partitions") as run:
        assert "freeze database" in run.stderr.readline()
        eventually(lambda: processes_working_in(tmp_path).count("T") > 5)
        run.send_signal(signal.SIGINT)
        _, errors = run.communicate()
    assert run.returncode == 130, errors
    assert_nothing_is_left(tmp_path)


def test_a_run_that_cannot_partition_says_so_and_fails(tmp_path):
    with fault_run(tmp_path, "--faults=15", PATH=str(tmp_path)) as run:
        _, errors = run.communicate()
    assert run.returncode == 1
    assert "is not on the PATH" in errors
    assert "--no-partitions" in errors
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_a_hundred_faults_are_of_every_kind_and_a_few_outlast_the_promise(seed):
    plan = plan_faults(100, 5, Random(seed), with_partitions=True)
    assert len(plan) == 100
    assert {fault.kind for fault in plan} == set(KINDS)
    assert len({fault.kind for fault in plan if fault.lasts_s > PROMISE_S}) == 5
    assert sum(fault.turn_s for fault in plan) < 12 * 60


def raised(at, kind="database_away", alarm="a"):
    return Word(at, alarm, kind, "raised")


def cleared(at, received_at=None, alarm="a"):
    return Word(received_at or at, alarm, "database_away", "cleared", at)


BREACH, IN_TIME = [None], []


@pytest.mark.parametrize(
    ("arrivals", "words", "told_at"),
    [
        pytest.param([101, 130], [], IN_TIME, id="just in time"),
        pytest.param([101, 130.1], [], BREACH, id="late at one consumer"),
        pytest.param([101, None], [], BREACH, id="never arrives"),
        pytest.param([140], [raised(130)], [130], id="told just in time"),
        pytest.param([140], [raised(130.1)], BREACH, id="told too late"),
        pytest.param([140], [raised(90)], [90], id="told just before"),
        pytest.param([140], [raised(69)], BREACH, id="an old alarm that nobody cleared"),
        pytest.param([140], [raised(10), Word(120, "a", "database_away", "repeated")], [120], id="repeated"),
        pytest.param([140], [raised(105, "incident_waiting")], BREACH, id="a kind that says something else"),
        pytest.param([140], [raised(90), cleared(99)], BREACH, id="cleared before the call"),
        pytest.param([140], [raised(90), cleared(99, received_at=150)], BREACH, id="its clearing is pushed late"),
        pytest.param([140], [raised(90), cleared(99), raised(105)], BREACH, id="its raising comes twice"),
        pytest.param([140], [raised(90), cleared(99), raised(105, alarm="b")], [105], id="raised anew"),
        pytest.param([140], [raised(105), cleared(139)], [105], id="cleared after the call"),
        pytest.param([140], [cleared(110)], BREACH, id="only its clearing is pushed"),
        pytest.param([140], [raised(120), raised(110, "spool", "b")], [110], id="the first counts"),
    ],
)
def test_a_late_call_is_a_breach_unless_a_person_was_told_in_time(arrivals, words, told_at):
    late = late_calls({"caller": 100}, [{"caller": at} if at else {} for at in arrivals], words)
    assert [call.told and call.told.received_at for call in late] == told_at


def test_the_receiver_takes_only_pushes_that_are_signed_with_its_secret():
    now = datetime.now(UTC)
    alarm = {"id": "a", "event": "cleared", "kind": "spool", "cleared_at": (now - timedelta(hours=1)).isoformat()}
    sound = json.dumps({"alarms": [alarm]})
    with serving(Receiver()) as receiver:
        for secret, body, status in [
            (receiver.secret, sound, 204),
            ("whsec_AAAA", sound, 400),
            (receiver.secret, "{}", 400),
        ]:
            headers = {"webhook-id": "1", "webhook-timestamp": str(int(now.timestamp()))}
            headers["webhook-signature"] = Webhook(secret).sign("1", now, body)
            assert httpx.post(receiver.url, content=body, headers=headers, trust_env=False).status_code == status
    assert receiver.refusals == ["signature", "form"]
    [word] = receiver.words
    assert (word.alarm, word.kind, word.event) == ("a", "spool", "cleared")
    assert word.cleared_at == pytest.approx(time.monotonic() - 3600, abs=60)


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
