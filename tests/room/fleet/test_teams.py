import pytest

from tests.room.fleet.support import ARROIOS_TEAM, add_team, add_unit, audited, available, hire, last_change, refusal
from tests.support import body, ring, rows

pytestmark = pytest.mark.anyio


async def test_rd08_a_name_is_unique(api):
    assert refusal(await api.post("/teams", json={"name": "amb-01 MORNING", "shift": "night"})).startswith("RD08")
    assert refusal(await api.patch(ARROIOS_TEAM, json={"name": "AMB-01 night"})).startswith("RD08")


@pytest.mark.parametrize(
    ("unit_type", "roles", "lacks"),
    [
        ("basic", ["driver", "nurse"], None),
        ("basic", ["driver", "doctor"], "nurse"),
        ("intensive_care", ["driver", "nurse"], "doctor"),
        ("intensive_care", ["driver", "nurse", "nurse", "doctor"], None),
    ],
)
async def test_rd08_a_team_short_of_crew_stays_inactive(api, unit_type, roles, lacks):
    team = await add_team(api, await add_unit(api, type=unit_type), roles)
    assert team["active"] == (not lacks)
    if lacks:
        assert (await last_change(api, "team Alfa", "team.deactivate"))[1]["automatic"]
        assert refusal(await api.patch(f"/teams/{team['id']}", json={"active": True})).endswith(f"lacks: {lacks}")


async def test_rd08_a_change_of_type_deactivates_the_teams_that_fall_short(api, room):
    assert body(await api.patch("/units/3", json={"type": "intensive_care"}))["status"] == "unavailable"
    _, after = await last_change(api, "team AMB-03 night", "team.deactivate")
    assert (after["automatic"], after["active"]) == (True, False)
    members = body(await api.get(ARROIOS_TEAM))["member_ids"] + await hire(api, "doctor")
    body(await api.patch(ARROIOS_TEAM, json={"member_ids": members, "active": True}))
    assert (await available(room))["AMB-03"].type == "intensive_care"


async def test_rd08_members_change_only_while_the_team_is_inactive(api):
    driver, _ = body(await api.get(ARROIOS_TEAM))["member_ids"]
    members = {"member_ids": [driver, *await hire(api, "nurse")]}
    assert refusal(await api.patch(ARROIOS_TEAM, json=members)).startswith("RD08")
    body(await api.patch(ARROIOS_TEAM, json=members | {"active": False, "reason": "illness"}))
    subject = "team AMB-03 morning"
    assert (await last_change(api, subject, "team.deactivate"))[1]["inactive_reason"] == "illness"
    assert (await last_change(api, subject, "team.remove_member"))[0]["name"] == "AMB-03 morning nurse"
    assert (await last_change(api, subject, "team.add_member"))[1]["role"] == "nurse"
    assert body(await api.patch(ARROIOS_TEAM, json={"member_ids": [999]}), 422)["field"] == "member_ids"


async def test_rd08_a_team_in_service_is_not_deactivated_even_after_its_shift(api, room):
    await ring(room)
    room.clock.advance(hours=4)
    for change in ({"active": False}, {"unit_id": None}, {"shift": "night"}):
        assert "in service" in refusal(await api.patch(ARROIOS_TEAM, json=change))
    body(await api.patch("/teams/8", json={"active": False}))


async def test_rd08_a_team_suits_the_unit_that_it_joins_and_takes_its_base(api):
    intensive, basic = await add_unit(api, type="intensive_care"), await add_unit(api, "XYZ-9")
    assert "doctor" in refusal(await api.patch(ARROIOS_TEAM, json={"unit_id": intensive["id"]}))
    assert body(await api.patch(ARROIOS_TEAM, json={"unit_id": basic["id"]}))["base"] == "Ajuda"
    before, after = await last_change(api, "team AMB-03 morning", "team.link")
    assert (before, after) == ({"unit": "AMB-03", "base": "Arroios"}, {"unit": "XYZ-9", "base": "Ajuda"})


async def test_rd08_one_active_team_for_a_unit_and_shift_and_for_a_professional(api):
    assert "already that unit's" in refusal(await api.patch(ARROIOS_TEAM, json={"shift": "night"}))
    team = await add_team(api, await add_unit(api), member_ids=[1, 2], active=False)
    assert "already in the active team" in refusal(await api.patch(f"/teams/{team['id']}", json={"active": True}))


async def test_rd08_only_an_inactive_team_is_deleted_and_its_history_stays(api, room):
    await ring(room)
    await rows(room, "UPDATE dispatches SET ended_at = dispatched_at")
    assert refusal(await api.delete(ARROIOS_TEAM)).startswith("RD08")
    body(await api.patch(ARROIOS_TEAM, json={"active": False}))
    body(await api.delete(ARROIOS_TEAM), 204)
    body(await api.get(ARROIOS_TEAM), 404)
    refused, done = await audited(api, "team AMB-03 morning", "team.delete")
    assert (refused["refusal"][:4], len(done["before"]["members"])) == ("RD08", 2)
    assert await rows(room, "SELECT unit->>'team' FROM dispatches") == [("AMB-03 morning",)]


async def test_rd01_role_and_contacts_change_only_outside_an_active_team(api):
    changes = {"role": "doctor", "email": "new@example.org", "telephone": "+55 (62) 0000-0000"}
    for name, value in changes.items():
        assert refusal(await api.patch("/professionals/1", json={name: value})).startswith("RD01")
    body(await api.patch("/professionals/1", json={"registration": "77", "role": "Condutor"}))
    body(await api.patch("/teams/1", json={"active": False}))
    body(await api.patch("/professionals/1", json=changes))
    before, after = await last_change(api, "professional AMB-01 morning driver", "professional.change")
    assert (before["role"], before["telephone"], after) == ("driver", "1001", changes)
    for name in changes:
        assert body(await api.patch("/professionals/1", json={name: "what"}), 422)["field"] == name


async def test_rd01_a_professional_is_deleted_only_outside_an_active_team(api):
    assert refusal(await api.delete("/professionals/1")).startswith("RD01")
    body(await api.patch("/teams/1", json={"active": False}))
    body(await api.delete("/professionals/1"), 204)
    assert body(await api.get("/teams/1"))["member_ids"] == [2]
    added, refused, deleted = await audited(api, "professional AMB-01 morning driver")
    assert (refused["refusal"][:4], deleted["before"]) == ("RD01", added["after"])
    assert body(await api.get("/professionals?limit=1"))["items"] == [body(await api.get("/professionals/2"))]
