import pytest

from dispatchd.room.routing.city_files import parse_city
from dispatchd.room.routing.router import store_city
from tests.base.files.workbooks import workbook
from tests.support import body, log_in_as, rows

pytestmark = pytest.mark.anyio

CITY = {
    "neighbourhoods": "\ufeffEira\r\nMoinho\r\nPoço/Fundo\r\nIlha\r\n",
    "streets": "Eira;Moinho;1,5\nMoinho;Eira;4\nMoinho;Poço/Fundo;2\nEira;Poço/Fundo;9\n",
}


async def route(api, origin="eira", to="poco/fundo", status=200):
    return body(await api.get("/routes", params={"from": origin, "to": to}), status)


async def test_an_import_replaces_the_network_and_the_shorter_of_a_pair_counts(api):
    imported = body(await api.put("/road-network", json=CITY))
    assert (imported["junctions"], imported["roads"]) == (4, 3)
    assert imported["warnings"] == ["neighbourhoods, line 4: no street reaches 'Ilha'"]
    assert body(await api.get("/neighbourhoods"))[0] == {"name": "Eira", "centre": None}
    found = await route(api)
    assert (found["km"], found["via"]) == (3.5, ["Eira", "Moinho", "Poço/Fundo"])
    await route(api, to="Ilha", status=404)
    assert len(body(await api.get("/audit", params={"action": "roads.import"}))["items"]) == 1


async def test_a_bad_import_leaves_the_old_network(api):
    before = body(await api.get("/neighbourhoods"))
    problem = body(await api.put("/road-network", json=CITY | {"streets": "Eira;Moinho;-1"}), 422)
    assert problem["detail"] == "streets, line 1: the distance -1 is negative"
    assert body(await api.get("/neighbourhoods")) == before


async def test_a_closure_changes_the_next_route_and_is_audited(api, room):
    body(await api.put("/road-network", json=CITY))
    closure = {"road": "poco/fundo - moinho", "reason": "flood"}
    body(await api.post("/road-closures", json=closure), 201)
    assert (await route(api))["km"] == 9
    body(await api.post("/road-closures", json=closure), 409)
    [listed] = body(await api.get("/road-closures"))
    body(await api.delete(f"/road-closures/{listed['road']}"), 204)
    assert (await route(api))["km"] == 3.5
    body(await api.delete("/road-closures/Eira - Ilha"), 404)
    entries = [each for each in body(await api.get("/audit"))["items"] if each["action"].startswith("road.")]
    assert [(each["action"], bool(each["refusal"])) for each in entries] == [
        ("road.reopen", False),
        ("road.close", True),
        ("road.close", False),
    ]


async def test_during_an_import_a_closure_is_refused_and_does_not_hold_up_other_changes(api, room):
    async with room.view() as view, view.connection.transaction():
        await store_city(view.connection, parse_city("A\nB\n", "A,B,1").city)
        problem = body(await api.post("/road-closures", json={"road": "Ajuda - Alcântara", "reason": "fire"}), 409)
    assert "being imported" in problem["detail"]


async def test_an_uncovered_base_is_an_alarm_until_an_import_covers_it(api, room):
    bases = dict(await rows(room, "SELECT call_sign, base FROM units"))

    async def alarmed():
        return {each["subject"] for each in body(await api.get("/alarms")) if each["kind"] == "base_outside_network"}

    assert body(await api.put("/road-network", json=CITY))["uncovered_units"] == bases
    assert await alarmed() == set(bases)
    base = min(bases.values())
    body(await api.put("/road-network", json={"neighbourhoods": f"Eira\n{base}", "streets": f"Eira;{base};1"}))
    assert await alarmed() == {unit for unit in bases if bases[unit] != base}


@pytest.mark.parametrize(("to", "words"), [("Aroios", "did you mean 'Arroios'"), ("0,0", "outside"), ("91,0", "±90")])
async def test_a_wrong_place_names_its_field(api, to, words):
    problem = await route(api, "Ajuda", to, 422)
    assert problem["field"] == "to"
    assert words in problem["detail"]


async def test_roles(api):
    reader, operator = await log_in_as(api, "read_only"), await log_in_as(api, "operator")
    closure = {"road": "Ajuda - Alcântara", "reason": "fire"}
    body(await api.post("/road-closures", json=closure, headers=reader), 403)
    body(await api.post("/road-closures", json=closure, headers=operator), 201)
    body(await api.delete("/road-closures/Ajuda - Alcântara", headers=reader), 403)
    body(await api.put("/road-network", json=CITY, headers=operator), 403)
    assert len(body(await api.get("/road-closures", headers=reader))) == 1


async def test_a_workbook_replaces_the_network_and_its_doubts_are_answered(api):
    names = [["nome", "lat", "lon"], ["Eira", 38.711, 9.137], ["Moinho", 38.718, 9.131]]
    book = workbook(Bairros=names, Ruas=[["de", "para", "metros"], ["Eira", "Moinho", 1200]])
    [warning] = body(await api.put("/road-network/workbook", content=book))["warnings"]
    assert "the longitude has lost its minus sign in every row" in warning
    assert (await route(api, to="moinho"))["km"] == 1.2
