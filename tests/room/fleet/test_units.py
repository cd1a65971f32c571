import csv

import pytest

from dispatchd.room.fleet.editing import editing, note_shift_changes
from dispatchd.room.fleet.units import UnitChanges, change_unit
from tests.room.fleet.support import ARROIOS_UNIT, add_team, add_unit, audited, available, last_change, refusal
from tests.support import ARROIOS, PORTO, body, configure, dispatchd, json_lines, log_in_as, ring, rows

pytestmark = pytest.mark.anyio


async def test_rd06_a_plate_is_unique_however_it_is_written(api):
    assert (await add_unit(api))["call_sign"] == "ABC-1D23"
    twin = {"plate": "abc 1d23", "call_sign": "Twin", "type": "basic", "base": "Ajuda"}
    assert refusal(await api.post("/units", json=twin)).startswith("RD06")
    assert "plate" in refusal(await api.patch(ARROIOS_UNIT, json={"plate": "ABC1D23"}))
    assert "call sign" in refusal(await api.patch(ARROIOS_UNIT, json={"call_sign": "amb-01"}))
    assert (await audited(api, "unit Twin"))[0]["refusal"].startswith("RD06")


async def test_rf03_a_bad_value_names_its_field(api):
    for field, value in [("type", "boat"), ("base", "Porto"), ("base", "41.1,-8.6"), ("base", "99,0"), ("plate", "-")]:
        assert body(await api.patch(ARROIOS_UNIT, json={field: value}), 422)["field"] == field
    assert body(await api.patch(ARROIOS_UNIT, json={"base": "belem", "type": "Básica"}))["base"] == "Belém"
    body(await api.get("/units/999"), 404)


async def test_rd06_a_unit_with_no_team_is_inactive(api, room):
    unit = await add_unit(api)
    path = f"/units/{unit['id']}"
    assert (unit["active"], unit["status"]) == (False, "unavailable")
    assert refusal(await api.patch(path, json={"active": True})).startswith("RD06")
    team = await add_team(api, unit)
    assert "ABC-1D23" in await available(room)
    body(await api.patch(f"/teams/{team['id']}", json={"unit_id": None}))
    assert (body(await api.get(path))["active"], "ABC-1D23" in await available(room)) == (False, False)
    assert (await last_change(api, "unit ABC-1D23", "unit.deactivate"))[1]["automatic"]
    assert await last_change(api, "unit ABC-1D23", "unit.teams") == ({"teams": ["Alfa"]}, {"teams": []})


async def test_rd06_only_an_active_unit_is_available(api, room):
    unit = body(await api.patch(ARROIOS_UNIT, json={"active": False, "reason": "sold"}))
    assert (unit["status"], unit["inactive_reason"]) == ("unavailable", "sold")
    assert "inactive" in refusal(await api.put(f"{ARROIOS_UNIT}/status", json={"status": "available"}))
    await add_team(api, unit, active=False)
    assert "AMB-03" not in await available(room)
    [entry] = await audited(api, "unit AMB-03", "unit.deactivate")
    assert (entry["author"], entry["after"]) == ("admin", {"active": False, "inactive_reason": "sold"})
    assert body(await api.patch(ARROIOS_UNIT, json={"active": True}))["status"] == "available"


async def test_rd06_only_a_unit_with_a_whole_active_team_is_available(api):
    unit = await add_unit(api)
    await add_team(api, unit, ["driver"])
    assert "no active team" in refusal(await api.put(f"/units/{unit['id']}/status", json={"status": "available"}))


async def test_rd06_a_unit_with_history_is_never_deleted(api, room):
    await ring(room)
    assert body(await api.get(ARROIOS_UNIT))["status"] == "in_service"
    assert "in service" in refusal(await api.patch(ARROIOS_UNIT, json={"active": False}))
    assert "in service" in refusal(await api.patch(ARROIOS_UNIT, json={"type": "intensive_care"}))
    await rows(room, "UPDATE dispatches SET ended_at = dispatched_at")
    assert refusal(await api.delete(ARROIOS_UNIT)).startswith("RD06")
    assert "history" in (await audited(api, "unit AMB-03", "unit.delete"))[0]["refusal"]
    body(await api.delete("/units/14"), 204)
    assert [body(await api.get("/teams/42"))[name] for name in ("unit_id", "active")] == [None, False]
    assert (await add_unit(api))["id"] == 15


async def test_rq04_status_and_base_are_audited_and_the_teams_base_follows(api, room):
    body(await api.patch(ARROIOS_UNIT, json={"base": "Ajuda", "status": "maintenance"}))
    assert "AMB-03" not in await available(room)
    assert await last_change(api, "unit AMB-03", "unit.change") == ({"base": "Arroios"}, {"base": "Ajuda"})
    assert await last_change(api, "unit AMB-03", "unit.status") == ({"status": "available"}, {"status": "maintenance"})
    assert (await last_change(api, "team AMB-03 night", "team.base"))[1] == {"base": "Ajuda", "automatic": True}
    assert {team["base"] for team in body(await api.get("/teams?unit_id=3"))["items"]} == {"Ajuda"}


async def test_rq04_the_turn_of_the_shift_is_audited_once(api, room):
    async def note():
        async with room.change() as change:
            await note_shift_changes(change)
        return await audited(api, "unit AMB-03", "unit.team_on_shift")

    earlier = await note()
    room.clock.advance(hours=4)
    await note()
    [entry] = (await note())[len(earlier) :]
    assert (entry["before"]["team"], entry["after"]["team"]) == ("AMB-03 morning", "AMB-03 afternoon")
    assert (await available(room))["AMB-03"].team == "AMB-03 afternoon"
    assert [shift["name"] for shift in body(await api.get("/shifts")) if shift["current"]] == ["afternoon"]


async def test_rf04_available_units_by_type_base_and_shift(api, room):
    async def found(**filters):
        return [unit["call_sign"] for unit in body(await api.get("/units", params=filters))["items"]]

    await add_team(api, await add_unit(api), shift="night")
    await ring(room)
    assert await found(available=False) == ["AMB-03", "ABC-1D23"]
    assert await found(available=True, base="ajuda") == ["ICU-01"]
    assert await found(available=True, base="ajuda", shift="night") == ["ICU-01", "ABC-1D23"]
    assert await found(available=True, type="UTI", limit=2, offset=1) == ["ICU-02", "ICU-03"]
    table = await api.get("/units", params={"base": "Belém", "format": "csv"})
    assert [row["plate"] for row in csv.DictReader(table.text.splitlines())] == ["ZZ-04-ZA"]


async def test_a_fire_engine_needs_only_configuration(api, room, site):
    configure(room, site, fleet__unit_types="{fire_engine: {crew: [driver, firefighter, firefighter]}}")
    assert "fire_engine" in [kind["name"] for kind in body(await api.get("/unit-types"))]
    unit = await add_unit(api, type="Fire engine")
    assert not (await add_team(api, unit, ["driver", "firefighter"], name="Short"))["active"]
    await add_team(api, unit, ["driver", "firefighter", "firefighter"])
    assert len((await available(room))["ABC-1D23"].crew) == 3
    configure(room, site)
    assert "ABC-1D23" not in await available(room)


@pytest.mark.parametrize("zero", [(0, 0), (0.000001, -0.0), (0, ARROIOS[1])])
async def test_a_tracker_s_zero_neither_replaces_nor_prolongs_a_fix(api, room, zero):
    body(await api.put("/units/1/position", json={"latitude": ARROIOS[0], "longitude": ARROIOS[1]}))
    room.clock.advance(seconds=300)
    assert body(await api.put("/units/1/position", json={"latitude": zero[0], "longitude": zero[1]}))["ignored"]
    assert (await available(room))["AMB-01"].start == ARROIOS
    room.clock.advance(seconds=1)
    assert (await available(room))["AMB-01"].start == "Alcântara"


async def test_only_a_fresh_position_on_the_network_replaces_the_base(api, room):
    async def report(point):
        return body(await api.put("/units/1/position", json={"latitude": point[0], "longitude": point[1]}))

    async with room.change():  # A report does not wait for its turn.
        assert (await report(ARROIOS))["on_network"]
    room.clock.advance(seconds=300)
    assert (await available(room))["AMB-01"].start == ARROIOS
    room.clock.advance(seconds=1)
    assert (await available(room))["AMB-01"].start == "Alcântara"
    await report(ARROIOS)
    assert not (await report(PORTO))["on_network"]
    assert (await available(room))["AMB-01"].start == "Alcântara"
    body(await api.put("/units/99/position", json={"latitude": 0, "longitude": 0}), 404)


async def test_what_is_kept_in_memory_follows_other_writers_and_rollbacks(room):
    with pytest.raises(ZeroDivisionError):
        await fail_after_an_edit(room)
    assert "AMB-01" in await available(room)
    await rows(room, "UPDATE professionals SET name = 'Renamed' WHERE id = 1")
    assert (await available(room))["AMB-01"].crew[0].name == "Renamed"


async def fail_after_an_edit(room):
    async with room.change() as change:
        async with editing(change) as draft:
            await change_unit(draft, 1, UnitChanges(status="maintenance"))
        raise ZeroDivisionError


async def test_an_operator_sets_a_status_and_nothing_else(api):
    operator, reader = await log_in_as(api, "operator"), await log_in_as(api, "read_only")
    body(await api.put("/units/1/status", json={"status": "maintenance"}, headers=operator))
    body(await api.put("/units/1/status", json={"status": "available"}, headers=reader), 403)
    body(await api.patch("/units/1", json={"base": "Ajuda"}, headers=operator), 403)
    assert body(await api.get("/units/1", headers=reader))["status"] == "maintenance"


def test_the_commands(site):
    def fleet(*words, **options):
        return dispatchd("fleet", *words, "--site", site.folder, **options)

    assert "maintenance" in fleet("set", "zz01za", "--status", "maintenance").stdout
    assert "off the road network" in fleet("position", "amb-02", "-23.5,-46.6").stdout
    assert len(json_lines(fleet("list", "--available", "--type", "basic", "--format", "jsonl").stdout)) == 9
