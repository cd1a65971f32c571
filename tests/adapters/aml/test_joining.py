from dataclasses import replace
from datetime import timedelta

import pytest

from decoders.aml import Fix, Report
from dispatchd.adapters.aml import storage
from dispatchd.adapters.aml.arrivals import arrival_of
from dispatchd.adapters.aml.joining import Joiner
from tests.adapters.taps.test_committing import Line
from tests.statements import statements_of
from tests.support import MORNING, a_call, configure, queued, reload, ring, rows

pytestmark = pytest.mark.anyio

NUMBER, IMEI = "919999999", "49015420323751"
DOOR = Fix(38.7291234, -9.1371234, 11.2, 68, "GPS")


@pytest.fixture(autouse=True)
def _on(room, site):
    configure(room, site, aml__port="0")


def arrival(room, *, is_claim=True, **fields):
    usual = {"fix": DOOR, "fixed_at": room.clock(), "called_at": None, "number": f"+351{NUMBER}", "imei": None}
    return arrival_of(Report(carriage="HTTPS", **usual | fields), room.clock(), room.config.aml, is_claim=is_claim)


async def report(room, **fields):
    """Store one, and say whether it met a call."""
    async with room.view() as view:
        await storage.store(view, [stored := arrival(room, **fields)])
    return await Joiner(room).join([stored.key])


def calling(room, **fields):
    return a_call(**{"calling": NUMBER, "time": room.clock()} | fields)


async def source(room, incident):
    return (await reload(room, incident.id)).location.source


async def test_a_report_during_its_call_moves_that_incident_alone(room):
    other, incident = await ring(room), await ring(room, calling(room))
    assert await report(room, floor="3")
    incident = await reload(room, incident.id)
    assert (incident.location.latitude, incident.location.radius_m) == (DOOR.latitude, 12)
    assert (incident.positions[-1].floor, incident.positions[-1].is_claim) == ("3", True)
    assert await source(room, other) == "cell"
    assert not await Joiner(room).join()


async def test_one_that_came_first_is_in_the_first_packet_and_the_first_dispatch(room):
    assert not await report(room)
    assert not await rows(room, "SELECT FROM incidents")
    room.clock.advance(seconds=20)
    incident = await ring(room, calling(room))
    first = (await queued(room))[0]
    assert (first["tipoPacote"], first["incidente"]["latitude"]) == ("INCIDENTE", pytest.approx(DOOR.latitude))
    assert [each.vague_position for each in incident.dispatches] == [False]


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("fields", [{"imei": IMEI}, {"calling": IMEI + "8", "calling_kind": "imei"}])
async def test_it_joins_by_imei(room, fields, is_first):
    if is_first:
        await report(room, number=None, imei=IMEI)
    incident = await ring(room, calling(room, **fields))
    if not is_first:
        await report(room, number=None, imei=IMEI)
    assert await source(room, incident) == "aml"


@pytest.mark.parametrize("is_claim", [True, False])
async def test_only_an_authenticated_report_lends_its_number_to_an_imei(room, is_claim):
    await ring(room, calling(room))
    await report(room, imei=IMEI, is_claim=is_claim)
    assert not await report(room, number=None, imei=IMEI, fix=replace(DOOR, latitude=38.7292))
    async with room.view() as view:
        await storage.lend_numbers(view)
    assert await Joiner(room).join() != is_claim


async def test_it_joins_when_the_number_is_completed(room):
    await report(room)
    incident = await ring(room, call := calling(room, calling=None))
    assert incident.location.source == "cell"
    incident = await ring(room, replace(call, revision=1, record=replace(call.record, calling=NUMBER)))
    assert incident.location.source == "aml"


@pytest.mark.parametrize(("is_released", "after_s", "joins"), [(1, 299, 1), (1, 301, 0), (0, 3000, 1), (0, 4000, 0)])
async def test_it_joins_soon_after_the_call_and_no_later(room, is_released, after_s, joins):
    await ring(room, replace(calling(room), answered_at=MORNING, released_at=MORNING if is_released else None))
    room.clock.advance(seconds=after_s)
    assert await report(room) == joins


async def test_a_probe_s_wrong_clock_does_not_matter(room):
    await ring(room, calling(room, time=MORNING - timedelta(days=3)))
    assert await report(room)


async def test_a_call_and_a_report_that_both_waited_for_the_database_meet(room):
    call, early = calling(room), arrival(room)
    room.clock.advance(hours=1)
    async with room.view() as view:
        await storage.store(view, [early])
        await storage.erase_expired(view)
    assert (await ring(room, call)).location.source == "aml"


async def test_a_closed_incident_takes_none_and_the_next_call_does(room):
    closed = await ring(room, calling(room))
    await rows(room, "UPDATE incidents SET status = 'cancelled', closed_at = now()")
    room.clock.advance(seconds=30)
    assert not await report(room)
    again = await ring(room, calling(room))
    assert [await source(room, each) for each in (closed, again)] == ["cell", "aml"]


@pytest.mark.parametrize(("called_at", "sources"), [(None, ["aml", "aml"]), (MORNING, ["aml", "cell"])])
async def test_of_two_calls_it_joins_its_own_and_sharpens_an_earlier_one_at_that_scene(room, called_at, sources):
    first = await ring(room, calling(room))
    room.clock.advance(seconds=90)
    second = await ring(room, calling(room))
    room.clock.advance(seconds=10)
    await report(room, called_at=called_at)
    assert [await source(room, each) for each in (first, second)] == sources


@pytest.mark.parametrize(("report_s", "second_source"), [(10, "cell"), (88, "aml")])
async def test_a_later_call_gets_a_used_report_only_if_it_is_nearer(room, report_s, second_source):
    await ring(room, calling(room))
    room.clock.advance(seconds=report_s)
    assert await report(room)
    room.clock.advance(seconds=90 - report_s)
    assert (await ring(room, calling(room))).location.source == second_source


async def test_the_same_fix_by_both_roads_counts_again_only_to_be_authenticated(room):
    incident = await ring(room, calling(room, at=None))
    by_sms = {"fix": Fix(38.72912, -9.13712, 11, 68, "GPS"), "is_claim": False}
    assert await report(room)
    assert not await report(room)
    assert (await reload(room, incident.id)).location is None
    assert await report(room, **by_sms)
    assert not await report(room)
    assert not await report(room, **by_sms)
    assert await source(room, incident) == "aml"


async def test_a_daemon_that_took_the_call_need_not_have_seen_the_report(room, site):
    await report(room)
    configure(room, site)
    incident = await ring(room, calling(room))
    assert incident.location.source == "cell"
    assert await Joiner(room).join()
    assert await source(room, incident) == "aml"


async def test_alone_it_takes_no_turn_and_is_erased(room):
    with statements_of() as made:
        await report(room)
        await Joiner(room).join()
    assert made
    assert not [each for each in made if "advisory" in each]
    for seconds, erased in ((299, 0), (1, 1)):
        room.clock.advance(seconds=seconds)
        async with room.view() as view:
            assert await storage.erase_expired(view) == erased
    assert (await ring(room, calling(room))).location.source == "cell"


async def test_a_call_pays_one_statement_and_only_while_reports_wait(room, site):
    room.observers = room.observers[:-1]  # The last reads everything back.
    await ring(room)
    line = Line(room, site)

    async def cost():
        with statements_of() as made:
            await line.take(a_call(), rounds=1)
        return len(made)

    when_empty = await cost()
    await report(room)
    when_waiting = await cost()
    configure(room, site)
    assert (when_empty, when_waiting - 1) == (await cost(),) * 2


async def test_a_report_that_fails_costs_neither_its_call_nor_another_report(room):
    await rows(room, "ALTER TABLE history ADD CHECK (event <> 'position_received' OR incident_id <> 1)")
    await report(room)
    incident, other = await ring(room, calling(room)), await ring(room, calling(room, calling="918888888"))
    assert incident.location.source == "cell"
    assert (await queued(room))[0]["incidente"]["latitude"] == incident.location.latitude
    async with room.view() as view:
        await storage.store(view, [arrival(room, number="918888888")])
    joiner = Joiner(room)
    await joiner.join()
    assert (list(joiner.failures), await source(room, other)) == ([incident.id], "aml")
    assert not await joiner.join()


async def test_what_is_of_no_use_is_named(room):
    assert arrival(room, fix=None) == "no_position"
    assert arrival(room, number="000") == "nameless"
    assert arrival(room, fixed_at=MORNING - timedelta(seconds=601)) == "stale"
    assert arrival(room, fixed_at=MORNING + timedelta(hours=1)).sighting.fixed_at is None
