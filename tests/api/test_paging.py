import base64
import random

import pytest

from dispatchd.adapters.vasb.volunteers import NewVolunteer, add_volunteer
from tests.support import PORTO, a_call, body, ring, rows

pytestmark = pytest.mark.anyio
SEVERITIES = ["high", "medium", "low"]


async def walk(api, path, limit, between=None, **filters):
    items, cursor = [], {}
    for _ in range(500):
        page = body(await api.get(path, params={"limit": limit, **filters, **cursor}))
        items += page["items"]
        assert len(page["items"]) <= limit
        if not page["next_cursor"]:
            assert page["next_offset"] is None
            return items
        assert page["next_offset"] == len(items)
        cursor = {"cursor": page["next_cursor"]}
        if between:
            await between(items)
    pytest.fail("it has no last page")


async def waiting(room, count):
    return [(await ring(room, a_call(PORTO))).id for _ in range(count)]


async def test_every_paged_list_gives_by_cursor_what_it_gives_at_once(api, room):
    for _ in range(3):
        incident = await ring(room)
        unit_id = incident.dispatches[0].unit.id
        body(await api.post(f"/incidents/{incident.id}/cancel", json={"reason": "a test"}))
    await waiting(room, 3)
    async with room.change() as change:
        for name in "abc":
            new = NewVolunteer(name=name, email=f"{name}@example.org", password="long enough")
            await add_volunteer(change, new, {"md5_hash": name, "sha1_hash": name})
    await rows(
        room,
        "INSERT INTO ucri2_inbox (received_at, source, message_id, envelope, problem) "
        "SELECT now(), 'peer', n, '{}', 'unreadable' FROM generate_series(1, 3) AS n",
    )
    await rows(
        room,
        "INSERT INTO ucri2_handovers (direction, peer, shared_id, incident_id, state, offered_at) "
        "SELECT 'out', 'peer', gen_random_uuid(), n, 'rejected', now() FROM generate_series(1, 3) AS n",
    )
    described = body(await api.get("https://site/openapi.json"))["paths"]
    paged = [
        path.removeprefix("/api/v1").format(unit_id=unit_id, name="sample")
        for path, methods in described.items()
        if "offset" in [each["name"] for each in methods.get("get", {}).get("parameters", ())]
    ]
    assert len(paged) == 12
    for path in paged:
        whole = body(await api.get(path, params={"limit": 1000}))["items"]
        assert len(whole) >= 3, path
        assert await walk(api, path, max(1, len(whole) // 4)) == whole, path
        second = body(await api.get(path, params={"limit": 1, "offset": 1}))
        third = body(await api.get(path, params={"limit": 1, "cursor": second["next_cursor"]}))
        assert second["items"] + third["items"] == whole[1:3], path


async def test_an_incident_that_closes_between_pages_hides_no_other(api, room):
    ids = await waiting(room, 6)

    async def close_the_last_seen(seen):
        body(await api.post(f"/incidents/{seen[-1]['id']}/cancel", json={"reason": "a test"}))

    assert [each["id"] for each in await walk(api, "/incidents", 2, close_the_last_seen)] == ids


@pytest.mark.parametrize("seed", range(4))
async def test_no_change_of_severity_between_pages_hides_an_incident(api, room, seed):
    chance, ids = random.Random(seed), await waiting(room, 14)
    for each in ids:
        body(await api.post(f"/incidents/{each}/triage", json={"severity": chance.choice(SEVERITIES)}))
    rounds = iter(range(4))

    async def triage_some(_):
        for each in chance.sample(ids, 5) if next(rounds, None) is not None else ():
            body(await api.post(f"/incidents/{each}/triage", json={"severity": chance.choice(SEVERITIES)}))

    assert {each["id"] for each in await walk(api, "/incidents", 1 + seed, triage_some)} == set(ids)


async def test_a_neighbourhood_that_overtakes_the_others_is_not_skipped(api, stored):
    names = [each["neighbourhood"] for each in body(await api.get("/reports/neighbourhoods"))["items"]]

    async def make_the_last_busy(_):
        await stored(neighbourhood=names[-1])

    seen = await walk(api, "/reports/neighbourhoods", 5, make_the_last_busy)
    assert sorted(each["neighbourhood"] for each in seen) == sorted(names)

    async def add_a_name(_):
        await stored(neighbourhood="A new one")

    seen = await walk(api, "/reports/neighbourhoods", 5, add_a_name)
    assert {each["neighbourhood"] for each in seen} == {*names, "A new one"}


async def test_a_table_has_its_cursor_in_a_header(api):
    first = await api.get("/units?format=csv&limit=1")
    second = await api.get("/units", params={"format": "csv", "limit": 1, "cursor": first.headers["Next-Cursor"]})
    assert second.text == (await api.get("/units?format=csv&limit=1&offset=1")).text != first.text
    assert "Next-Cursor" not in (await api.get("/units?format=csv")).headers


async def test_a_cursor_that_is_not_the_lists_own_is_refused(api):
    of_units = body(await api.get("/units?limit=1"))["next_cursor"]
    made_up = ['["incidents",1,["high","2026-01-01T00:00:00",1,1]]', f'["audit",1,{2**70}]', "[" * 5000, "null"]
    for cursor in [of_units, "é", "a", *(base64.urlsafe_b64encode(each.encode()).decode() for each in made_up)]:
        for path in ("/incidents", "/audit", "/teams", "/reports/neighbourhoods"):
            assert body(await api.get(path, params={"cursor": cursor}), 422)["field"] == "cursor"
    assert body(await api.get("/units", params={"cursor": of_units, "offset": 1}), 422)["field"] == "offset"
