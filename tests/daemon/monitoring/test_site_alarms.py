import contextlib
import errno
import subprocess
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest

from dispatchd.base.errors import DatabaseAway
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.keeper import Server
from dispatchd.daemon.monitoring.site_alarms import alarm_on_certificates, alarm_on_disk
from dispatchd.site.layout import Site
from tests.support import rows

ACTIVE = "SELECT kind, subject FROM alarms WHERE cleared_at IS NULL ORDER BY subject"


def wary(site):
    settings = {"node": "a", "monitoring.disk_low_mb": "1e9", "monitoring.certificate_expiring_days": "900"}
    return Site.load(site.folder, settings.items())


@pytest.mark.anyio
async def test_alarms_come_ahead_of_time_and_clear(site, room):
    for chore in (alarm_on_disk, alarm_on_certificates):
        await chore(wary(site), room)
    expiring = "certificate_expiring"
    assert await rows(room, ACTIVE) == [(expiring, "consumer:sample"), ("disk_low", "disk@a"), (expiring, "server@a")]
    await rows(room, "UPDATE consumers SET enabled = false")
    for chore in (alarm_on_disk, alarm_on_certificates):
        await chore(Site.load(site.folder, [("node", "a"), ("monitoring.disk_low_mb", "1")]), room)
    assert await rows(room, ACTIVE) == []


@pytest.mark.anyio
async def test_a_low_disk_is_logged_when_the_database_is_away(sample, caplog):
    def view():
        raise psycopg.OperationalError

    await alarm_on_disk(wary(sample[0]), SimpleNamespace(view=view))
    assert [(each.levelname, each.message[:16]) for each in caplog.records] == [("CRITICAL", "disk_low, disk@a")]


def test_the_keeper_backs_off_from_a_server_that_keeps_dying(monkeypatch):
    starts, server = [], Server(["postgres"])
    monkeypatch.setattr(subprocess, "Popen", lambda _: starts.append(now) or SimpleNamespace(poll=lambda: 1))
    for tick in range(90):
        server.tend(now := tick / 4)
    assert starts == [0, 0.75, 2, 4.25, 8.5, 13.75, 19]


def test_a_pid_file_that_cannot_be_written_is_one_line(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "data").mkdir()
    monkeypatch.setattr(Path, "write_text", refuse)
    with pytest.raises(DatabaseAway, match=r"keeper\.pid: No space left on device$"), contextlib.ExitStack() as stack:
        stack.enter_context(embedded_server(tmp_path))
