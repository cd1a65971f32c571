import asyncio
import base64
import json
import mailbox
import re

import httpx
import psycopg
import pytest

from dispatchd.adapters.vasb.sign_up import forget_unverified
from tests.api.test_no_server_error import find_no_server_error
from tests.support import ARROIOS, Daemon, body, configure, dispatchd, queued, reload, rows

pytestmark = pytest.mark.anyio

PERSON = {"nmPes": "Pessoa Exemplo", "tipoDoc": 1, "numCpf": "111.444.777-35", "ddd": 11, "numTel": 900000001}
PLACE = {"logradouro": "Rua de Exemplo", "num": 1, "bairro": "Arroios", "ltd": ARROIOS[0], "lng": ARROIOS[1]}
TREE = "/Credenciamento/ConsultarArvoreDecisaoNatureza/"


def take_token(site):
    _, message = mailbox.Maildir(site.mail).popitem()
    return int(re.search(rb"\d{6}", message.get_payload(decode=True))[0])


async def send_token(app, email="a@example.org", **fields):
    return await app.post("/CobomOnline/EnviarToken/", json=PERSON | {"email": email} | fields)


async def validate(app, person, token, email="a@example.org"):
    return await app.post("/CobomOnline/ValidarToken/", json={"idPes": person, "email": email, "idCodToken": token})


async def citizen(app, site, email="a@example.org"):
    person = body(await send_token(app, email))["idPes"]
    body(await validate(app, person, take_token(site), email))
    return person


async def ask(app, person, nature="959", **fields):
    request = PLACE | {"idPes": person, "codNat": nature} | fields
    headers = {"Content-Type": "application/json"}
    return await app.post("/CobomOnline/AbrirSolicitacao", content=json.dumps(request), headers=headers)


async def status(app, receipt):
    return body(await app.get("/CobomOnline/AcompanharStatusSolicitacao/{numSolic}/{dataSolic}".format(**receipt)))


async def test_the_gate(app, room, monkeypatch):
    answers = [
        await app.get(f"https://site/SrvAppCCB/API{TREE.lower()}959/"),
        await app.options(TREE + "959", auth=None),
        await app.get("https://site/openapi.json", auth=None),
        await app.post("/CobomOnline/EnviarToken", content="{", auth=None),
        await app.get(TREE + "959", auth=("app", "wrong")),
        await app.get(TREE + "959", auth=None, headers={"Authorization": b"Basic \xff"}),
        await app.get(TREE + "000"),
        await send_token(app, nmPes="x" * 200_000),
    ]
    await rows(room, "DELETE FROM vasb_credential")
    answers.append(await app.get(TREE + "959"))

    def away():
        raise psycopg.OperationalError("the database is away")

    monkeypatch.setattr(room, "view", away)
    answers.append(await app.get(TREE + "959"))
    assert [each.status_code for each in answers] == [200, 204, 200, 401, 401, 401, 400, 413, 401, 404]
    assert {each.headers["Access-Control-Allow-Origin"] for each in answers} == {"*"}


async def test_a_new_credential_ends_the_old(app, site):
    made = json.loads(dispatchd("vasb", "credential", "--site", site.folder).stdout)
    body(await app.get(TREE + "959"), 401)
    body(await app.get(TREE + "959", auth=(made["name"], made["password"])))


async def test_bad_fields_are_named(app):
    emails = "a@example.org\r\nBcc: b@example.org", "=?utf-8?q?a=0Ab?=@example.org", "a" * 189 + "@example.org"
    for field, value in [("numCpf", "111.444.777-36"), ("numCpf", ""), ("ddd", "x"), *(("email", e) for e in emails)]:
        assert field in body(await send_token(app, **{field: value}), 400)["detail"]
    body(await send_token(app, "a" * 188 + "@example.org"))


async def test_a_token_allows_five_tries_even_at_once(app, site):
    person, token = body(await send_token(app))["idPes"], take_token(site)
    tries = await asyncio.gather(*(validate(app, person, wrong) for wrong in range(12)))
    assert sum("incorreto" in each.text for each in tries) == 5
    body(await validate(app, person, token), 400)
    assert body(await ask(app, person), 400)["field"] == "idPes"


async def test_a_token_expires_and_its_person_is_purged(app, site, room):
    verified = await citizen(app, site)
    person, token = body(await send_token(app))["idPes"], take_token(site)
    body(await validate(app, person, token, "b@example.org"), 400)
    room.clock.advance(minutes=15)
    body(await validate(app, person, token), 400)
    await forget_unverified(room)
    assert await rows(room, "SELECT secret_id FROM vasb_people") == [(verified,)]


async def test_a_stranger_neither_learns_of_a_citizen_nor_locks_them_out(app, site, room):
    person, stranger = await citizen(app, site), await citizen(app, site, "b@example.org")
    again = [await send_token(app) for _ in range(5)]
    assert [each.status_code for each in again] == [200] * 4 + [429]
    assert len({person, *(each.json()["idPes"] for each in again[:4])}) == 5
    flood = [await ask(app, stranger, num=number) for number in range(1, 7)]
    assert [each.status_code for each in flood] == [200] * 5 + [429]
    await rows(room, "UPDATE throttles SET tries = 1000 WHERE key LIKE '% from 127.0.0.1'")
    body(await send_token(app, "c@example.org"), 429)
    body(await validate(app, person, 1), 429)
    body(await ask(app, person))
    body(await ask(app, person, "977"), 429)


async def test_a_request_sent_twice_opens_one_incident_and_follows_it(app, api, site, room):
    person = await citizen(app, site)
    first, second = map(body, await asyncio.gather(*(ask(app, person, foto="foto-1.jpg") for _ in "12")))
    incident = await reload(room, 1)
    assert first == second
    assert await rows(room, "SELECT photo FROM incidents LEFT JOIN vasb_requests ON id = incident_id") == [
        ("foto-1.jpg",)
    ]
    assert (incident.source, incident.location.source, incident.type) == ("app", "app", "cardiac_arrest")
    assert incident.dispatches[0].unit.type == "intensive_care"
    assert str(incident.uuid) in json.dumps(await queued(room))
    told = {"idSitAtd": 2, "descSitAtd": "Viatura despachada", "dataHoraSitAtd": "2026-03-02T10:00:00"}
    assert await status(app, first) == {"numSolic": first["numSolic"]} | told
    body(await app.get(f"/CobomOnline/AcompanharStatusSolicitacao/{first['numSolic']}/2026-03-01"), 400)
    room.clock.advance(minutes=1)
    body(await api.post("/incidents/1/cancel", json={"reason": "engano"}))
    assert list((await status(app, first)).values())[1:] == [5, "Cancelada", "2026-03-02T10:01:00"]
    assert body(await ask(app, person)) != first


async def test_a_request_close_to_an_incident_is_linked(app, site, room):
    people = [await citizen(app, site) for _ in range(4)]
    body(await ask(app, people[0]))
    near = body(await ask(app, people[1], ltd=ARROIOS[0] + 0.001))
    body(await ask(app, people[2], ltd=ARROIOS[0] + 0.01))
    room.clock.advance(minutes=16)
    body(await ask(app, people[3]))
    assert await rows(room, "SELECT principal_id FROM incidents ORDER BY id") == [(None,), (1,), (None,), (None,)]
    assert (await reload(room, 2)).dispatches == ()
    assert (await status(app, near))["idSitAtd"] == 2


@pytest.mark.parametrize(
    ("action", "news"),
    [("triage", {"type": "trauma"}), ("triage", {"severity": "low"}), ("corrections", {"neighbourhood": "Belém"})],
)
async def test_a_request_is_not_told_of_help_that_goes_to_someone_else(app, api, site, room, action, news):
    body(await ask(app, await citizen(app, site)))
    near = body(await ask(app, await citizen(app, site)))
    assert (await status(app, near))["idSitAtd"] == 2
    configure(room, site, dispatch__mode="recommend")
    assert body(await api.post(f"/incidents/1/{action}", json=news))["status"] == "dispatched"
    assert ((await reload(room, 2)).principal_id, (await status(app, near))["idSitAtd"]) == (1, 1)


async def test_flaws_refuse_no_emergency(app, site, room):
    person = await citizen(app, site)
    flawed = [{"ltd": 0, "lng": 0}, {"ltd": None}, {"ltd": float("nan")}, {"lng": [999]}]
    for number, flaw in enumerate(flawed, 1):
        junk = {"respostas": [{"idPrg": {}, "descRespCta": "\0\ud800x"}, 7], "logradouro": "Rua\n\0" + "x" * 300}
        body(await ask(app, person, 943, num=number, **flaw, **junk))
        incident = await reload(room, number)
        assert (incident.location, incident.neighbourhood, incident.type) == (None, "Arroios", "drowning")
    assert (await reload(room, 1)).status == "dispatched"
    body(await app.post("/CobomOnline/AbrirSolicitacao", json={"idPes": person, "codNat": "977"}))
    assert (await reload(room, 5)).waiting_reason == "no_location"


async def test_answers_choose_the_unit_until_triage(app, api, site, room):
    person, question = await citizen(app, site), body(await app.get(TREE + "937"))["perguntas"][3]
    answers = [question | {"respostas": question["respostas"][:1]}]
    body(await ask(app, person, "937", perguntas=answers))
    incident = await reload(room, 1)
    assert (incident.severity, incident.dispatches[0].unit.type) == ("medium", "intensive_care")
    body(await ask(app, person, "937", idPrg=3, nmDescRespMtpEsc="Sim"))
    assert (await reload(room, 1)).severity == "high"
    assert body(await api.post("/incidents/1/triage", json={"type": "trauma"}))["unit_type"] is None


def test_no_request_gets_a_server_error(site):
    login = "{name}:{password}".format(**json.loads(site.credentials.read_text())["vasb_app"])
    authorization = "Basic " + base64.b64encode(login.encode()).decode()
    with Daemon(site.folder) as daemon:
        origin, headers = daemon.endpoints["vasb"], {"Authorization": authorization}
        body(httpx.get(f"{origin}/srvappccb/api{TREE}623", headers=headers, verify=daemon.tls(), trust_env=False))
        find_no_server_error(daemon, origin, authorization)
