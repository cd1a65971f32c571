from dataclasses import replace

import pytest

from dispatchd.adapters.bd112l.status import alarm_on_silence
from dispatchd.base.store.rows import insert
from dispatchd.room.dispatch.delays import alarm_on_waiting_incidents
from tests.support import CAPTURES, MORNING, a_call, body, configure, dispatchd, json_lines, queued, reload, ring, rows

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


@pytest.mark.parametrize("is_registered", [True, False])
async def test_the_network_s_number_takes_away_the_place_of_the_one_that_the_user_claimed(room, is_registered):
    await register(room, "210000999", coordinates=ALFAMA)
    if is_registered:
        await register(room, "210000001", street="Outra", locality="BELEM")
    call = a_call(None, calling="210000999")
    assert (await ring(room, call)).location.source == "bd112l"
    incident = await ring(room, replace(call, record=replace(call.record, calling="210000001"), revision=1))
    place = ("Belém", "R Outra") if is_registered else (None, None)
    assert (bool(incident.location), incident.neighbourhood, incident.address.street) == (is_registered, *place)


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


async def ring_line(room, **fields):
    await register(room, "210000001", **fields)
    return await ring(room, a_call(None, calling="210000001"))


async def correct(api, **facts):
    return body(await api.post("/incidents/1/corrections", json=facts))


@pytest.mark.parametrize(
    ("prefixes", "code", "problem"),
    [
        ("[1]", "1100", None),
        ("[1]", "9240225", "outside_postal_area"),
        ("[1]", "1", "bad_postal_code"),
        ("[1]", "1100-52", "bad_postal_code"),
        ("[1]", "", "bad_postal_code"),
        ("2780, 1100-5", "1100521", None),
        ("1100-5", "1100", "outside_postal_area"),
        ("null", "9240225", None),
        ("null", "?", None),
    ],
)
@pytest.mark.parametrize("name", ["locality", "postal_name"])
async def test_a_name_places_a_line_only_within_the_postal_prefixes(room, site, name, prefixes, code, problem):
    configure(room, site, bd112l__postal_prefixes=prefixes)
    incident = await ring_line(room, postal_code=code, **{name: "São Vicente"})
    assert (incident.location_problem, incident.address.street) == (problem, "R São João da Praça")
    assert (incident.neighbourhood, incident.status) == ((None, "open") if problem else ("São Vicente", "dispatched"))


async def test_a_namesake_s_wait_is_explained_and_alarmed(api, room):
    await ring_line(room, locality="São Vicente", postal_code="9240225")
    assert (await queued(room))[0]["incidente"]["extensoes"]["problemaLocalizacao"] == "outside_postal_area"
    assert body(await api.get("/bd112l/lines/210000001"))["postal_problem"] == "outside_postal_area"
    assert body(await api.post("/incidents/1/locate"))["waiting_reason"] == "no_location"
    room.clock.advance(seconds=120)
    await alarm_on_waiting_incidents(room)
    [(text,)] = await rows(room, "SELECT text FROM alarms WHERE kind = 'incident_waiting'")
    assert text.endswith("no_location (outside_postal_area)")


async def test_a_line_s_own_coordinates_count_whatever_its_postal_code(room):
    assert (await ring_line(room, coordinates=ALFAMA, postal_code="9240225")).status == "dispatched"


async def test_locating_again_withdraws_a_namesake_and_warns_the_unit(api, room, site):
    configure(room, site, bd112l__postal_prefixes="null")
    await ring_line(room, locality="São Vicente", postal_code="9240225")
    configure(room, site)
    incident = body(await api.post("/incidents/1/locate"))
    assert (incident["location"], incident["location_problem"]) == (None, "outside_postal_area")
    assert ("place_changed",) in await rows(room, "SELECT kind FROM alarms")


@pytest.mark.parametrize(("street", "is_kept"), [(LINE["street"], True), ("Outra", False)])
async def test_the_register_s_place_lasts_as_long_as_its_address(api, room, street, is_kept):
    await ring_line(room, coordinates=ALFAMA)
    await rows(room, "UPDATE bd112l_lines SET coordinates = NULL, street = %s", street)
    assert bool(body(await api.post("/incidents/1/locate"))["location"]) == is_kept


@pytest.mark.parametrize("place", [{"neighbourhood": "Belém"}, {"position": {"latitude": 38.728, "longitude": -9.138}}])
async def test_a_first_place_keeps_the_register_s_address_and_a_move_clears_it(api, room, place):
    await ring_line(room, deleted_at=MORNING, postal_code="9240225")
    for incident in (
        await correct(api, **place),
        await correct(api, **place),
        body(await api.post("/incidents/1/locate")),
    ):
        assert (incident["address"]["street"], incident["address"]["source"]) == ("R São João da Praça", "bd112l")
        assert (incident["location_problem"], incident["dispatches"][0]["vague_position"]) == (None, False)
    published = {key: value for packet in await queued(room) for key, value in packet["incidente"].items()}
    extensions = published["extensoes"]
    assert (extensions["fonteEndereco"], extensions["numeroEmQuarentena"]) == ("bd112l", True)
    assert extensions.get("fonteLocalizacao") == ("operator" if "position" in place else None)
    assert not any("logradouro" in each.get("extensoes", {}).get("camposRemovidos", ()) for each in await queued(room))
    moved = await correct(api, neighbourhood="Lumiar")
    assert (moved["fixed_line"], any(moved["address"].values())) == (None, False)


async def test_a_typed_address_is_the_operator_s_and_outlasts_a_move(api, room):
    await ring_line(room, coordinates=ALFAMA)
    await correct(api, address={"street": "Rua Nova", "source": "bd112l"})
    address = (await correct(api, neighbourhood="Belém"))["address"]
    assert (address["street"], address["source"]) == ("Rua Nova", "operator")


async def test_a_late_cell_location_does_not_undo_an_operator_s_place(api, room):
    await register(room, "210000001")
    located = a_call(calling="210000001", protocol="dss1")
    await ring(room, replace(located, record=a_call(None, calling="210000001", protocol="dss1").record))
    await correct(api, neighbourhood="Belém")
    incident = await ring(room, located)
    assert (incident.place, incident.address.source) == ("Belém", "bd112l")


async def test_an_address_that_was_stored_unmarked_gets_its_source(api, room):
    async def source():
        await rows(room, "UPDATE incidents SET address = address - 'source'")
        return (await reload(room, 1)).address.source

    await ring_line(room)
    assert await source() == "bd112l"
    await correct(api, address={"street": "Rua Nova"})
    assert await source() == "operator"
    await correct(api, address=None)
    assert await source() is None


async def test_the_commands_print_the_address(room, site):
    await ring_line(room)
    for words in (["correct", "1", "--place", "Belém"], ["list"], ["show", "1"]):
        row = dispatchd("incident", *words, "--site", site.folder).stdout.splitlines()[1]
        assert row.endswith("R São João da Praça 12, 2, 1100521 Lisboa (register)")
