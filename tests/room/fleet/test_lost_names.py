import pytest

from dispatchd.room.fleet.lost_names import LostNameWatch
from tests.room.fleet.support import add_team, add_unit, available
from tests.support import ROOT, Daemon, body, configure, eventually, ring, rows

pytestmark = pytest.mark.anyio

EARLY = "{early: '06:00', afternoon: '14:00', night: '22:00'}"


@pytest.fixture
def alarms(room):
    watch = LostNameWatch(room)

    async def look(kind="name_not_configured"):
        await watch.look()
        return dict(await rows(room, "SELECT subject, text FROM alarms WHERE cleared_at IS NULL AND kind = %s", kind))

    return look


async def test_a_renamed_shift_is_alarmed_until_nothing_has_it(api, room, site, alarms):
    await ring(room)
    assert await alarms() == {}
    configure(room, site, fleet__shifts=EARLY)
    text = (await alarms())["shift morning"]
    assert "no longer in fleet.shifts; teams that have it: AMB-01 morning" in text
    assert text.endswith("more; incidents that have it: 1")
    assert (
        body(await api.get("/units?shift=morning"))["items"]
        == body(await api.get("/units?shift=morning&available=false"))["items"]
        != []
    )
    body(await api.post("/incidents/1/finish"))
    roster = (ROOT / "conf/sample/fleet.csv").read_text().replace(" morning,morning,", " early,early,")
    assert body(await api.post("/fleet/imports", content=roster))["inactive_teams"] == []
    assert await alarms() == {}
    assert (await available(room))["AMB-03"].team_id == 7


async def test_what_has_a_lost_type_is_alarmed_and_listed_and_comes_back_with_it(api, room, site, alarms):
    settings = {"fleet__unit_types": "{engine: {crew: [firefighter]}}"}
    settings["dispatch__incident_types"] = "{flood: {label: Cheia, unit_type: engine}}"
    configure(room, site, **settings)
    unit = await add_unit(api, type="engine")
    await add_team(api, unit, ["firefighter"])
    new = {"neighbourhood": "Ajuda", "address": {"street": "Rua"}, "severity": "low", "type": "flood"}
    assert body(await api.post("/incidents", json=new))["dispatches"][0]["unit"]["type"] == "engine"
    configure(room, site)
    assert set(await alarms()) == {"unit type engine", "role firefighter", "incident type flood"}
    for path in ("/units?type=engine", "/incidents?type=flood"):
        assert len(body(await api.get(path))["items"]) == 1
    for path in ("/teams", "/professionals", "/incidents/1/candidates", "/reports/summary"):
        assert body(await api.get(path))
    body(await api.patch(f"/units/{unit['id']}", json={"odometer_km": 5}))
    body(await api.post("/incidents/1/triage", json={"severity": "high"}))
    body(await api.post("/incidents/1/finish"))
    configure(room, site, **settings)
    assert await alarms() == {}
    assert unit["call_sign"] in await available(room)


async def test_a_renamed_role_is_alarmed_and_can_be_put_right_in_an_active_team(api, room, site, alarms):
    configure(room, site, fleet__unit_types="{intensive_care: {crew: [driver, nurse, medic]}}")
    assert set(await alarms()) == {"role doctor"}
    assert "(medic)" in (await alarms("crew_short"))["intensive_care"]
    for (doctor,) in await rows(room, "SELECT id FROM professionals WHERE role = 'doctor'"):
        body(await api.patch(f"/professionals/{doctor}", json={"role": "medic"}))
    assert await alarms() == await alarms("crew_short") == {}


async def test_a_lost_region_is_alarmed(room, site, alarms):
    await ring(room)
    configure(room, site, organisation__regions="{CITY: {}}")
    assert set(await alarms()) == {"region MAIN"}


def test_the_daemon_keeps_the_watch(site):
    with Daemon(site.folder, f"fleet.shifts={EARLY}") as daemon, daemon.api() as api:
        assert eventually(lambda: "shift morning" in [each["subject"] for each in body(api.get("/alarms"))])
