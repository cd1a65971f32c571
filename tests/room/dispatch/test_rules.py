"""The rules that depart from SOS-Rota, through the API, on the sample site."""

import pytest

from dispatchd.room.dispatch.delays import alarm_on_waiting_incidents
from dispatchd.room.dispatch.orders import send_chosen_unit
from dispatchd.room.dispatch.rounds import Rounds
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Event
from dispatchd.site.layout import CONFIG_NAME, Site
from tests.support import a_call, body, configure, dispatchd, queued, ring, rows

pytestmark = pytest.mark.anyio

ARREST = {"severity": "high", "type": "cardiac_arrest"}


class Desk:
    def __init__(self, api, room):
        self.api, self.room, self.rounds = api, room, Rounds(room)

    async def keep_only(self, *call_signs):
        status = "CASE WHEN call_sign = ANY(%s) THEN 'available' ELSE 'maintenance' END"
        await rows(self.room, f"UPDATE units SET status = {status}", list(call_signs))
        await self.rounds.go_round()

    async def open(self, neighbourhood, **facts):
        usual = {"severity": "low", "type": "trauma", "neighbourhood": neighbourhood, "address": {"street": "Rua A"}}
        return body(await self.api.post("/incidents", json=usual | facts))["id"]

    async def post(self, number, path, status=None, **facts):
        self.room.clock.advance(milliseconds=1)
        return body(await self.api.post(f"/incidents/{number}/{path}", json=facts), status)

    async def read(self, number, path=""):
        return body(await self.api.get(f"/incidents/{number}{path}"))

    async def units(self, number):
        return [each["unit"]["call_sign"] for each in (await self.read(number))["dispatches"] if not each["ended_at"]]

    async def report(self, number, call_sign, *states):
        [*_, sent] = (
            each for each in (await self.read(number))["dispatches"] if each["unit"]["call_sign"] == call_sign
        )
        for state in states:
            body(await self.api.put(f"/incidents/{number}/dispatches/{sent['id']}/state", json={"state": state}))

    async def alarms(self, *, swept=True):
        if swept:
            await alarm_on_waiting_incidents(self.room)
        return await rows(self.room, "SELECT kind, subject::int FROM alarms WHERE cleared_at IS NULL ORDER BY id")

    async def wait(self, **time):
        self.room.clock.advance(**time)
        await self.rounds.go_round()


@pytest.fixture
def desk(api, room):
    return Desk(api, room)


@pytest.fixture
async def fire(desk, room, site):
    """It needs an engine, and has an ambulance."""
    configure(
        room,
        site,
        fleet__unit_types="{engine: {crew: [driver]}}",
        dispatch__incident_types="{fire: {label: Fogo, unit_type: engine}}",
    )
    fire = await desk.open("Belém", severity="high", type="fire")
    await desk.post(fire, "dispatches", unit="AMB-04", reason="Burns")
    return fire


async def test_the_alarm_of_a_late_unit_lasts_until_it_is_there(desk):
    await desk.keep_only("AMB-04", "ICU-02")
    arrest = await desk.open("Belém", **ARREST)
    assert await desk.units(arrest) == ["ICU-02", "AMB-04"]
    assert await desk.alarms(swept=False) == [("no_compliant_unit", arrest)]
    await desk.wait(minutes=5)
    await desk.report(arrest, "AMB-04", "on_scene")
    assert await desk.alarms() == [("no_compliant_unit", arrest)]
    await desk.report(arrest, "ICU-02", "on_scene")
    assert not await desk.alarms()
    assert (await desk.read(arrest))["advice"] is None


async def test_a_first_responder_is_followed_by_the_fit_unit_before_any_lesser_call(desk):
    await desk.keep_only("AMB-04", "ICU-01")
    earlier = await desk.open("Ajuda", **ARREST)
    arrest, minor = await desk.open("Belém", **ARREST), await desk.open("Ajuda")
    await desk.wait(minutes=3)
    assert {*await desk.alarms()} == {
        ("no_compliant_unit", arrest),
        *(("incident_waiting", n) for n in (arrest, minor)),
    }
    await desk.post(earlier, "finish")
    assert (await desk.units(arrest), await desk.units(minor)) == (["AMB-04", "ICU-01"], [])
    assert await desk.alarms() == [("incident_waiting", minor)]


async def test_no_unit_follows_a_crew_that_has_left_with_the_patient(desk):
    await desk.keep_only("AMB-04")
    arrest = await desk.open("Belém", **ARREST)
    await desk.report(arrest, "AMB-04", "on_scene", "to_intermediate")
    await desk.keep_only("AMB-04", "ICU-01")
    assert (await desk.units(arrest), await desk.alarms()) == (["AMB-04"], [])


async def test_a_lesser_incident_has_its_late_unit_after_the_wait(desk, room, site):
    configure(room, site, dispatch__severities__low__limit_minutes="1")
    await desk.keep_only("AMB-09")
    minor = await desk.open("Belém")
    await desk.wait(seconds=59)
    [ranked] = (await desk.read(minor))["ranking"]
    assert (ranked["call_sign"], ranked["type_matches"], ranked["within_limit"]) == ("AMB-09", True, False)
    await desk.wait(seconds=1)
    assert await desk.units(minor) == ["AMB-09"]


async def test_a_triage_that_only_confirms_a_call_keeps_intensive_care_back(desk, room, site):
    configure(room, site, dispatch__mode="recommend")
    call = await ring(room, a_call((38.738, -9.151)))
    assert call.ranking[0].call_sign == "ICU-02"
    assert (await desk.post(call.id, "triage", severity="medium"))["ranking"][0]["call_sign"].startswith("AMB")
    assert (await desk.post(call.id, "dispatches"))["dispatches"][0]["unit"]["type"] == "basic"


async def test_a_general_alert_adds_to_a_unit_on_scene(desk):
    number = await desk.open("Arroios")
    await desk.report(number, "AMB-03", "on_scene")
    _, added = body(await desk.api.put(f"/incidents/{number}/general-alert"))["dispatches"]
    assert added["decision"]["reason"].startswith("After a general alert: ICU-02")
    assert await desk.units(number) == ["AMB-03", "ICU-02"]


@pytest.mark.parametrize(("states", "units"), [((), ["AMB-04", "AMB-09"]), (("on_scene",), ["AMB-04"])])
async def test_a_new_place_adds_the_nearer_unit_unless_one_is_there(desk, states, units):
    number = await desk.open("Belém")
    await desk.report(number, "AMB-04", *states)
    await desk.post(number, "corrections", neighbourhood="Olivais")
    assert await desk.units(number) == units


async def test_a_diversion_is_in_both_histories_and_the_feed(desk, room):
    await desk.keep_only("ICU-02")
    minor, later = await desk.open("Lumiar"), await desk.open("Lumiar")
    arrest = await desk.open("Avenidas Novas", **ARREST)
    facts = {
        n: [e["after"]["facts"] for e in await desk.read(n, "/history") if "facts" in e["after"]]
        for n in (minor, arrest)
    }
    assert facts == {
        minor: [{"unit": "ICU-02", "diverted_to": arrest}],
        arrest: [{"unit": "ICU-02", "diverted_from": minor}],
    }
    packets = [each["incidente"] for each in await queued(room) if "listaDespachos" in each["incidente"]]
    lost, gained = (each["listaDespachos"][0]["extensoes"] for each in packets[-2:])
    assert (lost["desviadaParaIncidente"], gained["desviadaDoIncidente"]) == (arrest, minor)
    await desk.post(minor, "triage", **ARREST)
    await desk.post(arrest, "triage", severity="low", type="trauma")
    await desk.wait(seconds=1)
    assert await desk.units(arrest) == ["ICU-02"]
    await desk.post(arrest, "finish")
    assert (await desk.units(minor), await desk.units(later)) == (["ICU-02"], [])


@pytest.mark.parametrize(
    ("states", "minutes", "custody"), [(["on_scene"], 0, "ours"), ([], 10, "ours"), ([], 0, "handed_over")]
)
async def test_no_rule_diverts_a_unit_that_is_or_may_be_on_scene_or_is_a_peers_concern(desk, states, minutes, custody):
    await desk.keep_only("ICU-02")
    minor = await desk.open("Lumiar")
    await desk.report(minor, "ICU-02", *states)
    await rows(desk.room, "UPDATE incidents SET custody = %s", custody)
    await desk.wait(minutes=minutes)
    assert not await desk.units(await desk.open("Lumiar", **ARREST))


async def test_a_diverted_unit_starts_from_where_it_has_got_to(desk):
    await desk.keep_only("ICU-02")
    minor = await desk.open("Belém")
    await desk.report(minor, "ICU-02", "on_the_way")
    await desk.wait(minutes=8)
    [sent] = (await desk.read(await desk.open("Belém", **ARREST)))["dispatches"]
    assert 0 < sent["route"]["minutes"] < 4


async def test_a_unit_is_diverted_once_its_own_incident_is_found_to_be_lesser(desk):
    await desk.keep_only("ICU-02")
    first, second = [await desk.open("Lumiar", **ARREST) for _ in range(2)]
    await desk.wait(seconds=1)
    await desk.post(first, "triage", severity="low", type="trauma")
    await desk.wait(seconds=1)
    assert await desk.units(second) == ["ICU-02"]


async def test_an_operator_diverts_with_a_reason(desk):
    await desk.keep_only("AMB-03", "AMB-04")
    one, other, third = await desk.open("Arroios"), await desk.open("Belém"), await desk.open("Ajuda")
    await desk.report(other, "AMB-04", "on_scene")
    for number, unit, words in (
        (third, "AMB-04", "reached"),
        (third, "AMB-09", "not on its way"),
        (one, "AMB-03", "already"),
    ):
        assert words in (await desk.post(number, "diversions", 409, unit=unit, reason="Nearer"))["detail"]
    [sent] = (await desk.post(third, "diversions", unit="amb-03", reason="A child"))["dispatches"]
    assert sent["decision"]["reason"] == f"An operator diverted AMB-03 from incident {one}: A child"
    assert (await desk.read(one))["waiting_reason"] == "no_compliant_unit"


async def test_rd03_governs_only_the_first_unit(desk, room, site):
    configure(room, site, dispatch__mode="recommend")
    arrest = await desk.open("Ajuda", **ARREST)
    await desk.post(arrest, "dispatches", 409, unit="AMB-06", reason="More hands")
    await desk.post(arrest, "dispatches")
    await desk.post(arrest, "dispatches", 409, unit="AMB-06")
    await desk.post(arrest, "dispatches", 201, unit="AMB-06", reason="More hands")


async def test_recommend_mode_offers_and_an_operator_follows(desk, room, site):
    configure(room, site, dispatch__mode="recommend")
    await desk.keep_only("AMB-04", "ICU-02")
    arrest = await desk.open("Belém", **ARREST)
    assert (await desk.units(arrest), await desk.alarms(swept=False)) == ([], [("no_compliant_unit", arrest)])
    shown = dispatchd("incident", "show", str(arrest), "--site", site.folder).stdout
    assert "Offered: AMB-04 (0.0 min) is not of the type needed, but can be there first." in shown
    await rows(room, "UPDATE units SET status = 'available' WHERE call_sign = 'ICU-01'")
    assert "out of date" in (await desk.post(arrest, "follow-advice", 409))["detail"]
    await desk.keep_only("AMB-04", "ICU-02")
    await desk.post(arrest, "follow-advice", 201)
    assert (await desk.units(arrest), await desk.alarms()) == (["ICU-02", "AMB-04"], [("no_compliant_unit", arrest)])


async def test_a_unit_that_an_operator_took_off_is_not_sent_again(desk):
    await desk.keep_only("AMB-04", "ICU-02")
    arrest = await desk.open("Belém", **ARREST)
    await desk.report(arrest, "ICU-02", "finished")
    await desk.wait(minutes=1)
    assert await desk.units(arrest) == ["AMB-04"]
    assert (await desk.read(arrest))["advice"]["passed_over"][0]["why"] == "an operator took it off this incident"


async def test_a_site_that_names_no_rule_keeps_to_the_letter_but_is_told(desk, room, site):
    config = site.folder / CONFIG_NAME
    lines = config.read_text().splitlines(keepends=True)
    config.write_text("".join(line for line in lines if not line.startswith(("  rules:", "    "))))
    room.config = Site.load(site.folder).config
    assert (
        "late_units, keep_better_units, reassess, divert" in dispatchd("config", "check", "--site", site.folder).stdout
    )
    assert await desk.units(await desk.open("Ajuda")) == ["ICU-01"]
    arrest = await desk.open("Belém", **ARREST)
    assert (await desk.units(arrest), await desk.alarms()) == ([], [("no_compliant_unit", arrest)])
    await desk.post(arrest, "cancel", reason="A drill")
    assert not await desk.alarms()


async def test_a_grave_call_with_no_place_is_alarmed_at_once(desk, room, site):
    configure(room, site, dispatch__provisional_severity="high")
    call = await ring(room, a_call(None))
    assert await desk.alarms(swept=False) == [("no_compliant_unit", call.id)]


async def test_an_order_may_go_by_the_id_that_the_ranking_gave(desk, room, site):
    configure(room, site, dispatch__mode="recommend")
    number = await desk.open("Belém")
    unit_id = (await desk.read(number))["ranking"][0]["unit_id"]
    body(await desk.api.patch(f"/units/{unit_id}", json={"call_sign": "AMB-44"}))
    await desk.post(number, "dispatches", 422, unit_id=unit_id, unit="AMB-04")
    await desk.post(number, "dispatches", 201, unit_id=unit_id)
    assert await desk.units(number) == ["AMB-44"]


async def test_a_first_responder_that_is_freed_on_scene_does_not_end_the_need(desk):
    await desk.keep_only("AMB-04", "AMB-01")
    arrest = await desk.open("Belém", **ARREST)
    await desk.report(arrest, "AMB-04", "on_scene", "finished")
    assert (await desk.units(arrest), await desk.alarms()) == ([], [("no_compliant_unit", arrest)])
    await desk.keep_only("ICU-01")
    assert (await desk.units(arrest), await desk.alarms()) == (["ICU-01"], [])


async def test_a_fire_needs_its_engine_though_an_ambulance_has_taken_a_patient(desk, fire):
    await desk.report(fire, "AMB-04", "on_scene", "to_intermediate")
    assert await desk.alarms() == [("no_compliant_unit", fire)]


async def test_a_corrected_place_does_not_undo_a_graver_triage(desk):
    await desk.keep_only("AMB-04")
    number = await desk.open("Belém")
    await desk.report(number, "AMB-04", "on_scene", "to_intermediate")
    await desk.post(number, "triage", **ARREST)
    await desk.post(number, "corrections", neighbourhood="Ajuda")
    assert await desk.alarms() == [("no_compliant_unit", number)]
    await desk.keep_only("AMB-04", "ICU-01")
    assert await desk.units(number) == ["AMB-04", "ICU-01"]


async def test_the_better_unit_is_replaced_if_it_is_lost(desk, room, site):
    configure(room, site, dispatch__rules__late_units="false")
    await desk.keep_only("AMB-03")
    number = await desk.open("Arroios")
    await desk.post(number, "triage", **ARREST)
    await desk.wait(seconds=1)
    await desk.keep_only("AMB-03", "ICU-01", "ICU-02")
    await desk.report(number, "ICU-02", "finished")
    assert await desk.units(number) == ["AMB-03", "ICU-01"]


@pytest.mark.parametrize(("place", "reason"), [((38.9, -9.4), "outside_network"), ((38.6975, -9.2061), "repeat_call")])
async def test_no_rule_takes_a_unit_from_an_incident_that_no_rule_would_serve(desk, place, reason):
    await desk.keep_only("AMB-04")
    position = dict(zip(("latitude", "longitude"), place, strict=True))
    first, second = [await desk.open(None, position=position) for _ in range(2)]
    body(await desk.api.put(f"/incidents/{second}/principal", json={"incident_id": first, "relation": "linked"}))
    await desk.keep_only("ICU-02")
    assert (await desk.read(second))["waiting_reason"] == reason
    await desk.post(second, "dispatches", unit="ICU-02", reason="A second patient")
    arrest = await desk.open("Lumiar", **ARREST)
    assert (await desk.units(second), await desk.units(arrest)) == (["ICU-02"], [])


async def test_the_alarm_does_not_blink_when_an_operator_sends_a_late_unit(desk, room, site):
    configure(room, site, dispatch__mode="recommend")
    await desk.keep_only("ICU-02")
    arrest = await desk.open("Belém", **ARREST)
    async with room.change() as change:
        await send_chosen_unit(change, arrest, "ICU-02", "The only one")
    assert await desk.alarms() == [("no_compliant_unit", arrest)]
    await desk.wait(seconds=1)
    assert await rows(room, "SELECT cleared_at FROM alarms") == [(None,)]


async def test_an_incident_that_a_peer_gives_back_is_alarmed_again(desk, room):
    await desk.keep_only("AMB-04")
    arrest = await desk.open("Belém", **ARREST)
    for custody, alarms in (("handed_over", []), ("ours", [("no_compliant_unit", arrest)])):
        async with room.change() as change:
            await amend(change, await get_incident(change.connection, arrest), Event.CUSTODY_CHANGED, custody=custody)
        await desk.wait(seconds=1)
        assert await desk.alarms() == alarms


async def test_a_triage_to_another_trade_is_not_called_graver(desk, fire):
    assert (await desk.post(fire, "triage", severity="low", type="trauma"))["reassessment"]["cause"] == "other_need"


async def test_a_lesser_incident_names_its_taken_off_unit_only_while_that_is_free(desk):
    await desk.keep_only("AMB-04")
    minor = await desk.open("Belém")
    await desk.report(minor, "AMB-04", "finished")
    await desk.wait(seconds=1)
    assert (await desk.read(minor))["advice"]["reason"].startswith("AMB-04 is free, but an operator took it off")
    await desk.keep_only()
    assert (await desk.read(minor))["advice"]["reason"] == "No basic unit is free and has a way there."


async def test_a_reason_is_shown_with_its_units_new_call_sign(desk, site):
    number = await desk.open("Belém")
    [sent] = (await desk.read(number))["dispatches"]
    show = ("incident", "show", str(number), "--site", site.folder)
    assert "Sent: AMB-04 (0.0 min)" in dispatchd(*show).stdout
    body(await desk.api.patch(f"/units/{sent['unit']['id']}", json={"call_sign": "AMB-0"}))
    assert "Sent (now called AMB-0): AMB-04 (0.0 min)" in dispatchd(*show).stdout
