from dataclasses import replace

import pytest

from dispatchd.adapters.bd112l.status import alarm_on_silence
from dispatchd.base.store.rows import insert
from tests.support import CAPTURES, MORNING, a_call, body, dispatchd, json_lines, queued, ring, rows

pytestmark = pytest.mark.anyio

ALFAMA = "103842351090752500"
LINE = {"operator": "PTC", "street_type": "R", "street": "São João da Praça", "door": "12", "floor": "2"}
LINE |= {"locality": "Lisboa", "postal_code": "1100521", "postal_name": "LISBOA", "service_type": "a01"}


async def register(room, number, **fields):
    async with room.view() as view:
        await insert(view.connection, "bd112l_lines", LINE | {"number": number} | fields, returning="number")


@pytest.mark.parametrize("calling", ["210000001", "351210000001", "+351210000001", "00351210000001"])
async def test_a_fixed_line_is_located_dispatched_and_published(room, calling):
    await register(room, "210000001", coordinates=ALFAMA)
    incident = await ring(room, a_call(None, calling=calling))
    assert (incident.status, incident.dispatches[0].vague_position) == ("dispatched", False)
    packet = (await queued(room))[0]["incidente"]
    assert (packet["latitude"], packet["longitude"], packet["logradouro"]) == (
        38.70975,
        -9.13125,
        "R São João da Praça",
    )
    assert [packet["extensoes"][key] for key in ("fonteLocalizacao", "rede", "tipoServico")] == ["bd112l", "PTC", "a01"]
    assert await rows(room, "SELECT id FROM audit WHERE action = 'bd112l.lookup'") == []


@pytest.mark.parametrize(("locality", "placed"), [("BELEM", "Belém"), ("Nenhures", None)])
async def test_an_address_with_no_coordinates_is_published_and_placed_by_its_locality(room, locality, placed):
    await register(room, "210000001", locality=locality, door="\x07")
    incident = await ring(room, a_call(None, calling="210000001"))
    assert (incident.neighbourhood, incident.fixed_line.approximate) == (placed, bool(placed))
    assert [each.vague_position for each in incident.dispatches] == [True] * bool(placed)
    assert (await queued(room))[0]["incidente"]["logradouro"] == "R São João da Praça"


async def test_an_extension_is_tied_to_a_main_line_only_by_a_record(api, room):
    await register(room, "210000100", coordinates=ALFAMA)
    await register(room, "210000101", main_number="210000100")
    await register(room, "210000102", main_number="210000100", street="Outra")
    await register(room, "210000201", main_number="210000200", coordinates=ALFAMA)
    found = [body(await api.get(f"/bd112l/lines/210000{end}")) for end in (101, 102, 200)]
    assert [(each["latitude"], each["approximate"]) for each in found] == [
        (38.70975, False),
        (None, False),
        (38.70975, True),
    ]
    body(await api.get("/bd112l/lines/210000103"), 404)
    assert await rows(room, "SELECT count(*) FROM audit WHERE action = 'bd112l.lookup' AND author = 'admin'") == [(4,)]


async def test_a_quarantined_number_locates_flagged_for_three_months(room):
    await register(room, "210000001", coordinates=ALFAMA, deleted_at=MORNING)
    room.clock.advance(days=91)
    assert (await ring(room, a_call(None, calling="210000001"))).fixed_line.quarantined
    room.clock.advance(days=1)
    assert (await ring(room, a_call(None, calling="210000001"))).waiting_reason == "no_location"


async def test_a_late_cell_location_replaces_the_register_s(room):
    await register(room, "210000001", coordinates=ALFAMA)
    located = a_call(calling="210000001", protocol="dss1")
    await ring(room, replace(located, record=a_call(None, calling="210000001", protocol="dss1").record))
    incident = await ring(room, located)
    assert (incident.location.source, incident.fixed_line, incident.address.street) == ("cell", None, None)


async def test_a_corrected_place_does_not_keep_the_register_s_street(api, room):
    await register(room, "210000001", coordinates=ALFAMA)
    await ring(room, a_call(None, calling="210000001"))
    assert (
        body(await api.post("/incidents/1/corrections", json={"neighbourhood": "Belém"}))["address"]["street"] is None
    )


async def test_a_simple_line_s_call_is_one_incident_when_it_is_transferred(room):
    await register(room, "210000001", coordinates=ALFAMA)
    await ring(room, replace(a_call(None, calling="210000001", protocol="dss1"), answered_at=MORNING))
    transferred = a_call(None, calling="210000001", protocol="dss1", time=MORNING.replace(minute=2))
    assert (await ring(room, transferred)).id == 1


async def test_an_operator_asks_for_the_location_again(api, room):
    await ring(room, a_call(None, calling="210000001"))
    assert "not in the BD-112L register" in body(await api.post("/incidents/1/locate"), 409)["detail"]
    await register(room, "210000001", coordinates=ALFAMA)
    assert body(await api.post("/incidents/1/locate"))["status"] == "dispatched"


async def test_decode_uses_a_site_s_register(room, site):
    await register(room, "210000849", coordinates=ALFAMA)
    decode = ("decode", CAPTURES / "isup_mtp3.pcap", "--site", site.folder)
    (record,) = (each for each in json_lines(dispatchd(*decode, "--format", "jsonl").stdout) if each["called"] == "115")
    assert (record["location"]["source"], record["location"]["latitude"], record["location_problem"]) == (
        "bd112l",
        38.70975,
        None,
    )
    assert "R São João da Praça 12 2, Lisboa, 1100521 LISBOA" in dispatchd(*decode).stdout


async def test_seven_days_of_silence_are_flagged(api, room, site, tmp_path):
    (empty := tmp_path / "112_PTC_20260302_00001.csv").write_text("112;PTC;20260302;00001\n0\n")
    dispatchd("bd112l", "load", empty, "--site", site.folder)
    assert empty.name in dispatchd("bd112l", "status", "--site", site.folder).stdout
    for days, silent in ((6, []), (8, [("PTC",)])):
        await rows(room, "UPDATE bd112l_files SET loaded_at = %s - make_interval(days => %s)", MORNING, days)
        await alarm_on_silence(room)
        assert await rows(room, "SELECT subject FROM alarms WHERE cleared_at IS NULL") == silent
