import csv
import math
import random
import statistics

import pytest

from tests.support import body, log_in_as, ring

pytestmark = pytest.mark.anyio
TABLES = ["/incidents", "/units/1/dispatches", "/reports/response-times", "/reports/neighbourhoods"]


async def items(api, path):
    return body(await api.get(path))["items"]


async def ids(api, query):
    return [row["id"] for row in await items(api, f"/incidents?{query}")]


async def test_incidents_in_hand_come_most_severe_then_oldest(api, stored):
    low = await stored("low", "open", day=-3)
    newer, older = await stored("high", "in_service"), await stored("high", "dispatched", day=-1)
    finished, _ = await stored(), await stored(status="cancelled")
    assert await ids(api, "") == [older, newer, low]
    assert await ids(api, "status=open&status=finished") == [finished, low]
    page = body(await api.get("/incidents?limit=1&offset=1"))
    assert ([row["id"] for row in page["items"]], page["next_offset"]) == ([newer], 2)


async def test_each_filter(api, stored):
    await stored("low", "open", neighbourhood="Ajuda", type="trauma")
    wanted = await stored("high", "open", day=150, neighbourhood="Belém", type="retired_type", shift="night")
    queries = ["severity=high", "neighbourhood=BELEM", "type=retired_type", "shift=night", "since=2026-03-03"]
    # Lisbon is an hour ahead of UTC in July.
    for query in [*queries, "since=2026-07-30T11:00&until=2026-07-30T10:00:01Z"]:
        assert await ids(api, query) == [wanted], query
    assert await ids(api, "severity=high&until=2026-07-30T11:00") == []
    assert await ids(api, "neighbourhood=lumiar") == []
    assert len(await ids(api, "since=0001-01-01T00:00%2B23:59&until=9999-12-31T23:59-23:59")) == 2


async def test_bad_filters_are_named(api):
    bad = ["neighbourhood=Atlantis", "shift=noon", "type='--", "since=2026", "until=2026-01-01&since=2026-02-01"]
    for query in [*bad, "format=xml", "status=lost", "type=%00"]:
        response = await api.get(f"/incidents?{query}")
        assert response.status_code == 422, query
        assert query.partition("=")[0] in response.text
    body(await api.get("/units/999/dispatches"), 404)


async def test_response_times_agree_with_plain_arithmetic(api, stored):
    draw = random.Random(112)
    times = [8, *(draw.randrange(1, 60) / 4 for _ in range(29))]
    for took in times:
        await stored("high", took=took)
    await stored("high", "cancelled")
    await stored("low", took=30.01)
    high, medium, low = await items(api, "/reports/response-times")
    assert high["count"] == 30
    assert high["mean_minutes"] == pytest.approx(statistics.mean(times), abs=0.0051)
    assert high["p90_minutes"] == sorted(times)[math.ceil(0.9 * 30) - 1]
    assert high["share_within_limit"] == pytest.approx(sum(took <= 8 for took in times) / 30, abs=1e-4)
    assert (medium["count"], medium["mean_minutes"], medium["limit_minutes"]) == (0, None, 15)
    assert low["share_within_limit"] == 0
    assert await items(api, "/reports/response-times?severity=low") == [low]


async def test_neighbourhoods_are_ranked_and_none_is_lost(api, stored):
    await stored("high", took=4, neighbourhood="Belém")
    await stored("low", took=6, neighbourhood="Belém")
    await stored(status="open")
    first, second, *rest = await items(api, "/reports/neighbourhoods")
    assert [first[key] for key in ("neighbourhood", "incidents", "high", "mean_response_minutes")] == ["Belém", 2, 1, 5]
    assert first["latitude"] == pytest.approx(38.7, abs=0.1)
    assert (second["neighbourhood"], second["incidents"]) == (None, 1)
    assert [row["incidents"] for row in rest] == [0] * 23
    assert (await items(api, "/reports/neighbourhoods?status=open"))[0] == second


async def test_a_dispatch_from_call_to_finish(api, room, stored):
    incident = await ring(room)
    [dispatch] = incident.dispatches
    await stored("high", "open")
    summary = body(await api.get("/reports/summary"))
    assert (summary["waiting"], summary["incidents_in_hand"]) == ({"high": 1, "medium": 0, "low": 0}, 2)
    assert summary["units_available"] == summary["units_total"] - 1
    assert (await items(api, "/incidents?status=dispatched"))[0]["units"] == [dispatch.unit.call_sign]

    for state in ("on_scene", "finished"):
        room.clock.advance(minutes=6)
        body(await api.put(f"/incidents/{incident.id}/dispatches/{dispatch.id}/state", json={"state": state}))
    history = f"/units/{dispatch.unit.id}/dispatches"
    [row] = await items(api, history + "?severity=medium&since=2026-03-02")
    assert (row["travel_minutes"], row["total_minutes"], row["state"]) == (6, 12, "finished")
    assert await items(api, history + "?severity=high") == await items(api, history + "?until=2026-03-02") == []
    assert (await items(api, "/reports/response-times"))[1]["mean_minutes"] == 6


async def test_a_reader_gets_every_table_as_csv(api):
    reader = await log_in_as(api, "read_only")
    for path in TABLES:
        rows = body(await api.get(path, headers=reader))["items"]
        table = csv.DictReader((await api.get(f"{path}?format=csv", headers=reader)).text.splitlines())
        assert table.fieldnames
        assert [[*row] for row in table] == [[*row] for row in rows]
