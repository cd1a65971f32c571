import pytest

from dispatchd.daemon.monitoring import alarm_file
from dispatchd.daemon.monitoring.alarm_file import AlarmFile
from dispatchd.room.alarms.held import HeldAlarms
from tests.adapters.pager.receiver import Receiver
from tests.adapters.taps.support import await_alarm, query
from tests.support import Daemon, eventually, rows


def test_an_alarm_keeps_its_id_over_a_restart_and_clears_under_it(site):
    with Receiver() as hook:
        settings = ["taps.a.connect=127.0.0.1:1", "monitoring.disk_low_mb=1e9", *hook.settings()]
        with Daemon(site.folder, *settings, "database.url=postgresql:///x?host=/absent", wait=False):
            away, low = hook.hear("database_away"), hook.hear("disk_low")
        with Daemon(site.folder, *settings):
            assert hook.hear("database_away", "cleared")["id"] == away["id"]
            await_alarm(site, "disk_low")
        with Daemon(site.folder, *hook.settings(), "monitoring.disk_low_mb=1"):
            eventually(lambda: hook.heard("disk_low", "cleared"))
    assert {each["id"] for each in hook.heard("disk_low")} == {low["id"]}


def test_a_restart_does_not_wake_whoever_has_acknowledged(site):
    with Receiver() as hook:
        settings = ["taps.a.folder=absent", "node=north", *hook.settings()]
        with Daemon(site.folder, *settings):
            hook.hear("tap_down")
            eventually(
                lambda: query(site, "UPDATE alarms SET acknowledged_at = now(), acknowledged_by = 'x' RETURNING 1")
            )
            kept = site.folder / "run/alarms-north.json"
            eventually(lambda: kept.exists() and '"is_acknowledged":true' in kept.read_text())
        with Daemon(site.folder, *settings, "monitoring.certificate_expiring_days=900"):
            hook.hear("certificate_expiring")
    assert len(hook.heard("tap_down")) == 1


@pytest.mark.anyio
async def test_the_next_run_stores_what_was_not_and_clears_what_nothing_follows(site, room, monkeypatch):
    monkeypatch.setattr(alarm_file, "_CLAIMED_WITHIN_S", 0)
    async with room.view() as view:
        async with AlarmFile(site, first := HeldAlarms()).kept():
            first.set("tap_down", "removed", "it is down")
            first.set("tap_call_failed", "a", "one", caller={"number": "912345678"})
            await first.store(view.connection)
            first.report("clock_stepped", "clock", "it jumped")
        assert not any("912345678" in path.read_text() for path in site.endpoints.parent.iterdir())
        await rows(room, "UPDATE alarms SET acknowledged_at = now(), acknowledged_by = 'x'")
        async with (kept := AlarmFile(site, second := HeldAlarms())).kept():
            second.set("tap_call_failed", "a", "one")
            await kept.tidying.work()
            await second.store(view.connection)
    active = "SELECT kind, acknowledged_by FROM alarms WHERE cleared_at IS NULL ORDER BY kind"
    assert await rows(room, active) == [("clock_stepped", None), ("tap_call_failed", "x")]


@pytest.mark.anyio
async def test_an_alarm_that_was_cleared_meanwhile_comes_back_as_a_new_one(room):
    first, second = HeldAlarms(), HeldAlarms()
    first.set("tap_down", "a", "it is down")
    second.inherit(first.legacy())  # It was killed just after storing it.
    async with room.view() as view:
        await first.store(view.connection)
        await rows(room, "UPDATE alarms SET cleared_at = now()")
        second.set("tap_down", "a", "it is down")
        for _ in range(2):
            await second.store(view.connection)
    assert await rows(room, "SELECT count(DISTINCT uuid), count(cleared_at) FROM alarms") == [(2, 1)]


@pytest.mark.anyio
async def test_a_damaged_file_keeps_no_daemon_from_starting(site):
    async with AlarmFile(site, first := HeldAlarms()).kept():
        first.report("clock_stepped", "clock", "it jumped")
    [path] = site.endpoints.parent.glob("alarms-*")
    path.write_bytes(path.read_bytes()[:20])
    async with AlarmFile(site, second := HeldAlarms()).kept():
        assert second.all() == []
