import asyncio
from dataclasses import replace

import pytest

from dispatchd.base.store.sessions import follow_notifications
from dispatchd.room.dispatch import rounds, waiting
from dispatchd.room.dispatch.rounds import Rounds
from dispatchd.room.fleet.editing import EDITED
from dispatchd.room.incidents.calls import take_call
from tests.room.incidents.test_calls import later, leg_of
from tests.support import Daemon, a_call, body, configure, dispatchd, eventually, json_lines, reload, ring, rows

pytestmark = pytest.mark.anyio


async def test_an_incident_gets_its_unit_once_the_fault_has_passed(room, monkeypatch):
    monkeypatch.setattr(waiting, "_LEAST_RETRY_S", 0)
    monkeypatch.setattr(waiting, "_PAUSE_OVER_COST", 0)
    watch = Rounds(room)
    await watch.go_round()
    await rows(room, "ALTER TABLE dispatches ADD CONSTRAINT broken CHECK (incident_id <> 1)")
    assert [(await ring(room)).status for _ in range(2)] == ["open", "dispatched"]
    await watch.go_round()
    assert await rows(room, "SELECT kind, occurrence, cleared_at FROM alarms") == [("dispatch_failed", 1, None)]
    await rows(room, "ALTER TABLE dispatches DROP CONSTRAINT broken")
    await watch.go_round()
    assert (await reload(room, 1)).status == "dispatched"
    assert not await rows(room, "SELECT id FROM alarms WHERE cleared_at IS NULL")


async def test_an_edit_of_the_fleet_in_another_process_ends_the_rest(room, site, monkeypatch):
    monkeypatch.setattr(rounds, "_REST_S", 3600)
    watch, heard = Rounds(room), asyncio.Queue()
    async with asyncio.timeout(60), asyncio.TaskGroup() as tasks:
        listening = tasks.create_task(follow_notifications(room.pool, {EDITED: heard.put_nowait}))
        assert await heard.get() is None
        resting = tasks.create_task(watch.go_round_and_rest())
        await asyncio.to_thread(dispatchd, "fleet", "set", "AMB-10", "--status", "maintenance", "--site", site.folder)
        assert (await heard.get(), resting.done()) == ("", False)
        watch.wake()
        await resting
        listening.cancel()


async def test_a_call_opens_its_incident_though_the_roads_are_unreadable(room):
    await rows(room, "UPDATE road_network_parts SET data = overlay(data PLACING 'x' FROM 1)")
    assert (await ring(room)).status == "open"
    assert await rows(room, "SELECT kind FROM alarms") == [("dispatch_failed",)]


async def test_short_rounds_reach_the_end_of_a_pile_while_the_units_keep_changing(room, site, monkeypatch):
    monkeypatch.setattr(rounds, "_SERVING_S", 0)
    monkeypatch.setattr(waiting, "_FEWEST_IN_CHANGE", 1)
    configure(room, site, dispatch__mode="recommend")
    async with room.change() as change:
        for _ in range(6):
            await take_call(change, a_call())
    watch = Rounds(room)
    for unit in range(1, 7):
        await rows(room, "UPDATE units SET status = 'maintenance' WHERE id = %s", unit)
        await watch.go_round()
    assert await rows(room, "SELECT DISTINCT waiting_reason FROM incidents") == [("awaiting_operator",)]


async def repeated(room, times=1):
    call = replace(a_call(), released_at=later(4))
    await ring(room, call)
    return [await ring(room, leg_of(call, 20 * number, protocol="isup")) for number in range(1, times + 1)]


@pytest.mark.parametrize(
    ("path", "news"), [("triage", {"severity": "low"}), ("corrections", {"neighbourhood": "Belém"}), ("finish", {})]
)
async def test_a_repeat_call_is_assessed_again_when_its_principal_changes(api, room, path, news):
    await repeated(room, 2)
    body(await api.post(f"/incidents/1/{path}", json=news))
    assert ((await reload(room, 2)).status, (await reload(room, 3)).waiting_reason) == ("dispatched", "repeat_call")


async def test_the_ranking_of_repeat_calls_follows_the_units(room, monkeypatch):
    monkeypatch.setattr(waiting, "_REPEATS_AT_ONCE", 2)
    watch, repeats = Rounds(room), await repeated(room, 3)
    for _ in range(2):
        await watch.go_round()
    taken = (await ring(room)).dispatches[0].unit.call_sign
    assert taken == repeats[0].ranking[0].call_sign
    for _ in range(2):
        await watch.go_round()
    for each in repeats:
        assert (await reload(room, each.id)).ranking[0] == each.ranking[1]


async def test_the_daemon_alarms_though_shifts_cannot_be_noted(room, site):
    await ring(room, a_call(None))
    await ring(room)
    await rows(room, "ALTER SEQUENCE units_id_seq RENAME TO away")

    def kinds():
        return {each["kind"] for each in json_lines(dispatchd(*words).stdout)}

    words = ["alarm", "list", "--site", site.folder, "--format", "jsonl"]
    with Daemon(site.folder) as daemon:
        eventually(lambda: kinds() >= {"incident_waiting", "unit_unanswered", "unit_overdue"})
        eventually(lambda: "shift_changes" in daemon.log.read_text())
