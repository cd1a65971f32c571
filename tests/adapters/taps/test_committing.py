import asyncio
from dataclasses import replace

import pytest

from dispatchd.adapters.taps.committing import Committer
from dispatchd.adapters.taps.tap_alarms import Watch
from dispatchd.room.alarms.board import active_alarms
from gateway.taps.events import StaleCall
from gateway.taps.tap import TapStatus
from tests.support import MORNING, a_call, rows

pytestmark = pytest.mark.anyio


def new_committer(room):
    return Committer(room, lambda: None, lambda: asyncio.sleep(0))


async def test_a_call_that_fails_is_alarmed_masked_and_stops_no_other(room, caplog):
    await rows(room, "ALTER TABLE calls ADD CHECK (record->>'calling' <> '912345678')")
    committer = new_committer(room)
    await committer.take([("a", a_call(calling="912345678")), ("a", a_call(calling="910000001"))])
    assert await rows(room, "SELECT record->>'calling' FROM calls") == [("910000001",)]
    async with room.view() as view:
        [alarm] = await active_alarms(view.connection)
    assert alarm.kind == "tap_call_failed"
    assert "******678" in alarm.text
    assert "912345678" not in caplog.text


async def test_a_long_call_is_still_updated(room):
    committer, call = new_committer(room), a_call()
    await committer.take([("a", call)])
    await committer.take([("a", StaleCall(replace(call, answered_at=MORNING)))])
    assert await rows(room, "SELECT answered_at FROM calls") == [(MORNING,)]
    assert not committer.stale


def test_the_alarm_for_drops_clears_after_a_minute_without_one():
    status = TapStatus()
    watch = Watch("eth1", status, silence_s=300, now=0)
    status.drops["frame dropped by the kernel"] += 1
    assert [bool(watch.conditions(now)["tap_dropping"]) for now in (1, 60, 61)] == [True, True, False]
