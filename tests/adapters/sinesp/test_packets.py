"""The four packets, as operators bring them about through the API."""

import json

import jsonschema
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule

from dispatchd.adapters.sinesp.codes import EVENTS
from dispatchd.adapters.sinesp.documents import incident_document
from dispatchd.adapters.sinesp.packets import packet_schema
from dispatchd.room.accounts.presence import notice_absences
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Event
from dispatchd.site.layout import CONFIG_NAME
from tests.api.test_rules_hold import ControlRoomMachine, explore, picks, places
from tests.support import ROOT, a_call, body, configure, log_in_as, progress, queued, ring, rows
from ws_feed import queue

pytestmark = pytest.mark.anyio

SCHEMA = jsonschema.Draft202012Validator(packet_schema())
ORGANISATION = """{agencies: {EMS: {}, FIRE: {}}, centres: [WEST, EAST], regions: {
    RIVER: {neighbourhoods: [Belém]}, CITY: {centre: EAST, neighbourhoods: [Arroios]},
    BRIGADE: {agency: FIRE, centre: EAST}}}"""
# Every key of SINESP-CAD §3.1.3, by the object that has it.
SPECIFIED = {
    "": "idPacote tipoPacote ocorrencia incidente abandonado listaIncidentesAbandono",
    "ocorrencia": """uuid siglaRCAP protocolo dataRegistro fusoHorarioDataRegistro nomeSolicitante telefoneSolicitante
        classificacao nomeAtendente narrativa listaHistoricos""",
    "incidente": """uuid uuidIncidentePrincipal cpfOperador nomeOperador siglaRCAP protocolo dataRegistro
        fusoHorarioDataRegistro dataClassificacaoAlertaGeral dataOcorrencia horaOcorrencia siglaAgencia nomeSolicitante
        telefoneSolicitante classificacao narrativa listaNaturezas listaVeiculos listaEnvolvidos listaDrogas
        listaArmasObjetos latitude longitude siglaRA logradouro numero complemento pontoReferencia bairro rodovia km
        sentidoVia pistaRodovia trecho prioridade codIBGEMunicipio tipoVia tipoLocal nomeAtendente status listaDespachos
        atividades dataFinalizacao cpfUsuarioFinalizacao nomeUsuarioFinalizacao motivoFinalizacao listaHistoricos
        listaComplementares listaVinculados abandonado""",
    "listaVeiculos": """placa marca modelo cor restricao tipoVeiculo evadiu condicaoDeslocamento caracteristicas
        rouboFurto""",
    "listaEnvolvidos": """nome sexo racaCor dataNascimento nomeMae envolvimento tipoDocumento numeroDocumento
        numeroMandado siglaOrgao""",
    "listaDrogas": "nome",
    "listaArmasObjetos": "tipo",
    "listaDespachos": "dataHoraDespacho fusoHorarioDespacho nomeOperador cpfOperador status equipe",
    "listaHistoricos": "dataHora cpfResponsavel nomeResponsavel idEvento descEvento",
    "status": "nome dataHoraStatus fusoHorarioStatus localIntermediario",
    "equipe": "nome telefone listaEquipamentos listaPessoas",
    "listaEquipamentos": "prefixo placa tipo marca modelo permiteRegistrarKm km",
    "listaPessoas": "cpf nome funcao matricula",
    "listaComplementares": "uuid",
    "listaVinculados": "uuid",
    "listaIncidentesAbandono": "uuid",
}
CPF = "12345678909"


def each_named(fields):
    return {name: name for name in fields.split()}


FULL = {
    "position": {"latitude": 38.728, "longitude": -9.138},
    "type": "traffic_accident",
    "severity": "medium",
    "editing": True,
    **each_named("caller_name caller_number narrative"),
    "address": each_named("street number complement reference municipality_code place_type highway stretch")
    | {"km": 145, "direction": "increasing", "carriageway": "dual", "road_type": "federal_highway"},
    "details": {
        "natures": ["Incêndio com vítima"],
        "people": [
            each_named(
                "name involvement sex race mother_name document_type document_number warrant_number warrant_issuer"
            )
            | {"birth_date": "1979-02-28"}
        ],
        "vehicles": [
            each_named("plate make model colour type restriction features")
            | {"fled": False, "drivable": True, "stolen": True}
        ],
        "drugs": ["drug"],
        "weapons": ["weapon"],
        "activities": "activities",
    },
}
BRIEF = {"neighbourhood": "Belém", "address": {"street": "A"}, "type": "other", "severity": "low"}


def keys_by_object(value, name=""):
    for item in value if isinstance(value, list) else [value]:
        for key, child in item.items() if isinstance(item, dict) else ():
            if key != "extensoes":
                yield name, key
                yield from keys_by_object(child, key)


def apply(held, packet):
    """What docs/feed.md tells a consumer to do."""
    SCHEMA.validate(packet)
    if incident := packet.get("incidente"):
        assert (incident["uuid"] in held) == (packet["tipoPacote"] == "ALTERACAO")
        merged = held.get(incident["uuid"], {}) | incident
        dropped = ["listaHistoricos", *packet.get("extensoes", {}).get("camposRemovidos", [])]
        held[incident["uuid"]] = {key: value for key, value in merged.items() if key not in dropped}


async def held_by(room, consumer="sample"):
    held = {}
    for packet in await queued(room, consumer):
        apply(held, packet)
    return list(held.values())


async def add_consumer(api, name, **settings):
    body(await api.post("/consumers", json={"name": name} | settings))


async def test_every_field_of_the_specification_can_be_filled_and_no_other_is_sent(api, room, site):
    configure(room, site, dispatch__mode="recommend")
    body(await api.patch("/users/1", json={"cpf": CPF}))
    body(await api.patch("/units/1", json={"make": "make", "model": "model", "odometer_km": 78285}))
    body(await api.patch("/teams/1", json={"active": False, "telephone": "210000000"}))
    body(await api.patch("/professionals/1", json={"cpf": CPF, "registration": "1069135"}))
    body(await api.patch("/teams/1", json={"active": True}))
    for method, path, content in [
        ("POST", "/incidents", FULL),
        ("POST", "/incidents/1/finish-editing", None),
        ("POST", "/incidents/1/dispatches", {"unit": "AMB-01"}),
        ("PUT", "/incidents/1/dispatches/1/state", {"state": "on_scene"}),
        ("PUT", "/incidents/1/dispatches/1/state", {"state": "to_intermediate", "place": "Hospital"}),
        ("POST", "/incidents/1/support-requests", {"agency": "MAIN"}),
        ("POST", "/incidents", FULL),
        ("PUT", "/incidents/3/principal", {"incident_id": 1, "relation": "linked"}),
        ("PUT", "/incidents/1/general-alert", None),
        ("PUT", "/sessions/current/pause", None),
        ("POST", "/incidents/1/finish", {"outcome": "health_unit"}),
        ("POST", "/incidents/3/classification", {"classification": "hoax"}),
    ]:
        body(await api.request(method, path, json=content))
    sent = set(keys_by_object(await queued(room)))
    assert sent == {(name, key) for name, keys in SPECIFIED.items() for key in keys.split()}
    first = (await held_by(room))[0]
    assert [first[key] for key in ("prioridade", "status", "motivoFinalizacao", "sentidoVia", "tipoVia")] == [
        *("AV", "FI", "FUS", "C", "RF")
    ]
    assert first["listaNaturezas"] == ["Acidente de trânsito", "Incêndio com vítima"]
    assert (first["listaVeiculos"][0]["evadiu"], first["listaEnvolvidos"][0]["nomeMae"]) == ("NAO", "mother_name")


async def test_a_hoax_cancels_its_incident_frees_the_unit_and_gives_an_ocorrencia(api, room):
    incident = await ring(room)
    body(await api.post("/incidents/1/classification", json={"classification": "hoax"}))
    body(await api.post("/occurrences", json={"classification": "information", "narrative": "Is the bridge open?"}))
    *_, cancellation, hoax, enquiry = await queued(room)
    assert cancellation["incidente"]["status"] == "CA"
    assert [hoax["ocorrencia"][key] for key in ("classificacao", "protocolo", "telefoneSolicitante")] == [
        *("TRO", incident.protocol, incident.caller.number)
    ]
    assert (enquiry["ocorrencia"]["classificacao"], enquiry["ocorrencia"]["protocolo"][-1]) == ("INF", "3")
    assert (await ring(room)).dispatches[0].unit.id == incident.dispatches[0].unit.id


async def test_each_centre_gets_its_own_incidents_and_follows_a_transfer(api, room, site):
    configure(room, site, organisation=ORGANISATION, dispatch__mode="recommend")
    await add_consumer(api, "west", centres=["WEST"])
    await add_consumer(api, "east", centres=["EAST"])
    body(await api.post("/incidents", json=BRIEF | {"narrative": "first"}))
    assert await queued(room, "east") == []
    body(await api.post("/incidents/1/transfer", json={"region": "CITY"}))
    body(await api.post("/incidents/1/corrections", json={"narrative": None, "caller_name": "later"}))
    (west,), (east,) = await held_by(room, "west"), await held_by(room, "east")
    assert (west["siglaRA"], west["narrativa"], east["nomeSolicitante"]) == ("CITY", "first", "later")
    body(await api.post("/incidents/1/transfer", json={"region": "RIVER"}))
    assert await held_by(room, "west") == await held_by(room)
    support = body(await api.post("/incidents/1/support-requests", json={"agency": "FIRE"}))
    assert (support["region"], support["relation"], len(await held_by(room, "west"))) == ("BRIGADE", "complementary", 1)


@pytest.mark.parametrize(("at", "status"), [(None, "RI"), ((38.77, -9.097), "SR"), ((38.728, -9.138), "ND")])
async def test_an_incident_with_no_region_says_why(room, site, at, status):
    configure(room, site, organisation=ORGANISATION, dispatch__mode="recommend")
    await ring(room, a_call(at))
    assert (await held_by(room))[0]["status"] == status


@pytest.mark.parametrize("leaving", ["pause", "logout", "expiry"])
async def test_an_operator_who_leaves_abandons_their_incidents_and_resumes_those_not_taken(api, room, site, leaving):
    configure(room, site, dispatch__mode="recommend", api__session_hours="1")
    session = await log_in_as(api, "operator")
    opened = [body(await api.post("/incidents", json=BRIEF, headers=session))["uuid"] for _ in range(2)]
    if leaving == "expiry":
        room.clock.advance(hours=1)
        await notice_absences(room)
    else:
        method, path = ("PUT", "/pause") if leaving == "pause" else ("DELETE", "")
        body(await api.request(method, f"/sessions/current{path}", headers=session))
    assert [each["status"] for each in await held_by(room)] == ["SO", "SO"]
    body(await api.put("/incidents/2/operator", json={"user": "operator"}), 409)
    body(await api.put("/incidents/2/operator", json={}))
    if leaving == "pause":
        body(await api.delete("/sessions/current/pause", headers=session))
    else:
        body(await api.post("/sessions", json={"name": "operator", "password": "long enough"}))
    handovers = [each for each in await queued(room) if each["tipoPacote"] == "ABANDONADO"]
    listed = [(each["abandonado"], [one["uuid"] for one in each["listaIncidentesAbandono"]]) for each in handovers]
    assert listed == [(True, opened), (False, opened[:1])]
    assert [(each["status"], each["nomeOperador"]) for each in await held_by(room)] == [
        ("ND", "operator"),
        ("ND", "admin"),
    ]


async def test_an_abandoned_duplicate_becomes_a_complement(api, room):
    for _ in range(2):
        await ring(room, a_call(calling="910000001"))
    body(await api.put("/incidents/2/operator", json={}))
    body(await api.put("/sessions/current/pause"))
    principal, duplicate = await held_by(room)
    assert (principal["listaComplementares"], "listaVinculados" in principal) == ([{"uuid": duplicate["uuid"]}], False)
    assert await rows(room, "SELECT incident_id FROM dispatches") == [(1,)]


async def test_the_flat_dialect(api, room):
    await add_consumer(api, "flat", dialect="flat")
    body(await api.post("/incidents", json=FULL))
    opening, dispatch = (packet["incidente"] for packet in await queued(room, "flat"))
    assert (opening["listaDrogas"], opening["listaArmasObjetos"]) == (["drug"], ["weapon"])
    sent = dispatch["listaDespachos"][0]
    assert (sent["status"]["nome"], sent["equipe"]["nome"]) == ("EA", "AMB-03 morning")


def test_the_published_schema_is_current_and_every_event_has_a_code():
    assert json.loads((ROOT / "docs" / "packets.schema.json").read_text()) == packet_schema()
    assert EVENTS.keys() == set(Event)


class ConsumerMachine(ControlRoomMachine):
    """A consumer that reads now and then, and may lose its line before an acknowledgement is stored."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.held, self.last_applied = {}, 0

    @rule(at=st.sampled_from([None, (38.728, -9.138), (41.1, -8.6)]), calling=st.sampled_from(["910000001", None]))
    def call(self, at, calling):
        self.incidents.append(self.runner.run(ring(self.room, a_call(at, calling=calling))).id)

    @rule(
        pick=picks,
        correction=st.fixed_dictionaries(
            {"narrative": st.sampled_from([None, 'ç "\\ \u2028'])},
            optional={
                "neighbourhood": places,
                "position": st.just(FULL["position"]),
                "address": st.sampled_from([None, FULL["address"]]),
                "details": st.sampled_from([None, {"drugs": []}, FULL["details"]]),
                "caller_number": st.sampled_from([None, "1"]),
            },
        ),
    )
    def correct(self, pick, correction):
        self.ask("POST", self.some_incident(pick) + "/corrections", **correction)

    @rule(pick=picks, data=st.data())
    def coordinate(self, pick, data):
        other = {"incident_id": int(self.some_incident(pick // 7).rpartition("/")[2])}
        operations = [
            *(("POST", "/transfer", {"region": region}) for region in ("RIVER", "CITY")),
            *(("PUT", "/principal", other | {"relation": relation}) for relation in ("linked", "complementary")),
            *(("POST", "/classification", {"classification": kind}) for kind in ("dropped", "hoax")),
            *((method, "/general-alert", {}) for method in ("PUT", "DELETE")),
            ("POST", "/support-requests", {"agency": "FIRE"}),
            ("PUT", "/operator", {"user": "admin"}),
            ("DELETE", "/principal", {}),
        ]
        method, path, content = data.draw(st.sampled_from(operations))
        self.ask(method, self.some_incident(pick) + path, **content)

    @rule(method=st.sampled_from(["PUT", "DELETE"]))
    def pause_or_return(self, method):
        self.ask(method, "/sessions/current/pause")

    @rule(most=st.integers(1, 6))
    def read_some_and_lose_the_line(self, most):
        self.runner.run(self.read(most))

    async def read(self, most):
        async with self.room.view() as view:
            packets, _ = await queue.upcoming(view.connection, 1, 0, most)
            for packet in packets:
                if packet.number > self.last_applied:
                    assert packet.number == self.last_applied + 1
                    apply(self.held, json.loads(packet.body))
                    self.last_applied = packet.number
                news = progress(packet.form, answered=packet is not packets[-1])
                await queue.record(view.connection, 1, {packet.number: news})

    @rule()
    def catch_up(self):
        async def stored():
            await self.read(10_000)
            async with self.room.view() as view:
                ids = self.database.execute("SELECT id FROM incidents").fetchall()
                return [
                    incident_document(await get_incident(view.connection, each), self.room.config) for (each,) in ids
                ]

        assert {document["uuid"]: document for document in self.runner.run(stored())} == self.held

    def teardown(self):
        try:
            self.catch_up()
        finally:
            super().teardown()


def test_a_consumer_that_applies_each_packet_ends_with_the_stored_incident(site, new_database, application, sample):
    with (site.folder / CONFIG_NAME).open("a") as config:
        config.write(f"organisation: {ORGANISATION}\n")
    explore(ConsumerMachine, site, new_database, application, sample)


async def test_the_manuals_sample_packet_has_the_keys_of_a_real_one(room):
    shown = json.loads((ROOT / "docs" / "feed.md").read_text().partition("```json")[2].partition("```")[0])
    await ring(room)
    real = (await queued(room))[0]["incidente"]
    SCHEMA.validate(shown)
    assert (shown["incidente"].keys(), shown["incidente"]["extensoes"].keys()) == (
        real.keys(),
        real["extensoes"].keys(),
    )
