"""Faults that are not crashes, against the real daemon. Each ends in an alarm at a webhook."""

import contextlib
import signal
import socket
import time
from types import SimpleNamespace

import httpx
import psycopg
import pytest

from dispatchd.config import Config
from dispatchd.daemon.monitoring import vitals
from dispatchd.daemon.monitoring.roll_call import shared_settings
from dispatchd.room.alarms.held import HeldAlarms
from tests.adapters.pager.receiver import Receiver
from tests.adapters.taps.support import capture, expect, query
from tests.relay import Relay
from tests.support import Daemon, dispatchd, eventually


def readiness(daemon):
    answer = httpx.get(daemon.endpoints["api"] + "/readyz", verify=daemon.tls(), trust_env=False, timeout=30)
    return answer.json().get("detail", "ready")


def execute(site, statement):
    with psycopg.connect(site.config.database.url, autocommit=True) as connection:
        connection.execute(statement)


def test_a_silent_database_is_pushed_stops_the_heartbeat_and_loses_no_call(site):
    with Relay(site.config.database.url) as relay, Receiver() as hook:
        settings = [f"database.url={relay.url}", "taps.a.fifo=run/tap", "monitoring.commit_lag_s=1", *hook.settings()]
        with Daemon(
            site.folder, *settings, f"alarms.heartbeat.url={hook.url}", "alarms.heartbeat.every_s=0.1"
        ) as daemon:
            eventually(lambda: hook.beats)
            relay.is_silent = True
            (site.folder / "run/tap").write_bytes(capture(1))
            hook.hear("calls_delayed")
            assert "910000001" in dispatchd("spool", "list", "--site", site.folder).stdout
            beats, away = hook.beats, hook.hear("database_away")
            assert (readiness(daemon), hook.beats) == (
                "a call would not get through: calls_delayed, database_away",
                beats,
            )
            relay.is_silent = False
            assert hook.hear("database_away", "cleared")["id"] == away["id"]
            expect(site, 1)
            eventually(lambda: readiness(daemon) == "ready" and hook.beats > beats)
            eventually(
                lambda: query(site, "SELECT FROM alarms WHERE kind = 'database_away' AND cleared_at > raised_at")
            )
    assert not hook.heard("job_failing")


def test_a_daemon_that_never_reaches_its_database_says_so(site):
    with Receiver() as hook:
        settings = ["database.url=postgresql:///x?host=/absent", "taps.a.fifo=run/tap", *hook.settings()]
        with Daemon(site.folder, *settings, wait=False):
            assert "/absent" in hook.hear("database_away")["text"]


def test_a_table_that_is_gone_or_a_tap_that_is_down_makes_it_unready_before_any_call_comes(site):
    with Daemon(site.folder, "taps.a.folder=in") as daemon:
        eventually(lambda: readiness(daemon).endswith("tap_down"))
        (site.folder / "in").mkdir()
        eventually(lambda: readiness(daemon) == "ready")
        execute(site, "ALTER TABLE history RENAME TO swapped")
        assert "database_away" in dispatchd("status", "--site", site.folder, status=1).stdout
        execute(site, "ALTER TABLE swapped RENAME TO history")
        eventually(lambda: readiness(daemon) == "ready")


def test_a_job_that_keeps_failing_is_alarmed_until_it_works(site):
    execute(site, "ALTER TABLE throttles RENAME TO swapped")
    with Receiver() as hook, Daemon(site.folder, "monitoring.disk_low_mb=1e9", "node=a", *hook.settings()):
        assert hook.hear("disk_low")["subject"] == "disk@a"
        alarm = hook.hear("job_failing")
        assert (alarm["subject"], '"throttles" does not exist' in alarm["text"]) == ("tidying@a", True)
        execute(site, "ALTER TABLE swapped RENAME TO throttles")
        hook.hear("job_failing", "cleared")


def test_daemons_tell_of_each_others_settings_silence_and_death(site):
    with Receiver() as hook, Daemon(site.folder, "node=a", *hook.settings()):
        with Daemon(site.folder, "node=b", "dispatch.mode=recommend", "log.level=error", *hook.settings()) as other:
            assert "a, b differ in dispatch.mode, so" in hook.hear("settings_differ")["text"]
            other.process.send_signal(signal.SIGSTOP)
            try:
                assert hook.hear("daemon_silent")["subject"] == "b"
            finally:
                other.process.send_signal(signal.SIGCONT)
            hook.hear("daemon_silent", "cleared")
            hook.hear("daemon_stalled")
            other.process.kill()
        execute(site, "UPDATE daemons SET heard_at = heard_at - interval '7 s' WHERE name = 'b'")
        with Daemon(site.folder, "node=b"):
            assert hook.hear("daemon_restarted")["subject"] == "b"
    assert query(site, "SELECT FROM daemons") == []


def test_daemons_must_agree_on_which_calls_count_and_where_they_are_but_not_on_their_links():
    signalling = {"access_numbers": ["117"], "longitude": "east", "assume": {"link_type": 141}}
    ours, theirs = shared_settings(Config()), shared_settings(Config.model_validate({"signalling": signalling}))
    assert {key for key in ours if ours[key] != theirs[key]} == {"signalling.access_numbers", "signalling.longitude"}


@contextlib.contextmanager
def service_manager(monkeypatch, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{tmp_path}"[:100])
        manager.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}"[:100])
        yield manager


def test_the_service_manager_hears_of_readiness_and_is_fed(site, monkeypatch, tmp_path):
    with service_manager(monkeypatch, tmp_path) as manager, Daemon(site.folder):
        eventually(lambda: manager.recv(99).startswith(b"READY=1"))
        assert manager.recv(99) == b"WATCHDOG=1"


@pytest.mark.anyio
async def test_a_dead_worker_starves_the_watchdog_and_a_step_of_the_clock_is_alarmed(sample, monkeypatch, tmp_path):
    node = SimpleNamespace(site=sample[0], alarms=HeldAlarms(), room=None, early_jobs=[], jobs=[], leader_jobs=[])
    watch = vitals.Vitals(node)
    with service_manager(monkeypatch, tmp_path) as manager:
        manager.setblocking(False)
        for is_alive in (True, False):
            node.pulses = [lambda: is_alive]  # noqa: B023
            await watch.tick()
        assert (manager.recv(99), node.alarms.all()) == (b"WATCHDOG=1", [])
        with pytest.raises(BlockingIOError):
            manager.recv(99)
    monkeypatch.setattr(vitals, "time", SimpleNamespace(time=lambda: time.time() - 3600, monotonic=time.monotonic))
    await watch.tick()
    assert "stepped by -3600 s" in node.alarms.text_of("clock_stepped", "clock")
