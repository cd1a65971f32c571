import asyncio

import pytest

from dispatchd.room.dispatch.delays import alarm_on_waiting_incidents
from dispatchd.room.dispatch.rounds import Rounds
from tests.support import PORTO, a_call, body, configure, dispatchd, log_in_as, queued, ring, rows

pytestmark = pytest.mark.anyio

NEW = {"neighbourhood": "arroios", "address": {"reference": "The market"}, "type": "trauma", "severity": "medium"}


@pytest.fixture
def recommending(room, site):
    configure(room, site, dispatch__mode="recommend")


async def opened(api, **fields):
    return body(await api.post("/incidents", json=NEW | fields), 201)


async def send(api, incident, unit, status=201, **more):
    return body(await api.post(f"/incidents/{incident['id']}/dispatches", json={"unit": unit} | more), status)


async def step(api, incident, state, status=200, **more):
    path = f"/incidents/{incident['id']}/dispatches/{incident['dispatches'][-1]['id']}/state"
    return body(await api.put(path, json={"state": state} | more), status)


async def read(api, incident, part=""):
    return body(await api.get(f"/incidents/{incident['id']}{part}"))


def units(incident):
    return [each["unit"]["call_sign"] for each in incident["dispatches"] if not each["ended_at"]]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"neighbourhood": "Atlantis"}, "neighbourhood"),
        ({"neighbourhood": None}, "neighbourhood or a position"),
        ({"address": {}}, "address"),
        ({"type": "meteor"}, "type"),
        ({"severity": "dire"}, "severity"),
        ({"opened_at": "2020-01-01T00:00:00Z"}, "opened_at"),
        ({"position": {"latitude": 91, "longitude": 0}}, "position.latitude"),
    ],
)
async def test_rd05_an_incident_needs_a_known_place_type_and_severity(api, room, fields, named):
    assert named in body(await api.post("/incidents", json=NEW | fields), 422)["detail"]
    assert await rows(room, "SELECT id FROM incidents") == []


async def test_an_incident_from_opening_to_finish(api, room, recommending):
    incident = await opened(api)
    assert (incident["status"], incident["neighbourhood"], incident["shift"]) == ("open", "Arroios", "morning")
    assert "RD05" in body(await api.post("/incidents/1/finish"), 409)["detail"]
    incident = await send(api, incident, None)
    assert "cannot go from dispatched" in (await step(api, incident, "at_intermediate", 409))["detail"]
    await step(api, incident, "on_the_way")
    room.clock.advance(minutes=4)
    assert (await step(api, incident, "on_scene"))["arrived_at"] == "2026-03-02T10:04:00Z"
    await step(api, incident, "to_intermediate", place="Hospital")
    await step(api, incident, "at_intermediate")
    both = await send(api, incident, "icu-02")
    assert (both["status"], units(both)) == ("in_service", ["AMB-03", "ICU-02"])
    finished = body(await api.post("/incidents/1/finish"))
    assert (finished["status"], units(finished), finished["closing"]["author"]["name"]) == ("finished", [], "admin")
    last = (await queued(room))[-1]["incidente"]
    assert [each["nome"] for each in last["listaDespachos"][0]["status"]] == ["EA", "ED", "LO", "DI", "CI", "FI"]
    assert last["listaDespachos"][0]["status"][4]["localIntermediario"] == "Hospital"
    assert "RD05" in body(await api.post("/incidents/1/triage", json={"severity": "low"}), 409)["detail"]


async def test_rd05_cancelling_needs_a_reason_and_nothing_is_deleted(api, room):
    incident = await opened(api)
    body(await api.post("/incidents/1/cancel", json={"reason": " "}), 422)
    cancelled = body(await api.post("/incidents/1/cancel", json={"reason": "False alarm"}))
    assert (cancelled["closing"]["reason"], units(await opened(api))) == ("False alarm", units(incident))
    body(await api.delete("/incidents/1"), 405)
    with pytest.raises(Exception, match="DELETE is not allowed on incidents"):
        await rows(room, "DELETE FROM incidents")


async def test_rd05_corrections_are_history_and_the_incident_shows_the_latest(api, room):
    incident = {"id": (await ring(room, a_call(None))).id}
    operator = await log_in_as(api, "operator")
    body(await api.post("/incidents/1/triage", json={"severity": "high"}, headers=operator))
    placed = body(await api.post("/incidents/1/corrections", json={"neighbourhood": "BELEM"}, headers=operator))
    assert (placed["severity"], placed["neighbourhood"], units(placed)) == ("high", "Belém", ["ICU-01"])
    opening, triage, *_ = await read(api, incident, "/history")
    assert (opening["after"]["severity"], triage["before"]["severity"], triage["author"]["name"]) == (
        "medium",
        "medium",
        "operator",
    )


@pytest.mark.parametrize(
    ("fields", "compliant"),
    [
        ({"severity": "high"}, ["ICU-01", "ICU-02", "ICU-04"]),
        ({"severity": "low", "type": "cardiac_arrest"}, ["ICU-02", "ICU-03", "ICU-01", "ICU-04"]),
    ],
)
async def test_rd09_severity_and_type_say_which_units_comply(api, recommending, fields, compliant):
    candidates = await read(api, await opened(api, **fields), "/candidates")
    assert len(candidates) == 14
    assert sorted(each["unit"]["call_sign"] for each in candidates if each["compliant"]) == sorted(compliant)
    minutes = [each["route"]["minutes"] for each in candidates[: len(compliant)]]
    assert minutes == sorted(minutes)


async def test_rd03_a_unit_that_is_not_compliant_goes_only_for_want_of_one_and_with_a_reason(api, recommending):
    incident = await opened(api, severity="high")
    assert "ICU-02 is compliant" in (await send(api, incident, "AMB-03", 409, reason="Nearer"))["detail"]
    for candidate in await read(api, incident, "/candidates"):
        if candidate["compliant"]:
            await send(api, await opened(api), candidate["unit"]["call_sign"])
    assert "give a reason" in (await send(api, incident, "AMB-03", 409))["detail"]
    assert (await send(api, incident, "AMB-03", reason="None free"))["dispatches"][0]["override_reason"] == "None free"
    refusals = body(await api.get("/audit", params={"subject": "incident 1", "refused": True}))["items"]
    assert [(each["action"], each["author"]) for each in refusals] == [("incident.dispatch", "admin")] * 2


async def test_an_incident_off_the_network_can_still_be_given_a_unit(api, room):
    incident = {"id": (await ring(room, a_call(PORTO))).id}
    assert (await send(api, incident, "AMB-01", reason="Mutual aid"))["dispatches"][0]["route"] is None


async def test_rd06_operators_at_once_cannot_send_one_unit_to_two_incidents(api, site, recommending):
    incidents = [await opened(api) for _ in range(6)]
    by_api = [api.post(f"/incidents/{each['id']}/dispatches", json={"unit": "AMB-03"}) for each in incidents]
    assert sorted(answer.status_code for answer in await asyncio.gather(*by_api)) == [201] + [409] * 5


async def test_a_unit_that_comes_free_goes_to_the_most_severe_and_then_the_oldest(api):
    busy = [await opened(api, severity="low") for _ in range(14)]
    low, older, newer = [await opened(api, severity=severity) for severity in ("low", "medium", "medium")]
    for freed, waiting in zip(busy, (older, newer, low), strict=False):
        assert (await read(api, waiting))["waiting_reason"] == "no_compliant_unit"
        body(await api.post(f"/incidents/{freed['id']}/finish"))
        assert units(await read(api, waiting)) == units(freed)


async def test_an_incident_whose_unit_is_called_back_gets_another(api):
    incident = await opened(api)
    assert (units(incident), units(await step(api, incident, "finished"))) == (["AMB-03"], ["AMB-10"])


@pytest.mark.parametrize(("radius_m", "is_vague"), [(1000, False), (4000, True)])
async def test_a_dispatch_on_a_wide_circle_is_flagged(api, radius_m, is_vague):
    incident = await opened(api, position={"latitude": 38.728, "longitude": -9.138, "radius_m": radius_m})
    dispatch = incident["dispatches"][0]
    assert (dispatch["vague_position"], dispatch["route"]["worst_minutes"] > 0) == (is_vague, True)


async def test_an_incident_that_waits_too_long_raises_an_alarm_until_it_is_served(api, room, recommending):
    incident = await opened(api)

    async def alarms():
        await alarm_on_waiting_incidents(room)
        return [(alarm["kind"], alarm["subject"]) for alarm in body(await api.get("/alarms"))]

    assert await alarms() == []
    room.clock.advance(seconds=120)
    assert await alarms() == [("incident_waiting", "1")]
    await send(api, incident, None)
    assert await alarms() == []


async def test_a_recommendation_does_not_outlive_its_unit(api, room, recommending):
    one, other, watch = await opened(api), await opened(api), Rounds(room)
    await watch.go_round()
    await send(api, one, "AMB-03")
    await watch.go_round()
    assert (await read(api, other))["ranking"][0]["call_sign"] == "AMB-10"


async def test_an_incident_that_cannot_be_assessed_holds_up_no_other(api, room, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(room.router, "survey", None)
        assert (await opened(api, severity="high"))["status"] == "open"
    assert units(await opened(api)) == ["AMB-03"]
    assert [alarm["kind"] for alarm in body(await api.get("/alarms"))] == ["dispatch_failed"]


def test_the_everyday_commands(site):
    def incident(words, status=0):
        done = dispatchd("incident", *words.split(), "--site", site.folder, status=status)
        return done.stdout + done.stderr

    assert "dispatched: AMB-04" in incident("open --place belem --address Tower --type trauma --severity low")
    assert "wrong type" in incident("triage 1 --severity high") + incident("candidates 1")
    assert "AMB-04 on scene" in incident("progress 1 amb-04 on_scene")
    assert "Ajuda" in incident("correct 1 --place 38.711,-9.199")
    assert "finished" in incident("finish 1")
    assert "RD05" in incident("cancel 1 --reason late", status=1)
    assert "triaged" in incident("show 1")
