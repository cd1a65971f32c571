"""What calls cost, counted in statements and commits rather than in time."""

from dataclasses import replace

import pytest

from dispatchd.adapters.taps import committing
from dispatchd.room.dispatch import waiting
from dispatchd.room.dispatch.waiting import serve_waiting
from tests.adapters.taps.test_committing import POISON, Line, callers
from tests.statements import statements_of
from tests.support import MORNING, a_call, configure, progress, queued, ring, rows
from ws_feed import queue

pytestmark = pytest.mark.anyio


@pytest.fixture
async def line(room, site, monkeypatch):
    monkeypatch.setattr(committing, "_LONGEST_BATCH_S", 100)
    monkeypatch.setattr(waiting, "_LONGEST_TURN_S", 100)
    room.observers = room.observers[:-1]  # The last reads everything back.
    await ring(room)  # Which loads the roads and the crews.
    return Line(room, site)


def ended(call):
    return replace(call, answered_at=MORNING, released_at=MORNING)


async def test_a_call_takes_a_dozen_statements_at_most(room, line):
    """Opened, dispatched, released, and both its packets recorded as sent and answered."""
    with statements_of() as made:
        await line.take(call := a_call(), rounds=1)
        await serve_waiting(room)
        await line.take(ended(call), rounds=1)
        async with room.view() as view:
            for number in (3, 4):
                await queue.record(view.connection, 1, {number: progress(answered=True)})
    assert [each["tipoPacote"] for each in await queued(room)] == ["INCIDENTE", "ALTERACAO"] * 2
    assert await rows(room, "SELECT count(released_at) FROM calls") == [(1,)]
    assert len(made) <= 12, made


@pytest.mark.parametrize("end", [ended, lambda call: replace(call, released_at=MORNING)])
async def test_batches_grow_with_the_backlog(room, site, line, end):
    configure(room, site, dispatch__provisional_severity="high")
    calls = [a_call() for _ in range(200)]
    with statements_of() as made:
        await line.take(*calls, *map(end, calls), rounds=6)
        await serve_waiting(room)
    assert (await callers(room))[1:] == [call.record.calling for call in calls]
    assert not await rows(room, "SELECT 1 FROM incidents WHERE NOT assessed")
    assert len(made) < len(calls) / 2


async def test_a_batch_gives_way_after_its_time_and_loses_nothing(room, line, monkeypatch):
    monkeypatch.setattr(committing, "_LONGEST_BATCH_S", 0)
    await line.take(*(a_call() for _ in range(5)), rounds=1)
    assert await rows(room, "SELECT count(DISTINCT xmin::text), count(*) FROM calls") == [(6, 6)]


async def test_one_bad_call_does_not_fail_its_batch(room, line):
    await rows(room, POISON)
    calls = [a_call(calling="912345678") if place == 130 else a_call() for place in range(150)]
    await line.take(*calls)
    assert (await callers(room))[1:] == [call.record.calling for call in calls if call is not calls[130]]
    assert [packet["idPacote"] for packet in await queued(room)] == list(range(1, 152))


async def test_calls_in_one_batch_come_to_the_same_as_one_by_one(room, line):
    first, twin = a_call(), a_call(at=None)
    again = replace(a_call(calling=first.record.calling), circuit="9-9 CIC 9")
    events = [first, replace(first, released_at=MORNING), twin, replace(twin, key="another tap"), again, ended(again)]
    state = "SELECT dropped, principal_id - id, (SELECT count(*) FROM calls WHERE incident_id = id) FROM incidents"
    await line.take(*events, rounds=1)
    together = await rows(room, f"{state} WHERE id > 1 ORDER BY id")
    await rows(room, "DELETE FROM calls")
    for event in events:
        await line.take(event, rounds=1)
    assert len(together) > 1
    assert await rows(room, f"{state} WHERE id > %s ORDER BY id", 1 + len(together)) == together
