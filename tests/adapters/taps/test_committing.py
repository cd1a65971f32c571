from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from dispatchd.adapters.taps import committing
from dispatchd.adapters.taps.aside import Aside
from dispatchd.adapters.taps.aside_watch import AsideWatch
from dispatchd.adapters.taps.committing import Committer
from dispatchd.adapters.taps.lateness import Lateness
from dispatchd.adapters.taps.spool import Entry, Spool
from dispatchd.adapters.taps.tap_alarms import Watch
from dispatchd.config import Config
from dispatchd.room.alarms.held import HeldAlarms
from gateway.taps.events import Bookmark, StaleCall
from gateway.taps.tap import TapStatus
from tests.support import ARROIOS, MORNING, a_call, dispatchd, json_lines, rows

pytestmark = pytest.mark.anyio


POISON = "ALTER TABLE calls ADD CONSTRAINT poison CHECK (record->>'calling' <> '912345678')"


class Line:
    """A spool with its committer, which goes round only when told to."""

    def __init__(self, room, site):
        self.node = SimpleNamespace(site=site, alarms=HeldAlarms())
        self.spool, self.aside = Spool(site.spool, 10**7), Aside(site.spool)
        self.committer = Committer(room, self.spool, self.aside, self.node.alarms)
        self.watch = AsideWatch(self.node, self.aside)

    async def take(self, *events, rounds=3):
        for event in events:
            self.spool.put("a", event)
        for _ in range(rounds):
            await self.committer.go_round()
        await self.watch.keep_alarms()

    def alarms(self):
        return {each.kind: each.text for each in self.node.alarms.all() if not each.cleared_at}


@pytest.fixture
async def line(room, site, monkeypatch):
    monkeypatch.setattr(committing, "_RETRY_S", 0)
    return Line(room, site)


async def callers(room):
    return [number for (number,) in await rows(room, "SELECT caller->>'number' FROM incidents ORDER BY id")]


async def test_a_call_that_fails_alone_is_set_aside_alarmed_masked_and_stops_no_other(room, site, line, caplog):
    await rows(room, POISON)
    await line.take(poisoned := a_call(calling="912345678"), a_call(calling="910000001"))
    await line.take(answered := replace(poisoned, answered_at=MORNING))
    assert (await callers(room), len(line.spool)) == (["910000001"], 0)
    assert "******678" in line.alarms()["tap_call_failed"]
    assert "912345678" not in caplog.text
    [name] = line.aside.names()
    assert line.aside.read(name).call == answered

    def command(*words, **options):
        return dispatchd("spool", *words, "--site", site.folder, **options)

    [listed] = json_lines(command("list", "--format", "jsonl").stdout)
    assert (listed["id"], listed["calling"], listed["latitude"]) == (name, "912345678", ARROIOS[0])
    assert "still cannot be entered" in command("enter", status=1).stderr
    assert "no call '../x' is set aside" in command("enter", "../x", status=1).stderr
    await rows(room, "ALTER TABLE calls DROP CONSTRAINT poison")
    assert command("enter", name).stdout.startswith(f"{name}: incident ")
    assert await callers(room) == ["910000001", "912345678"]
    assert await rows(room, "SELECT subject FROM audit WHERE action = 'spool.enter'") == [(f"call {name}",)]
    await line.take()
    assert (line.aside.names(), line.alarms()) == ([], {})


async def test_a_further_call_is_news_and_one_that_is_dealt_with_is_not(room, site, line):
    await rows(room, POISON)
    for _ in range(2):
        await line.take(a_call(calling="912345678"), a_call())
    discard = "spool", "discard", line.aside.names()[0], "--site", site.folder, "--reason"
    dispatchd(*discard, " ", status=2)
    dispatchd(*discard, "rang back")
    await line.take()
    [held] = line.node.alarms.all()
    assert (held.occurrence, "set aside: 1;" in held.text) == (2, True)


async def test_a_call_that_was_just_set_aside_enters_by_itself_once_it_can(room, line):
    await rows(room, POISON)
    await line.take(a_call(calling="912345678"), a_call())
    await line.watch.try_again(line.committer)
    assert line.aside.names()
    await rows(room, "ALTER TABLE calls DROP CONSTRAINT poison")
    await line.watch.try_again(line.committer)
    assert ("912345678" in await callers(room), line.aside.names()) == (True, [])


async def test_while_every_call_fails_none_leaves_the_spool_and_then_they_enter_in_order(room, line):
    await line.take(first := a_call())
    await rows(room, "ALTER TABLE published_incidents RENAME TO swapped")
    calls = [a_call() for _ in range(12)]
    # The answer to an earlier call publishes nothing, and so commits: it must not pass for a sign of health.
    await line.take(*calls[:6], replace(first, answered_at=MORNING), Bookmark("file", 9, False), *calls[6:])
    assert (len(line.spool), line.aside.names()) == (12, [])
    assert "published_incidents" in line.committer.cause
    assert await rows(room, "SELECT file FROM tap_bookmarks") == []
    await rows(room, "ALTER TABLE swapped RENAME TO published_incidents")
    await line.take()
    assert await callers(room) == [each.record.calling for each in (first, *calls)]


async def test_a_general_fault_that_follows_another_sets_nothing_aside(room, line):
    await rows(room, "ALTER TABLE history RENAME TO swapped")
    await line.take(*(calls := [a_call() for _ in range(8)]))
    await rows(room, "ALTER TABLE swapped RENAME TO history")
    await rows(room, f"ALTER TABLE calls ADD CHECK (key = '{calls[0].key}')")  # Only the first gets in between.
    await line.take()
    assert (len(await callers(room)), len(line.spool), line.aside.names()) == (1, 7, [])


async def test_a_call_stays_in_the_spool_if_it_cannot_be_set_aside(room, site, line):
    await rows(room, POISON)
    await line.take(a_call(calling="912345678"))
    (site.spool / "aside").touch()
    await line.take(a_call())
    assert (len(await callers(room)), len(line.spool)) == (1, 1)


@pytest.mark.parametrize("before", [b"", b"\n", b"\0\0\0"])
async def test_a_half_written_line_costs_only_itself_and_is_alarmed(room, site, before):
    earlier = Spool(site.spool, 10**7)
    earlier.put("a", a_call(calling="910000001"))
    earlier.close()
    [path] = site.spool.iterdir()
    whole = path.read_bytes().strip()
    path.write_bytes(whole + before + whole[: whole.index(b"910000001") + 6])
    await (line := Line(room, site)).take()
    assert (await callers(room), list(line.alarms())) == (["910000001"], ["spool_damaged"])
    [listed] = json_lines(dispatchd("spool", "list", "--site", site.folder, "--format", "jsonl").stdout)
    assert (listed["state"], listed["calling"]) == ("damaged", "910000…")
    dispatchd("spool", "discard", listed["id"], "--reason", "rang back", "--site", site.folder)
    await line.take()
    assert line.alarms() == {}


async def test_a_long_call_is_still_updated(room, line):
    await line.take(call := a_call())
    await line.take(StaleCall(replace(call, answered_at=MORNING)))
    assert await rows(room, "SELECT answered_at FROM calls") == [(MORNING,)]
    assert not line.committer.folders.stale


def test_a_late_call_is_alarmed_only_on_a_tap_whose_clock_has_proved_right():
    lateness = Lateness(Config.model_validate({"taps": {"a": {"listen": "0"}}}), alarms := HeldAlarms())
    found = []
    for age_s in (3600, 0, 5, 60):
        lateness.note_opening(Entry(b""), "a", a_call(time=datetime.now(UTC) - timedelta(seconds=age_s)))
        found.append(alarms.text_of("call_late", "a"))
    assert found[:3] == [None] * 3
    assert "60 s after it was made" in found[3]


def test_the_alarm_for_drops_clears_after_a_minute_without_one():
    status = TapStatus()
    watch = Watch("eth1", status, silence_s=300, now=0)
    status.drops["frame dropped by the kernel"] += 1
    assert [bool(watch.conditions(now)["tap_dropping"]) for now in (1, 60, 61)] == [True, True, False]
