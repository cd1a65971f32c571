import asyncio
from dataclasses import replace

import pytest

from dispatchd.incidents.queries import history_of
from tests.support import a_call, queued, ring

pytestmark = pytest.mark.anyio


async def test_a_call_read_many_times_at_once_opens_one_incident(room):
    call = a_call()
    incidents = await asyncio.gather(*(ring(room, call) for _ in range(5)))
    assert {incident.id for incident in incidents} == {1}
    assert [packet["tipoPacote"] for packet in await queued(room)] == ["INCIDENTE", "ALTERACAO"]


async def test_a_late_location_completes_the_incident_and_is_never_unlearnt(room):
    located = a_call(protocol="dss1")
    bare = replace(located, record=replace(a_call(None).record, calling=located.record.calling))
    assert (await ring(room, bare)).waiting_reason == "no_location"
    completed = await ring(room, located)
    assert (completed.neighbourhood, completed.location_problem, completed.status) == ("Arroios", None, "dispatched")
    assert await ring(room, bare) == completed
    async with room.view() as view:
        history = await history_of(view.connection, completed.id)
    assert [entry.event for entry in history] == ["opened", "call_updated", "unit_dispatched"]
    assert (history[1].before["location"], history[1].after["location"]["network"]) == (None, "TMN")
