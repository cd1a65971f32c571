import pytest

from dispatchd.room.dispatch.delays import alarm_on_late_units, alarm_on_waiting_incidents
from dispatchd.room.incidents.calls import take_call
from tests.support import a_call, body, configure, ring, rows

pytestmark = pytest.mark.anyio


async def alarms(room, **time_passing):
    room.clock.advance(**time_passing)
    await alarm_on_waiting_incidents(room)
    await alarm_on_late_units(room)
    found = await rows(room, "SELECT kind, subject, text FROM alarms WHERE cleared_at IS NULL")
    return {(kind, subject): text for kind, subject, text in found}


async def test_units_that_do_not_answer_or_arrive_are_named_until_they_do(api, room):
    await ring(room)
    body(await api.post("/incidents/1/dispatches", json={"unit": "AMB-10"}))
    assert await alarms(room, seconds=119) == {}
    assert (await alarms(room, seconds=1))["unit_unanswered", "1"].endswith(": AMB-03, AMB-10")
    body(await api.put("/incidents/1/dispatches/1/state", json={"state": "on_the_way"}))
    assert [text[-8:] for text in (await alarms(room, minutes=13)).values()] == [": AMB-10"]
    assert (await alarms(room, seconds=1))["unit_overdue", "1"].endswith(": AMB-03, AMB-10")
    body(await api.put("/incidents/1/dispatches/1/state", json={"state": "on_scene"}))
    body(await api.put("/incidents/1/dispatches/2/state", json={"state": "finished"}))
    assert await alarms(room) == {}
    assert await rows(room, "SELECT count(*) FROM alarms") == [(2,)]


async def test_a_longer_route_and_the_settings_move_the_deadline(room, site):
    await ring(room)
    await rows(room, """UPDATE dispatches SET route = route || '{"minutes": 40}'""")
    configure(room, site, dispatch__unanswered_alarm_s="off", dispatch__overdue_alarm_s="60")
    assert await alarms(room, minutes=41) == {}
    assert [*await alarms(room, seconds=1)] == [("unit_overdue", "1")]
    configure(room, site, dispatch__unanswered_alarm_s="null", dispatch__overdue_alarm_s="null")
    assert await alarms(room) == {}


async def test_an_incident_that_nothing_assesses_is_alarmed_early(room):
    async with room.change() as change:
        await take_call(change, a_call())
        await take_call(change, a_call(None))
    assert await alarms(room, seconds=19) == {}
    assert [*(await alarms(room, seconds=1)).values()] == ["incident 1 (medium) has no unit after 20 s: not assessed"]
    assert (await alarms(room, seconds=100))["incident_waiting", "2"].endswith("after 120 s: no_location")


async def test_thousands_are_alarmed_and_cleared_in_one_round(room):
    await ring(room, a_call(None))
    columns = "source, opened_at, occurred_at, shift, severity, waiting_reason, protocol_time"
    await rows(room, f"INSERT INTO incidents ({columns}) SELECT {columns} FROM incidents, generate_series(2, 2500)")
    assert len(await alarms(room, minutes=2)) == 2500
    await rows(room, "UPDATE incidents SET status = 'cancelled', closed_at = now() WHERE id > 1")
    assert [*await alarms(room)] == [("incident_waiting", "1")]
