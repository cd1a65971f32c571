import asyncio
import base64
import hashlib

import pytest

from dispatchd.adapters.vasb.alerting import keep_alerting, review_alerts
from tests.support import a_call, body, configure, queued, ring, rows

pytestmark = pytest.mark.anyio

PASSWORD = "long enough"
MD5, SHA1 = hashlib.md5(PASSWORD.encode()), hashlib.sha1(PASSWORD.encode())
LOGIN = "/Credenciamento/AutenticarUsuarioCredenciado"
ARREST = {
    "position": {"latitude": 38.728, "longitude": -9.138},
    "address": {"street": "Rua de Exemplo"},
    "type": "cardiac_arrest",
    "severity": "high",
    "caller_number": "910000001",
}


class Phone:
    def __init__(self, app, secret_id):
        self.app, self.secret_id = app, secret_id

    async def post(self, service, status=200, **fields):
        return body(await self.app.post(f"/CobomOnline/{service}", json={"idPes": self.secret_id} | fields), status)

    async def track(self, state, status=200, incident=1):
        return await self.post("RastrearAtendimento", status, numOcr=incident, idSitVasb=state)

    async def poll(self, **query):
        return body(
            await self.app.get(f"/CobomOnline/AguardarAcionamento/{self.secret_id}", params={"espera": 0} | query)
        )


@pytest.fixture
async def phones(app, room, site):
    """Four available volunteers, 111 m, 222 m, 333 m and 2 km from the scene. One is alerted at a time."""
    configure(room, site, vasb__volunteers__count="1")
    found = []
    for number, steps in enumerate((1, 2, 3, 18), 1):
        person = "(secret_id, verified, name, email, registered_at) VALUES (%s, true, 'V', 'v@example.org', now())"
        await rows(room, f"INSERT INTO vasb_people {person}", 1000 + number)
        await rows(room, "INSERT INTO volunteers VALUES (%s, %s, '', '')", number, str(number))
        found.append(Phone(app, 1000 + number))
        await found[-1].post("InformarDisponibilidade", idSitVasb=1, geoLocal=f"POINT(-9.138 {38.728 + steps / 1000})")
    return found


async def states(room):
    await review_alerts(room)
    return await rows(room, "SELECT volunteer_id, state FROM volunteer_alerts ORDER BY id")


async def test_login_by_either_digest_stores_neither_and_is_throttled(api, app, room):
    body(await api.post("/volunteers", json={"name": "V", "email": "V@example.org", "password": PASSWORD}), 201)
    spellings = MD5.hexdigest().upper(), SHA1.hexdigest(), base64.b64encode(SHA1.digest()).decode()
    (secret_id,) = {
        body(await app.post(LOGIN, json={"email": "v@example.org", "senha": each}))["idPes"] for each in spellings
    }
    stored = str(await rows(room, "SELECT * FROM volunteers"))
    assert (MD5.hexdigest() in stored, stored.count("$argon2id$")) == (False, 2)
    assert str(secret_id) not in (await api.get("/volunteers")).text
    assert [
        body(await app.get(f"/Credenciamento/ConfirmarCadastro/{name}@example.org"))["codigo"] for name in "vw"
    ] == [1, 0]
    assert "senha" in (await app.post(LOGIN, json={"email": "v@example.org", "senha": PASSWORD})).text
    wrong = [await app.post(LOGIN, json={"email": f"{name}@example.org", "senha": "0" * 32}) for name in "wvvvvvv"]
    assert ([each.status_code for each in wrong], wrong[0].text) == ([400] * 6 + [429], wrong[1].text)
    standing = f"/Credenciamento/VerificarCredenciamentoAtivo/{secret_id}"
    body(await api.patch("/volunteers/1", json={"suspended": True}))
    assert body(await app.get(standing))["status"] == 0
    await Phone(app, secret_id).post("InformarDisponibilidade", 400, idSitVasb=1, ltd=1, lng=1)
    body(await api.patch("/volunteers/1", json={"password": "another one"}))
    body(await app.get(standing), 400)


async def test_a_position_in_each_spelling(phones, room):
    for fields in (
        {"geoLocal": "SRID=4326;point (-9.1 38.7)"},
        {"geoLocal": {"type": "Point", "coordinates": [-9.1, 38.7]}},
        {"geoLocal": '{"ltd": 38.7, "lng": -9.1}'},
        {"ltd": 38.7, "lng": -9.1},
    ):
        await phones[0].post("InformarDisponibilidade", idSitVasb=2)
        await phones[0].post("InformarDisponibilidade", idSitVasb=1, **fields)
        assert await rows(room, "SELECT latitude, longitude FROM volunteers WHERE id = 1") == [(38.7, -9.1)]
    for bad in ("POINT(0 91)", "POINT(nan 1)", "POINT(0 0)", [1, 2], None):
        assert "geoLocal" in str(await phones[0].post("InformarDisponibilidade", 400, idSitVasb=1, geoLocal=bad))


async def test_refusal_withdrawal_and_silence_each_alert_the_next_within_reach(api, phones, room):
    assert body(await api.post("/incidents", json=ARREST))["status"] == "dispatched"
    assert await states(room) == [(1, "alerted")]
    await phones[0].track(4)
    await phones[1].track(2)
    await phones[1].track(5)
    room.clock.advance(seconds=45)
    assert await states(room) == [(1, "refused"), (2, "withdrawn"), (3, "unanswered")]
    await phones[2].track(2)
    assert (await states(room))[-1] == (3, "accepted")


async def test_one_who_accepts_and_falls_silent_is_backed_by_another(api, phones, room):
    body(await api.post("/incidents", json=ARREST))
    await states(room)
    await phones[0].track(2)
    room.clock.advance(seconds=180)
    assert await states(room) == [(1, "accepted"), (2, "alerted")]


async def test_nobody_is_alerted_to_another_nature_a_vague_place_or_from_a_stale_position(api, phones, room):
    body(await api.post("/incidents", json=ARREST | {"type": "trauma"}))
    call = await ring(room, a_call())  # Its circle has 750 m.
    body(await api.post(f"/incidents/{call.id}/triage", json={"type": "choking"}))
    assert await states(room) == []
    room.clock.advance(minutes=11)
    body(await api.post(f"/incidents/{call.id}/corrections", json={"position": ARREST["position"]}))
    assert await states(room) == []
    await phones[2].post("InformarDisponibilidade", idSitVasb=1, ltd=38.728, lng=-9.138)
    assert await states(room) == [(3, "alerted")]


async def test_a_volunteer_sees_and_reports_on_only_their_own_alert_and_in_order(api, phones, room):
    body(await api.post("/incidents", json=ARREST))
    await states(room)
    news = await phones[0].poll()
    assert (news["numOcr"], news["ltd"], news["distanciaMetros"], "910000001" in str(news)) == (1, 38.728, 112, False)
    assert await phones[1].poll() is None
    assert await phones[1].track(2, 400) == await phones[1].track(2, 400, incident=99)
    assert "idSitVasb" in str(await phones[0].track(3, 400))
    finish = {"numOcr": 1, "idSitVasb": 2, "confirmaOcr": True, "numNecAp": 1}
    await phones[0].track(2)
    await phones[0].post("IniciarFinalizarAtendimento", 400, **finish, numQtdVit=2)
    await phones[0].post("IniciarFinalizarAtendimento", numOcr=1, idSitVasb=3)
    assert "numQtdVit" in str(await phones[0].post("IniciarFinalizarAtendimento", 400, **finish))
    await phones[0].post("IniciarFinalizarAtendimento", **finish, numQtdVit=2)
    facts = (await queued(room))[-1]["incidente"]["listaHistoricos"][0]["extensoes"]["dados"]
    assert facts == {"volunteer": 1, "state": "finished", "confirmed": True, "victims": 2, "needs_support": True}
    assert await states(room) == [(1, "finished")]
    assert [alarm["kind"] for alarm in body(await api.get("/alarms"))] == ["volunteer_needs_support"]


@pytest.mark.parametrize(("latitude", "second"), [(38.7281, []), (38.746, [(4, "alerted")])])
async def test_a_linked_incident_draws_volunteers_only_if_it_is_elsewhere(api, phones, room, latitude, second):
    body(await api.post("/incidents", json=ARREST))
    await states(room)
    body(await api.post("/incidents", json=ARREST | {"position": {"latitude": latitude, "longitude": -9.138}}))
    body(await api.put("/incidents/2/principal", json={"incident_id": 1, "relation": "linked"}))
    assert await states(room) == [(1, "alerted"), *second]


async def test_closing_stands_everyone_down_and_hides_the_place(api, phones, room):
    body(await api.post("/incidents", json=ARREST))
    await states(room)
    seen = (await phones[0].poll())["versao"]
    body(await api.post("/incidents/1/cancel", json={"reason": "Recovered"}))
    await phones[0].track(2, 400)
    assert await states(room) == [(1, "stood_down")]
    news = await phones[0].poll(versao=seen)
    assert (news["ativo"], news["situacao"], "ltd" in news) == (False, "Dispensado", False)


async def test_two_incidents_at_once_do_not_share_a_volunteer_and_a_moved_one_is_alerted_afresh(api, phones, room):
    await asyncio.gather(*(api.post("/incidents", json=ARREST) for _ in range(2)))
    await asyncio.gather(review_alerts(room), review_alerts(room))
    assert await states(room) == [(1, "alerted"), (2, "alerted")]
    body(await api.post("/incidents/1/corrections", json={"position": {"latitude": 38.746, "longitude": -9.138}}))
    assert await states(room) == [(1, "stood_down"), (2, "alerted"), (4, "alerted")]


async def test_an_incident_that_fails_keeps_volunteers_from_no_other(api, room, phones):
    for _ in range(2):
        body(await api.post("/incidents", json=ARREST), 201)
    await rows(room, "ALTER TABLE volunteer_alerts ADD CONSTRAINT broken CHECK (incident_id <> 1)")
    alarms = "SELECT kind, subject FROM alarms WHERE cleared_at IS NULL"
    await keep_alerting(room)
    assert await rows(room, "SELECT incident_id FROM volunteer_alerts") == [(2,)]
    assert await rows(room, alarms) == [("volunteers_failed", "1")]
    await rows(room, "ALTER TABLE volunteer_alerts DROP CONSTRAINT broken")
    await keep_alerting(room)
    assert (len(await states(room)), await rows(room, alarms)) == (2, [])
