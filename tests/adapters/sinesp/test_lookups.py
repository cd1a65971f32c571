import asyncio
import json
import socket
import ssl
from datetime import UTC, datetime
from functools import partial

import httpx
import pytest
from cryptography.hazmat.primitives import hashes
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchd.adapters.sinesp.consumers import ConsumerChanges, NewConsumer, add_consumer, change_consumer
from dispatchd.adapters.sinesp.lookup_shapes import Consulta
from dispatchd.base.seating import Budget, Seating
from dispatchd.config.organisation import Organisation
from dispatchd.daemon.http.app import serving_api
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.relations import relate
from dispatchd.room.model.details import Address, Details, Person
from dispatchd.room.model.incident import Caller, Closing, Event
from dispatchd.site import certificates
from dispatchd.site.certificates import Identity, as_pem, issue_for_client, issue_for_server, new_authority
from dispatchd.site.served_certificate import ServedCertificate
from dispatchd.web import connections
from dispatchd.web.asking_tls import AskingContext
from tests.support import MORNING, body, dispatchd, log_in_as, ring, rows

pytestmark = pytest.mark.anyio

INTEGRATED = "https://site/sinesp/v1/integrado/incidente"
EXTERNAL = "/sinesp/v1/externo/incidente"
HOST = "cad.example.org"
CLAIMS = {"Id-Maquina": HOST, "Sigla-UF": "df", "Sigla-Sistema": "EXT"}
TWO_OF_EACH = Organisation.model_validate(
    {
        "agencies": {"MAIN": {}, "PM": {}},
        "centres": ["MAIN", "SUL"],
        "regions": {"MAIN": {}, "SUL": {"agency": "PM", "centre": "SUL"}},
    }
)


def asking(incident, agency="MAIN"):
    return {"protocolo": incident.protocol, "idAgencia": agency}


def fault(response):
    assert set(response.json()) == {"codigo", "mensagem"}
    return response.status_code, response.json()["codigo"]


async def correct(room, incident, **values):
    async with room.change() as change:
        await amend(change, incident, Event.CORRECTED, **values)


async def usage(room, action):
    return await rows(room, "SELECT refusal, after FROM audit WHERE action = %s ORDER BY id", action)


async def test_a_user_gets_every_field_and_the_use_shows_in_the_history(api, room):
    incident = await ring(room)
    await correct(
        room,
        incident,
        caller=Caller(name="Rita", is_involved=False),
        address=Address(locality="Brasília", state="DF"),
        details=Details(people=[Person(name="Rui", age=0)]),
    )
    particulars = {"registration": "77", "cpf": "529.982.247-25", "system_code": "PPE", "police_unit": "1a DP"}
    body(await api.patch("/users/1", json=particulars))
    agency = str(room.config.organisation.agency_id("MAIN"))
    Consulta.model_validate(body(await api.get(INTEGRATED, params=asking(incident, agency))))
    found = body(await api.get(INTEGRATED, params=asking(incident)))["incidente"]

    assert (found["solicitanteEnvolvido"], found["municipio"], found["uf"]) == ("NAO", "Brasília", "DF")
    assert found["listaEnvolvidos"] == [{"nome": "Rui", "idade": 0, "extensoes": {"idade": 0}}]
    [team] = found["listaDespachos"][0]["equipe"]
    assert {"telefone", "siglaAgencia"} <= set(team["listaPessoas"][0])
    assert "null" not in json.dumps(found)
    first, *_, last = found["listaHistoricos"]
    assert (first["idEvento"], last["idEvento"]) == ("INCIDENTE_REGISTRADO", "INCIDENTE_CONSULTADO")
    facts = {"idAgencia": agency, "siglaSistema": "PPE", "matricula": "77", "nome": "admin", "cpf": "52998224725"}
    assert last["extensoes"]["dados"] == facts | {"policiaJudiciaria": "1a DP"}
    refusal, logged = (await usage(room, "lookup.integrated"))[0]
    assert refusal is None
    assert logged == last["extensoes"]["dados"] | {"protocolo": incident.protocol, "endereco": "127.0.0.1"}


async def test_credentials_come_before_parameters_and_refusals_are_logged(api, room):
    incident = await ring(room)
    assert fault(await api.get(INTEGRATED, headers={"Authorization": "Bearer wrong"})) == (401, "MSG-ER004")
    assert fault(await api.get(INTEGRATED, params=asking(incident, " "))) == (400, "MSG-ER001")
    assert fault(await api.get(INTEGRATED, params=asking(incident, "PM"))) == (404, "MSG-ER002")
    await correct(room, incident, closing=Closing(classification="hoax"))
    assert fault(await api.get(INTEGRATED, params=asking(incident))) == (404, "MSG-ER002")
    assert [refusal[-1] for refusal, _ in await usage(room, "lookup.integrated")] == list("4122")


async def test_a_user_sees_only_their_agencies(api, room):
    principal, support = await ring(room), await ring(room)
    room.config = room.config.model_copy(update={"organisation": TWO_OF_EACH})
    await correct(room, support, region="SUL")
    async with room.change() as change:
        await relate(change, support.id, principal.id, "complementary")
    get = partial(api.get, INTEGRATED, headers=await log_in_as(api, "supervisor"))
    user = f"/users/{body(await api.get('/users'))[-1]['id']}"

    assert fault(await get(params=asking(support, "PM"))) == (404, "MSG-ER002")
    assert body(await api.patch(user, json={"agencies": ["PC"]}), 422)["field"] == "agencies"
    body(await api.patch(user, json={"agencies": ["PM"]}))
    assert fault(await get(params=asking(principal))) == (404, "MSG-ER002")
    own = await get(params=asking(support, "PM"))
    assert body(own)["incidente"]["uuid"] == str(support.uuid)
    assert str(principal.uuid) not in own.text
    assert body(await api.get(INTEGRATED, params=asking(support, "PM")))["incidente"]["uuid"] == str(principal.uuid)


async def test_strangers_cannot_fill_the_log_or_lock_out_a_user(api, room):
    statuses = [(await api.get(INTEGRATED, headers={"Authorization": ""})).status_code for _ in range(32)]
    assert statuses == [401] * 30 + [429] * 2
    assert len(await usage(room, "lookup.integrated")) == 30
    body(await api.get(INTEGRATED, params=asking(await ring(room))))


@settings(max_examples=30)
@given(protocol=st.text() | st.from_regex(r"\d+\x00?", fullmatch=True), agency=st.text())
async def test_any_parameters_get_one_of_the_codes(api, protocol, agency):
    response = await api.get(INTEGRATED, params={"protocolo": protocol, "idAgencia": agency})
    assert fault(response) in {(400, "MSG-ER001"), (404, "MSG-ER002")}


def test_the_command_gives_and_takes_agencies(site):
    run = partial(dispatchd, "user", input="long enough\n")
    at = ["--site", site.folder]
    run("add", "ana", "--role=read_only", "--agencies=MAIN", "--system-code=PPE", "--police-unit=1a DP", *at)
    run("set", "ana", "--agencies=", *at)
    ana = json.loads(run("list", "--format=jsonl", *at).stdout.splitlines()[-1])
    assert (ana["agencies"], ana["system_code"], ana["police_unit"]) == ([], "PPE", "1a DP")


class Listener:
    def __init__(self, room, site, port):
        self.room, self.site, self.port = room, site, port
        self.authority = Identity.load(site.authority_certificate, site.authority_key)

    def tls(self, identity=None):
        context = ssl.create_default_context(cafile=self.site.authority_certificate)
        if identity:
            files = self.site.folder / "client.pem", self.site.folder / "client.key"
            identity.save(*files)
            context.load_cert_chain(*files)
        return context

    async def get(self, identity, params=None, headers=CLAIMS, path=EXTERNAL):
        async with httpx.AsyncClient(verify=self.tls(identity), trust_env=False) as client:
            return await client.get(f"https://127.0.0.1:{self.port}{path}", params=params, headers=headers)

    async def register(self, identity, name="EXT", **fields):
        new = NewConsumer(name=name, uf="DF", host=HOST, certificate=as_pem(identity.certificate), **fields)
        async with self.room.change() as change:
            await add_consumer(change, new, None)


@pytest.fixture
async def listener(room, site, compiled_routes):
    room.clock.now = datetime.now(UTC)
    with socket.create_server(("127.0.0.1", 0)) as bound:
        tls = ServedCertificate(site).follow(AskingContext)
        async with serving_api(room, site, bound, tls, Seating(Budget(100, 100))):
            yield Listener(room, site, bound.getsockname()[1])


def self_signed():
    key, name = new_authority().key, certificates._name(HOST)
    draft = certificates._draft(name, key, certificates._LEAF_LIFE, is_authority=False)
    return Identity(draft.issuer_name(name).sign(key, hashes.SHA256()), key)


async def test_a_certificate_of_any_issuer_works_once_it_is_registered(listener, room):
    incident = await ring(room)
    identities = {"FOREIGN": issue_for_client(new_authority(), HOST), "SELF": self_signed(), "NAMESAKE": self_signed()}
    identities |= {
        "OURS": issue_for_server(listener.authority, [HOST]),
        "THEIRS": issue_for_server(new_authority(), [HOST]),
    }
    for name, identity in identities.items():
        assert fault(await listener.get(identity)) == (403, "MSG-ER005")
        await listener.register(identity, name)
    for name, identity in identities.items():
        found = body(await listener.get(identity, asking(incident), CLAIMS | {"Sigla-Sistema": name}))
        assert found["incidente"]["uuid"] == str(incident.uuid)
    body(await listener.get(None, path="/openapi.json"))
    _, logged = (await usage(room, "lookup.external"))[len(identities)]
    assert logged.pop("chavePublica").startswith("MFkw")
    claims = {"idMaquina": HOST, "siglaUF": "df", "siglaSistema": "FOREIGN", "endereco": "127.0.0.1"}
    assert logged == asking(incident) | claims


async def test_each_credential_is_checked(listener, room):
    identity = issue_for_client(listener.authority, HOST)
    assert fault(await listener.get(None)) == (403, "MSG-ER006")
    assert fault(await listener.get(identity)) == (403, "MSG-ER005")
    await listener.register(identity)
    assert fault(await listener.get(identity)) == (400, "MSG-ER001")
    for header in CLAIMS:
        assert fault(await listener.get(identity, headers=CLAIMS | {header: "GO"})) == (403, "MSG-ER006")
    room.clock.advance(days=900)
    assert fault(await listener.get(identity)) == (403, "MSG-ER006")
    room.clock.advance(days=-900)
    for changes, code in (({"address": "192.0.2.0/24"}, "MSG-ER006"), ({"enabled": False}, "MSG-ER005")):
        async with room.change() as change:
            await change_consumer(change, "EXT", ConsumerChanges(**changes))
        assert fault(await listener.get(identity)) == (403, code)


async def test_a_consumer_gets_the_related_incidents_of_its_centres_only(listener, room):
    principal, linked, complementary, elsewhere = [await ring(room) for _ in range(4)]
    room.config = room.config.model_copy(update={"organisation": TWO_OF_EACH})
    await correct(room, elsewhere, region="SUL")
    async with room.change() as change:
        for each, relation in ((linked, "linked"), (complementary, "complementary"), (elsewhere, "complementary")):
            await relate(change, each.id, principal.id, relation)
    identity = issue_for_client(listener.authority, HOST)
    await listener.register(identity, centres=["MAIN"])

    response = await listener.get(identity, asking(linked))
    found = body(response)
    assert found["incidente"]["uuid"] == str(principal.uuid)
    assert [each["protocolo"] for each in found["listaVinculados"]] == [linked.protocol]
    assert [each["protocolo"] for each in found["listaComplementares"]] == [complementary.protocol]
    assert str(elsewhere.uuid) not in response.text
    assert fault(await listener.get(identity, asking(elsewhere, "PM"))) == (404, "MSG-ER002")


async def test_a_connection_that_does_not_finish_its_headers_is_closed(listener, monkeypatch):
    monkeypatch.setitem(connections.PATIENCE_S, "headers", 0.3)
    for earlier in (b"", b"HEAD /none HTTP/1.1\r\nHost: site\r\n\r\n"):
        reader, writer = await asyncio.open_connection("127.0.0.1", listener.port, ssl=listener.tls())
        if earlier:
            writer.write(earlier)
            assert b" 404 " in await reader.readuntil(b"\r\n\r\n")
        writer.write(b"GET / HTTP/1.1\r\n")
        assert await asyncio.wait_for(reader.read(), 20) == b""
        writer.close()


async def test_large_bodies_cross_the_asking_listener_both_ways_over_either_version(listener, sample):
    people = [{"notes": "ç" * 19_000}] * 80
    new = {"neighbourhood": "Belém", "address": {"street": "A"}, "type": "other", "severity": "low"}
    listener.room.clock.now = MORNING
    for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
        (tls := listener.tls()).maximum_version = version
        headers = {"Authorization": f"Bearer {sample[1].token}"}
        async with httpx.AsyncClient(verify=tls, trust_env=False, headers=headers, timeout=60) as client:
            url = f"https://127.0.0.1:{listener.port}/api/v1/incidents"
            answer = body(await client.post(url, json=new | {"details": {"people": people}}))
        assert [{"notes": each["notes"]} for each in answer["details"]["people"]] == people
