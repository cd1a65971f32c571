import asyncio

import psycopg
import pytest

from dispatchd.base.errors import Refused
from dispatchd.room.dispatch.orders import send_chosen_unit
from dispatchd.room.dispatch.waiting import serve_waiting
from dispatchd.room.incidents.calls import take_call
from dispatchd.room.model.incident import Author
from tests.support import ARROIOS, PORTO, a_call, configure, reload, ring, rows

pytestmark = pytest.mark.anyio


def units(incident):
    return [dispatch.unit.call_sign for dispatch in incident.dispatches]


async def test_the_fastest_free_unit_goes(room):
    first, second = await ring(room), await ring(room)
    assert (first.status, units(first), first.dispatches[0].route.km) == ("dispatched", ["AMB-03"], 0)
    assert units(second) == ["AMB-10"]
    assert (second.dispatches[0].route.via, second.dispatches[0].route.km) == (("Santo António", "Arroios"), 1.5)


async def test_high_severity_passes_over_nearer_basic_units(room, site):
    configure(room, site, dispatch__provisional_severity="high")
    assert units(await ring(room)) == ["ICU-02"]


async def test_intensive_care_stands_in_for_basic(room):
    assert units(await ring(room, a_call((38.738, -9.151)))) == ["ICU-02"]


@pytest.mark.parametrize(("limit", "sent"), [("1.5", ["AMB-10"]), ("1.499", [])])
async def test_the_limit_is_inclusive(room, site, limit, sent):
    configure(room, site, dispatch__severities__medium__limit_minutes=limit)
    await ring(room)
    incident = await ring(room)
    assert units(incident) == sent
    assert incident.waiting_reason == (None if sent else "no_compliant_unit")


@pytest.mark.parametrize(
    ("at", "reason"), [(None, "no_location"), (PORTO, "outside_network"), ((38.679, -9.158), "outside_network")]
)
async def test_a_call_that_cannot_be_served_stays_open_with_the_reason(room, at, reason):
    incident = await ring(room, a_call(at))
    assert (incident.status, incident.waiting_reason, incident.neighbourhood) == ("open", reason, None)
    assert not incident.dispatches


async def test_in_recommend_mode_the_ranking_waits_for_an_operator(room, site):
    configure(room, site, dispatch__mode="recommend")
    incident = await ring(room)
    assert (incident.waiting_reason, units(incident)) == ("awaiting_operator", [])
    assert [unit.call_sign for unit in incident.ranking[:2]] == ["AMB-03", "AMB-10"]
    async with room.change(Author(name="operator")) as change:
        await send_chosen_unit(change, incident.id, "AMB-10")
    incident = await reload(room, incident.id)
    assert (units(incident), incident.ranking, incident.dispatches[0].author.name) == (["AMB-10"], (), "operator")


async def test_a_busy_unit_cannot_be_chosen(room):
    await ring(room)
    other = await ring(room)
    with pytest.raises(Refused, match="AMB-03"):
        async with room.change() as change:
            await send_chosen_unit(change, other.id, "AMB-03")


@pytest.mark.parametrize(("hours", "shift"), [(0, "morning"), (4, "afternoon"), (12, "night"), (19, "night")])
async def test_the_team_on_shift_crews_the_unit(room, hours, shift):
    room.clock.advance(hours=hours)
    assert (await ring(room)).dispatches[0].unit.team == f"AMB-03 {shift}"


async def test_calls_at_once_never_share_a_unit(room):
    incidents = await asyncio.gather(*(ring(room, a_call(ARROIOS)) for _ in range(20)))
    sent = [unit for incident in incidents for unit in units(incident)]
    assert len(sent) == len(set(sent)) == 14
    assert sum(incident.waiting_reason == "no_compliant_unit" for incident in incidents) == 6


async def test_the_database_itself_refuses_a_second_dispatch_of_a_unit(room):
    await ring(room)
    columns = "incident_id, unit_id, dispatched_at, unit"
    with pytest.raises(psycopg.errors.UniqueViolation, match="one_active_dispatch_per_unit"):
        await rows(room, f"INSERT INTO dispatches ({columns}) SELECT {columns} FROM dispatches")


async def test_an_incident_left_between_the_two_commits_is_picked_up(room):
    async with room.change() as change:
        incident_id, _ = await take_call(change, a_call())
    assert not (await reload(room, incident_id)).dispatches
    await serve_waiting(room)
    assert units(await reload(room, incident_id)) == ["AMB-03"]


async def test_a_request_leaves_a_backlog_to_the_daemon(room):
    async with room.change() as change:
        for _ in range(30):
            await take_call(change, a_call())
    due = "SELECT id FROM incidents WHERE NOT assessed"
    await serve_waiting(room, patience_s=0)
    assert 0 < len(await rows(room, due)) < 30
    await serve_waiting(room)
    assert not await rows(room, due)
