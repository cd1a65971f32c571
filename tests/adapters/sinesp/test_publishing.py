from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from dispatchd.adapters.sinesp.zone_codes import zone_code
from dispatchd.base.times import local_time
from dispatchd.room.incidents.calls import take_call
from dispatchd.room.incidents.changes import amend
from dispatchd.room.model.incident import Event
from tests.support import a_call, queued, ring, rows

pytestmark = pytest.mark.anyio


async def test_a_call_gives_an_incidente_and_its_dispatch_an_alteracao(room):
    incident = await ring(room, a_call(calling="910000001"))
    opening, dispatch = await queued(room)
    assert (opening["idPacote"], opening["tipoPacote"]) == (1, "INCIDENTE")
    assert opening["incidente"].items() >= {
        "uuid": str(incident.uuid),
        "protocolo": "2026030210000000001",
        "dataRegistro": "2026-03-02 10:00:00",
        "fusoHorarioDataRegistro": "Europe/Lisbon",
        "telefoneSolicitante": "910000001",
        "classificacao": "INC",
        "latitude": 38.728,
        "longitude": -9.138,
        "bairro": "Arroios",
        "prioridade": "ME",
        "status": "ND",
    }.items()  # fmt: skip
    assert opening["incidente"]["extensoes"].items() >= {"rede": "TMN", "raioMetros": 750}.items()
    assert (dispatch["idPacote"], dispatch["tipoPacote"]) == (2, "ALTERACAO")
    assert dispatch["incidente"].keys() == {"uuid", "status", "listaDespachos", "listaHistoricos"}
    assert [entry["idEvento"] for entry in dispatch["incidente"]["listaHistoricos"]] == ["EQUIPE_EMPENHADA"]
    assert dispatch["incidente"]["listaDespachos"][0]["equipe"][0]["listaEquipamentos"][0]["prefixo"] == "AMB-03"


async def test_a_call_with_nothing_in_it_is_published_without_nulls(room):
    await ring(room, a_call(None, calling=None, calling_kind=None))
    (packet,) = await queued(room)
    assert not {"latitude", "telefoneSolicitante", "bairro"} & packet["incidente"].keys()
    assert packet["incidente"]["extensoes"]["motivoEspera"] == "no_location"
    assert "None" not in repr(packet)


async def test_a_cleared_field_is_named(room):
    incident = await ring(room)
    async with room.change() as change:
        await amend(change, incident, Event.CALL_UPDATED, caller=type(incident.caller)())
    assert (await queued(room))[-1]["extensoes"] == {"camposRemovidos": ["telefoneSolicitante"]}


async def test_an_incident_and_its_packet_commit_together_or_not_at_all(room):
    async def fail(_change):
        raise RuntimeError

    observers, room.observers = room.observers, [*room.observers, fail]
    with pytest.raises(RuntimeError):
        async with room.change() as change:
            await take_call(change, a_call())
    assert await rows(room, "SELECT id FROM incidents") == await queued(room) == []
    room.observers = observers
    await ring(room)
    assert [packet["idPacote"] for packet in await queued(room)] == [1, 2]


@pytest.mark.parametrize(
    ("zone", "day", "code", "hour"),
    [
        ("America/Sao_Paulo", (2019, 2, 2), "BRST", "10"),
        ("America/Sao_Paulo", (2026, 2, 2), "BRT", "09"),
        ("America/Cuiaba", (2019, 2, 2), "AMST", "09"),
        ("America/Manaus", (2026, 2, 2), "AMT", "08"),
        ("Brazil/Acre", (2026, 2, 2), "ACT", "07"),
        ("America/Noronha", (2026, 2, 2), "FNT", "10"),
        ("America/Montevideo", (2026, 2, 2), "America/Montevideo", "09"),
        ("Europe/Lisbon", (2026, 7, 2), "Europe/Lisbon", "13"),
    ],
)
def test_the_zone_code_is_the_one_whose_offset_is_in_force(zone, day, code, hour):
    noon = datetime(*day, 12, tzinfo=UTC)
    assert (zone_code(noon, ZoneInfo(zone)), local_time(noon, ZoneInfo(zone))[11:13]) == (code, hour)
