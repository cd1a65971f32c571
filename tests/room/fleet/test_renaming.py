import pytest

from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.dispatch.delays import alarm_on_late_units
from tests.room.fleet.support import ARROIOS_TEAM, ARROIOS_UNIT, audited, available, refusal
from tests.support import ROOT, body, configure, dispatchd, json_lines, queued, reload, ring, rows

pytestmark = pytest.mark.anyio


async def import_call_signs(api, **by_id):
    lines = ["unit,plate,type,base"]
    for key, call_sign in by_id.items():
        unit = body(await api.get(f"/units/{key[1:]}"))
        lines.append(f"{call_sign},{unit['plate']},{unit['type']},{unit['base']}")
    return await api.post("/fleet/imports", content="\n".join(lines))


async def published_dispatches(room):
    changes = [packet["incidente"] for packet in await queued(room)]
    return [each["listaDespachos"] for each in changes if "listaDespachos" in each][-1]


async def alarms(room, kind):
    return dict(await rows(room, "SELECT subject, text FROM alarms WHERE cleared_at IS NULL AND kind = %s", kind))


async def test_a_unit_renamed_in_service_goes_by_its_new_name_everywhere(api, room, site):
    await ring(room)
    configure(room, site, dispatch__mode="recommend")  # So that the new place draws no second unit.
    body(await api.post("/incidents/1/corrections", json={"neighbourhood": "Belém"}))
    body(await api.patch(ARROIOS_UNIT, json={"call_sign": "AMB-44"}))
    [sent] = await published_dispatches(room)
    assert (sent["equipe"][0]["listaEquipamentos"][0]["prefixo"], sent["extensoes"]["idUnidade"]) == ("AMB-44", 3)
    body(await api.patch(ARROIOS_TEAM, json={"name": "Alfa"}))
    assert (await published_dispatches(room))[0]["equipe"][0]["nome"] == "Alfa"
    room.clock.advance(minutes=2)
    await alarm_on_late_units(room)
    assert (await alarms(room, "unit_unanswered"))["1"].endswith(": AMB-44")
    assert (await alarms(room, "place_changed"))["1"].endswith("AMB-03 is now called AMB-44")
    assert (await audited(api, "unit AMB-44", "unit.rename"))[0]["before"] == {"subject": "unit AMB-03"}
    dispatchd("incident", "progress", "1", "AMB-03", "on_scene", "--site", site.folder, status=1)
    dispatchd("incident", "progress", "1", "amb-44", "on_scene", "--site", site.folder)
    assert (
        len(json_lines(dispatchd("report", "dispatches", "AMB-44", "--site", site.folder, "--format", "jsonl").stdout))
        == 1
    )


async def test_call_signs_swapped_by_an_import_move_the_right_ambulance(api, room, site):
    await ring(room)
    body(await api.post("/incidents/1/dispatches", json={"unit": "AMB-10", "reason": "More hands"}))
    body(await import_call_signs(api, u3="AMB-10", u10="AMB-03"))
    published = await published_dispatches(room)
    assert [each["equipe"][0]["listaEquipamentos"][0]["prefixo"] for each in published] == ["AMB-10", "AMB-03"]
    dispatchd("incident", "progress", "1", "AMB-03", "finished", "--site", site.folder)
    assert [each.unit.id for each in (await reload(room, 1)).active_dispatches] == [3]


@pytest.mark.parametrize("names", [{"u1": "AMB-02"}, {"u1": "AMB-02", "u2": "amb-02"}, {"u1": "X", "u2": "x"}])
async def test_an_import_gives_no_call_sign_to_two_units(api, names):
    assert "already has the call sign" in refusal(await import_call_signs(api, **names))


async def test_an_ended_dispatch_keeps_the_name_of_its_time(api, room):
    await ring(room)
    body(await api.post("/incidents/1/finish"))
    body(await api.patch(ARROIOS_UNIT, json={"call_sign": "AMB-44"}))
    [row] = body(await api.get("/incidents", params={"status": "finished"}))["items"]
    assert (row["units"], row["unit_ids"]) == (["AMB-03"], [3])


async def test_a_ranking_never_names_a_unit_by_another_s_call_sign(api, room, site):
    configure(room, site, dispatch__mode="recommend")
    assert (await ring(room)).ranking[0].call_sign == "AMB-03"
    body(await api.patch(ARROIOS_UNIT, json={"call_sign": "AMB-44"}))
    assert (await reload(room, 1)).ranking[0].call_sign == "AMB-44"
    assert (await queued(room))[-1]["incidente"]["extensoes"]["recomendacoes"][0]["prefixo"] == "AMB-44"


async def test_an_offer_to_divert_a_unit_follows_its_new_name(api, room, site):
    new = {"neighbourhood": "Ajuda", "address": {"street": "Rua"}, "type": "trauma"}
    configure(room, site, dispatch__mode="recommend")
    await rows(
        room, "UPDATE units SET status = 'maintenance', declared_status = 'maintenance' WHERE call_sign <> 'ICU-01'"
    )
    body(await api.post("/incidents", json=new | {"severity": "low"}))
    [sent] = body(await api.post("/incidents/1/dispatches", json={"unit": "ICU-01"}))["dispatches"]
    grave = body(await api.post("/incidents", json=new | {"severity": "high"}))
    assert [each["call_sign"] for each in grave["advice"]["offers"]] == ["ICU-01"]
    body(await api.patch(f"/units/{sent['unit']['id']}", json={"call_sign": "ICU-44"}))
    advice = (await reload(room, 2)).advice
    assert [each.call_sign for each in advice.offers] == ["ICU-44"]
    assert "ICU-01" not in advice.model_dump_json()


async def test_an_alarm_about_a_base_follows_its_unit(api, room):
    async with room.view() as view:
        await raise_alarm(view.connection, "base_outside_network", "AMB-01", "the base of AMB-01: Alcântara")
    body(await import_call_signs(api, u1="AMB-02", u2="AMB-01"))
    assert await alarms(room, "base_outside_network") == {"AMB-02": "the base of AMB-02: Alcântara"}
    body(await api.patch("/units/1", json={"base": "Lumiar"}))
    assert await alarms(room, "base_outside_network") == {}


async def test_a_team_with_a_new_name_in_a_file_is_the_same_team(api, room):
    before = (await available(room))["AMB-03"]
    roster = (ROOT / "conf/sample/fleet.csv").read_text().replace(f",{before.team},", ",Alfa,")
    body(await api.post("/fleet/imports", content=roster))
    after = (await available(room))["AMB-03"]
    assert (after.team_id, after.team) == (before.team_id, "Alfa")
