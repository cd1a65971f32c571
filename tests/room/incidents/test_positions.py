"""Positions that come after the first, on the sample site."""

from dataclasses import replace
from datetime import timedelta

import pytest

from dispatchd.adapters.ucri2.apps import PLAIN, POLICE
from dispatchd.adapters.ucri2.outgoing import offer_payload
from dispatchd.daemon.wiring import ERASURES
from dispatchd.room.dispatch.waiting import serve_waiting
from dispatchd.room.incidents.positions import MOST_KEPT, offer_position
from dispatchd.room.model.positions import Location, Sighting
from dispatchd.room.retention.erasing import erase_expired
from dispatchd.room.routing.places import METRES_PER_DEGREE
from gateway import records
from gateway.records import TAKEN_BACK, CivicAddress, Update
from tests.decoders.test_msd import CRASH
from tests.support import ARROIOS, MORNING, a_call, body, configure, dispatchd, queued, reload, ring, rows

pytestmark = pytest.mark.anyio

BELEM = (38.697, -9.206)


def north(metres, of=ARROIOS):
    return round(of[0] + metres / METRES_PER_DEGREE, 6), of[1]


async def report(room, where, radius_m=10, *, is_claim=True, **more):
    room.clock.advance(seconds=1)
    location = Location(source="aml", latitude=where[0], longitude=where[1], radius_m=radius_m)
    async with room.change() as change:
        await offer_position(change, 1, Sighting(location=location, at=change.now, is_claim=is_claim, **more))
    await serve_waiting(room)
    return await reload(room, 1)


async def alarms(room):
    return dict(await rows(room, "SELECT kind, occurrence FROM alarms WHERE cleared_at IS NULL AND subject = '1'"))


def fix(where, radius_m, source="pidf"):
    return records.Location(source, None, *where, radius_m, False)


def sip_call(location=None, **fields):
    return a_call(
        at=None, protocol="sip", location=location, **{"location_problem": None if location else "absent"} | fields
    )


def updated(call, *updates):
    later = (Update(MORNING + timedelta(seconds=len(call.updates) + n), **each) for n, each in enumerate(updates, 1))
    return replace(call, updates=(*call.updates, *later), revision=call.revision + 1)


async def test_a_better_position_reaches_the_feed_the_history_and_the_crew(room):
    await ring(room)
    incident = await report(room, north(300), floor="3")
    assert (incident.location.source, [each.standing for each in incident.positions]) == (
        "aml",
        ["passed_over", "chosen"],
    )
    packet = (await queued(room))[2]["incidente"]
    assert (packet["latitude"], packet["extensoes"]["raioMetros"], packet["extensoes"]["andarEstimado"]) == (
        north(300)[0],
        10,
        "3",
    )
    assert packet["listaHistoricos"][0]["extensoes"]["dados"] == {"position": 2, "source": "aml", "standing": "chosen"}
    assert await alarms(room) == {"place_changed": 1}


async def test_small_moves_tell_the_crew_nothing_until_they_add_up(room):
    await ring(room)
    told = [
        (await report(room, north(metres), 5)) and (await alarms(room)).get("place_changed")
        for metres in (20, 40, 60, 80, 120)
    ]
    assert told == [None, None, 1, 1, 2]
    assert (await reload(room, 1)).location.latitude == north(120)[0]


async def test_the_units_are_ranked_again(room, site):
    configure(room, site, dispatch__mode="recommend")
    first = await ring(room, a_call(location=records.Location("cell", "TMN", *ARROIOS, 8000, False)))
    assert (await report(room, BELEM)).ranking[0].call_sign != first.ranking[0].call_sign


async def test_a_repeat_changes_nothing_but_an_authenticated_one_is_news(room):
    await ring(room, a_call(at=None))
    for _ in range(2):
        incident = await report(room, ARROIOS, fixed_at=MORNING)
    assert (len(incident.positions), await alarms(room)) == (1, {"position_unconfirmed": 1})
    incident = await report(room, ARROIOS, fixed_at=MORNING, is_claim=False)
    assert (incident.status, await alarms(room)) == ("dispatched", {})


async def test_a_claim_with_nothing_to_check_it_moves_no_unit_until_it_is_accepted(api, room, site):
    await ring(room, a_call(at=None))
    incident = await report(room, ARROIOS)
    assert (incident.location, incident.dispatches, await alarms(room)) == (None, (), {"position_unconfirmed": 1})
    doubt = (await queued(room))[-1]["incidente"]
    assert ("latitude" in doubt, doubt["extensoes"]["posicaoEmDuvida"]["situacao"]) == (False, "unconfirmed")
    assert "not authenticated" in dispatchd("incident", "show", "1", "--site", site.folder).stdout
    assert (await api.post("/incidents/1/positions/2/accept")).status_code == 404
    accepted = body(await api.post("/incidents/1/positions/1/accept"))
    assert (accepted["status"], accepted["location"]["source"], await alarms(room)) == ("dispatched", "aml", {})


async def test_a_late_cell_bears_a_claim_out_and_one_that_is_taken_back_no_longer_does(room, site):
    configure(room, site, dispatch__mode="recommend")
    located = a_call()
    await ring(room, bare := replace(located, record=replace(located.record, location=None, redirecting=None)))
    await report(room, north(200))
    assert ((await ring(room, replace(located, revision=1))).location.source, await alarms(room)) == ("aml", {})
    taken_back = replace(bare, revision=2, record=replace(bare.record, field_problems=(TAKEN_BACK,)))
    assert ((await ring(room, taken_back)).location, await alarms(room)) == (None, {"position_unconfirmed": 1})


async def test_a_far_report_moves_nothing_and_the_command_accepts_it(room, site):
    await ring(room)
    assert ((await report(room, BELEM)).location.source, await alarms(room)) == ("cell", {"position_disputed": 1})
    assert "another is disputed" in dispatchd("incident", "list", "--site", site.folder).stdout
    dispatchd("incident", "accept-position", "1", "--site", site.folder)
    assert ((await reload(room, 1)).neighbourhood, await alarms(room)) == ("Belém", {"place_changed": 1})


@pytest.mark.parametrize(
    "place", [{"neighbourhood": "Belém"}, {"position": {"latitude": BELEM[0], "longitude": BELEM[1]}}]
)
async def test_a_correction_is_never_overwritten(api, room, site, place):
    configure(room, site, dispatch__mode="recommend")
    await ring(room, call := sip_call(fix(ARROIOS, 500)))
    corrected = body(await api.post("/incidents/1/corrections", json=place))
    await report(room, north(100), is_claim=False)
    incident = await ring(room, updated(call, {"location": fix(north(110), 5)}))
    assert (incident.neighbourhood, len(incident.positions)) == ("Belém", 3)
    assert (incident.location and incident.location.model_dump()) == corrected["location"]
    assert ("position_disputed" in await alarms(room)) == ("position" in place)


async def test_a_flood_of_claims_is_bounded_and_displaces_nothing(room):
    await ring(room)
    await report(room, north(100), is_claim=False)
    for metres in range(MOST_KEPT + 5):
        incident = await report(room, north(9000 + metres))
    assert (len(incident.positions), incident.location.latitude) == (MOST_KEPT, north(100)[0])
    assert await rows(room, "SELECT count(*) FROM history WHERE event = 'position_received'") == [(MOST_KEPT + 6,)]


async def test_a_calls_updates_move_it_however_they_are_batched_and_only_once(room):
    first = sip_call(fix(ARROIOS, 24))
    there, back = {"location": fix(north(700), 8)}, {"location": fix(ARROIOS, 24)}
    call = updated(first, there)
    assert (await ring(room, call)).location.radius_m == 8
    call = updated(call, back, there, back)
    assert (await ring(room, call)).location.radius_m == 24
    before = await queued(room)
    for again in (first, call):
        await ring(room, again)
    assert await queued(room) == before


async def test_a_civic_address_and_a_reference_are_kept_and_a_later_point_places_the_call(api, room):
    civic = CivicAddress(street="Rua\x00 A" + "a" * 300, floor="2", building="Paços")
    call = sip_call(
        civic=civic, location_problem="civic_only", location_uri="https://lis.example/1", imei="490154203237510"
    )
    incident = await ring(room, call)
    assert (incident.waiting_reason, incident.address.source, incident.address.complement) == (
        "no_location",
        "call",
        "Paços",
    )
    assert (incident.caller.imei, incident.location_uri) == ("49015420323751", "https://lis.example/1")
    body(await api.post("/incidents/1/corrections", json={"address": {"street": "Rua B"}}))
    incident = await ring(room, updated(call, {"location": fix(ARROIOS, None), "civic": CivicAddress(street="Rua C")}))
    assert (incident.status, incident.location_problem, incident.address.street) == ("dispatched", None, "Rua B")
    assert incident.dispatches[0].vague_position  # A bare point's uncertainty is unknown, not zero.


async def test_one_call_as_isup_and_as_sip_is_one_incident_with_the_sharper_position(room):
    await ring(room, call := a_call())
    incident = await ring(room, sip_call(fix(north(200), 20), calling=call.record.calling))
    assert (incident.id, incident.location.source) == (1, "pidf")


async def test_an_ecall_reaches_the_incident_the_packets_and_a_peer_and_is_erased(api, room, site):
    car = replace(CRASH, position=ARROIOS, is_test=True, fuels=("petrol", "electric"))
    await ring(room, call := sip_call(fix(ARROIOS, None, "ecall"), vehicle=car, imei="490154203237510"))
    incident = await ring(
        room, updated(call, {"location": fix(north(20), None, "ecall"), "vehicle": replace(car, occupants=4)})
    )
    assert (incident.vehicle.occupants, incident.dispatches[0].vague_position) == (4, False)
    said = (await queued(room))[0]["incidente"]["extensoes"]["ecall"]
    assert (said["vin"], said["teste"], said["rumoGraus"], said["ocupantes"]) == (car.vin, True, 170, 3)
    assert "TEST eCall" in dispatchd("incident", "list", "--site", site.folder).stdout

    police, plain = (
        offer_payload(app, incident.uuid, incident, (), room.config, MORNING).data for app in (POLICE, PLAIN)
    )
    assert all(each in str(police) for each in ("electricEnergyStorage", "positionN2", "directionOfTravel", "TEST"))
    assert (car.vin in str(plain), "eCallData" in str(plain)) == (True, False)

    body(await api.post("/incidents/1/finish"))
    configure(room, site, retention__days="1")
    room.clock.advance(days=2)
    await erase_expired(room, ERASURES)
    left = str([await rows(room, f"SELECT * FROM {table}") for table in ("incidents", "calls", "history")])
    assert not [each for each in (car.vin, "4901542", "38.728") if each in left]


async def test_a_car_that_is_not_sure_of_its_position_is_sent_to_as_vague(room):
    incident = await ring(
        room, sip_call(fix(ARROIOS, None, "ecall"), vehicle=replace(CRASH, is_position_trusted=False))
    )
    assert incident.dispatches[0].vague_position


async def test_moves_add_up_after_one_that_was_passed_over(room):
    await ring(room, call := sip_call(fix(ARROIOS, 10)))
    for metres, radius_m in ((0, 90), (40, 10), (80, 10)):
        assert not await alarms(room)
        await ring(room, call := updated(call, {"location": fix(north(metres), radius_m)}))
    assert await alarms(room) == {"place_changed": 1}


async def test_only_what_rules_a_correction_out_is_disputed(api, room, site):
    configure(room, site, dispatch__mode="recommend")
    await ring(room)
    await report(room, north(300), 8)
    corrected = body(await api.post("/incidents/1/corrections", json={"position": "{},{}".format(*north(5000))}))
    assert [each["standing"] for each in corrected["positions"]] == ["passed_over"] * 2
    await report(room, north(5005), is_claim=False)
    assert not await alarms(room)
    await report(room, north(305), 20, is_claim=False)
    assert await alarms(room) == {"position_disputed": 1}
    assert body(await api.post("/incidents/1/positions/1/accept"))["location"]["source"] == "cell"


@pytest.mark.parametrize("first_has_its_own", [False, True])
async def test_when_a_caller_rings_back_the_crew_gets_the_doorstep_and_no_second_unit_goes(room, first_has_its_own):
    await ring(room, call := replace(a_call(), released_at=MORNING + timedelta(seconds=4)))
    if first_has_its_own:
        await report(room, north(640), 30)
    again = await ring(room, a_call(calling=call.record.calling, time=MORNING + timedelta(seconds=20)))
    room.clock.advance(seconds=20)
    doorstep = Location(source="aml", latitude=north(650)[0], longitude=ARROIOS[1], radius_m=8)
    async with room.change() as change:
        await offer_position(change, again.id, Sighting(location=doorstep, at=change.now))
    await serve_waiting(room)
    assert ((await reload(room, 1)).location, await alarms(room)) == (doorstep, {"place_changed": 1})
    assert (await reload(room, again.id)).waiting_reason == "repeat_call"


async def test_a_long_calls_updates_keep_their_numbers(room):
    await ring(room, call := sip_call(fix(ARROIOS, 10)))
    for metres in range(1, MOST_KEPT + 6):
        incident = await ring(room, call := updated(call, {"location": fix(north(metres), 10)}))
    assert (incident.positions[-1].number, incident.positions[-1].standing) == (MOST_KEPT + 6, "chosen")
