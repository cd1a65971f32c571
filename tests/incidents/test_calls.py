import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from dispatchd.incidents.queries import history_of
from tests.support import ARROIOS, MORNING, a_call, queued, ring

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


def later(seconds):
    return MORNING + timedelta(seconds=seconds)


def leg_of(call, after_s, at=ARROIOS, **fields):
    """A new leg from the same number."""
    return a_call(at, **{"calling": call.record.calling, "time": later(after_s), "protocol": "dss1"} | fields)


async def test_one_call_on_an_isup_and_a_dss1_tap_is_one_incident(room):
    isup = a_call(calling="447700900554")
    incident = await ring(room, leg_of(isup, 0.3, None, calling="00447700900554"))
    both = await ring(room, isup)
    assert (both.id, both.location.network, len(both.dispatches)) == (incident.id, "TMN", 1)


async def test_a_transferred_call_keeps_its_incident_and_its_location(room):
    call = replace(a_call(protocol="dss1"), answered_at=later(3))
    incident = await ring(room, call)
    transferred = leg_of(call, 90, None, called="210000113", original_called="112201")
    assert await ring(room, transferred) == incident
    assert not (await ring(room, replace(transferred, released_at=later(95)))).dropped


async def test_one_message_captured_by_two_probes_is_one_incident(room):
    call = a_call(None, calling=None)
    copy = replace(call, key="other clock", record=replace(call.record, time=later(0.002)))
    assert (await ring(room, call)).id == (await ring(room, copy)).id


@pytest.mark.parametrize("protocol", ["isup", "dss1"])
@pytest.mark.parametrize("calling", [None, "000000000"])
async def test_calls_that_merely_lack_a_number_are_neither_merged_nor_linked(room, protocol, calling):
    one = await ring(room, a_call(None, calling=calling))
    other = await ring(room, a_call(None, calling=calling, protocol=protocol))
    assert (one.id, other.id, other.principal_id) == (1, 2, None)


async def test_two_callers_in_one_cell_stay_two(room):
    assert (await ring(room, a_call())).id != (await ring(room, a_call(protocol="dss1"))).id


async def test_two_callers_behind_one_switchboard_stay_two_on_both_taps(room):
    first = a_call(None, calling="210000100")
    calls = [first, leg_of(first, 1, None, protocol="isup"), leg_of(first, 0.2, None), leg_of(first, 0.4, None)]
    assert [(await ring(room, call)).id for call in calls] == [1, 2, 1, 2]


async def test_a_call_released_unanswered_is_dropped_and_keeps_its_unit(room):
    call = a_call()
    await ring(room, call)
    incident = await ring(room, replace(call, released_at=later(4)))
    assert (incident.dropped, incident.status) == (True, "dispatched")
    assert (await queued(room))[-1]["incidente"]["classificacao"] == "QLO"
    assert not (await ring(room, replace(a_call(), answered_at=later(3), released_at=later(60)))).dropped


async def test_a_repeat_call_is_linked_and_draws_no_second_unit(room):
    call = replace(a_call(), released_at=later(4))
    first = await ring(room, call)
    second, third = [await ring(room, leg_of(call, seconds, protocol="isup")) for seconds in (20, 40)]
    assert [(each.principal_id, each.waiting_reason) for each in (second, third)] == [(first.id, "repeat_call")] * 2
    packets = [packet["incidente"] for packet in await queued(room)]
    assert packets[2]["uuidIncidentePrincipal"] == packets[3]["uuid"] == str(first.uuid)
    assert packets[3]["listaVinculados"] == [{"uuid": str(second.uuid)}]


@pytest.mark.parametrize("first_at", [None, (38.77, -9.097)], ids=["no location", "elsewhere"])
async def test_a_repeat_call_that_brings_a_new_place_gets_a_unit(room, first_at):
    call = replace(a_call(first_at), released_at=later(4))
    first, second = await ring(room, call), await ring(room, leg_of(call, 20, protocol="isup"))
    assert (second.principal_id, second.status) == (first.id, "dispatched")
