import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from dispatchd.room.incidents.queries import history_of
from tests.support import ARROIOS, MORNING, a_call, body, queued, reload, ring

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


async def test_a_call_with_no_radius_does_not_stand_in_the_way_of_the_next(room):
    call = a_call()
    call = replace(call, record=replace(call.record, location=replace(call.record.location, radius_m=None)))
    await ring(room, call)
    await ring(room, replace(call, answered_at=later(1)))
    assert (await ring(room, leg_of(call, 2, None))).id == 1
    assert (await ring(room, leg_of(call, 60, protocol="isup"))).principal_id == 1


async def test_a_closed_incident_whose_release_was_missed_swallows_no_new_call(api, room):
    call = replace(a_call(protocol="dss1"), answered_at=later(3))
    await ring(room, call)
    body(await api.post("/incidents/1/finish"))
    assert (await ring(room, leg_of(call, 2400))).status == "dispatched"


async def test_a_seeming_transfer_that_shows_another_place_becomes_its_own_incident(room):
    call = replace(a_call(protocol="dss1"), answered_at=later(3))
    await ring(room, call)
    bare = leg_of(call, 600, None)
    assert (await ring(room, bare)).id == 1
    moved = await ring(room, replace(bare, record=leg_of(call, 600, (38.701, -9.212)).record))
    assert (moved.principal_id, moved.neighbourhood, moved.status) == (1, "Belém", "dispatched")


async def test_a_switchboard_s_second_caller_at_another_position_is_not_a_transfer(room):
    first = replace(a_call(None, calling="210000100", protocol="dss1", called="210000111"), answered_at=later(3))
    await ring(room, first)
    assert (await ring(room, leg_of(first, 120, None, called="210000112"))).principal_id == 1


async def test_a_repeat_call_gets_a_unit_once_the_incident_that_covered_it_is_cancelled(api, room):
    call = replace(a_call(), released_at=later(4))
    await ring(room, call)
    await ring(room, leg_of(call, 20, protocol="isup"))
    body(await api.post("/incidents/1/cancel", json={"reason": "Duplicate"}))
    assert (await reload(room, 2)).status == "dispatched"


async def test_a_corrected_place_reaches_the_support_incident_and_alarms_for_units_on_their_way(api, room):
    await ring(room)
    body(await api.post("/incidents/1/support-requests", json={"agency": "MAIN"}))
    body(await api.post("/incidents/1/corrections", json={"neighbourhood": "Belém"}))
    assert (await reload(room, 2)).place == "Belém"
    assert [(each["kind"], each["subject"]) for each in body(await api.get("/alarms"))] == [
        ("place_changed", "1"),
        ("place_changed", "2"),
    ]
