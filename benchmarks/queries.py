"""Time the queries and reports on a site with a million incidents, against the limits of SOS-Rota RQ02.

python benchmarks/queries.py [--incidents N] [--report FILE]
"""

import argparse
import asyncio
import json
import statistics
import time
from pathlib import Path

import httpx

from dispatchd.base.store.database import fetch_value
from dispatchd.daemon.http.app import build_api
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.control import ControlRoom

RUNS = 3
INCIDENTS = """
INSERT INTO incidents (source, opened_at, occurred_at, shift, status, severity, type, caller, location, neighbourhood,
                       assessed, arrived_at, closed_at)
SELECT 'call', at, at, (ARRAY['morning', 'afternoon', 'night'])[1 + n / 7 %% 3], 'finished',
       (ARRAY['high', 'medium', 'low'])[rank],
       (%(types)s::text[])[1 + floor(random() * cardinality(%(types)s::text[]))],
       jsonb_build_object('number', (910000000 + n)::text, 'number_kind', 'national', 'presentation_restricted', false),
       '{"source": "cell", "latitude": 38.728, "longitude": -9.138, "radius_m": 750, "network": "TMN"}',
       (%(names)s::text[])[1 + floor(random() ^ 1.5 * cardinality(%(names)s::text[]))], true,
       at + (1 - rank * 2 * ln((1 - random()) * (1 - random()))) * interval '1 minute', at + interval '3 hours'
FROM (
    SELECT n, timestamptz '2020-01-01Z' + n * interval '3 minutes' AS at, 1 + floor(random() * 3) AS rank
    FROM generate_series(1, %(count)s::int) AS n
) AS drawn
"""
DISPATCHES = """
INSERT INTO dispatches (incident_id, unit_id, dispatched_at, unit, route, steps, arrived_at, ended_at)
SELECT id, ids[1 + id % cardinality(ids)], opened_at + interval '30 seconds',
       '{"call_sign": "AMB-01", "team": "AMB-01 morning", "type": "basic", "base": "Alcântara"}',
       '{"km": 3.1, "minutes": 3.1, "via": ["Ajuda", "Belém"], "path": [[38.711, -9.199], [38.7, -9.21]]}',
       '[{"state": "on_scene"}, {"state": "finished"}]', arrived_at, closed_at
FROM incidents, (SELECT array_agg(id) AS ids FROM units) AS fleet
"""
INDEXES = ("incidents_by_time", "incidents_by_urgency", "incidents_by_neighbourhood")
OPEN = """
DO $$ BEGIN FOR n IN 1..5000 LOOP
    INSERT INTO incidents (source, opened_at, occurred_at, shift, severity, neighbourhood)
    VALUES ('call', clock_timestamp(), now(), 'night', 'medium', 'Ajuda');
END LOOP; END $$
"""


def routes(count: int) -> dict[str, float]:
    """Each with its limit in seconds."""
    history = (
        "/incidents",
        "/incidents?status=finished",
        "/incidents?status=finished&limit=1000&format=csv",
        f"/incidents?status=finished&offset={count * 9 // 10}",
        "/incidents?status=finished&neighbourhood=BELEM&severity=low&shift=night&type=fire",
        "/incidents?status=finished&since=2020-02-01&until=2020-03-01",
        "/incidents?status=cancelled",
        "/units/1/dispatches",
        f"/units/1/dispatches?severity=high&offset={count // 100}",
        "/reports/response-times",
        "/reports/neighbourhoods",
        "/reports/summary",
        "/reports/overview",
        "/reports/overview?since=2020-02-01&until=2020-03-01",
    )
    return {"/units?available=true": 1} | dict.fromkeys(history, 2)


async def by_cursor(client: httpx.AsyncClient, count: int) -> dict[str, float]:
    """The pages that follow those at an offset."""
    late = [route for route in routes(count) if "offset=" in route]
    cursors = [(await client.get(route)).json()["next_cursor"] for route in late]
    return {f"{route.partition('offset=')[0]}cursor={each}": 2 for route, each in zip(late, cursors, strict=True)}


async def fill(room: ControlRoom, count: int) -> None:
    async with room.view() as view, view.connection.unhurried(3600):
        names, types = [*await room.router.neighbourhoods(view.connection)], [*room.config.dispatch.incident_types]
        await view.connection.execute("SELECT setseed(0.112)")
        await view.connection.execute(INCIDENTS, {"count": count, "names": names, "types": types})
        await view.connection.execute(DISPATCHES)
        await view.connection.execute("VACUUM ANALYZE")  # As autovacuum would have, over the years.
        print(f"{await fetch_value(view.connection, 'SELECT count(*) FROM dispatches'):,} incidents and dispatches")


async def insert_microseconds(room: ControlRoom, without: tuple[str, ...]) -> float:
    async with room.view() as view, view.connection.transaction(force_rollback=True):
        for index in without:
            await view.connection.execute(f"DROP INDEX {index}")
        start = time.perf_counter()
        await view.connection.execute(OPEN)
        return (time.perf_counter() - start) / 5000 * 1e6


async def timed(client: httpx.AsyncClient, route: str) -> tuple[float, float]:
    """The seconds that the answer took, and the longest that the event loop was late meanwhile."""
    start, stall = time.perf_counter(), 0.0
    request = asyncio.create_task(client.get(route))
    while not request.done():
        before = time.perf_counter()
        await asyncio.sleep(0.001)
        stall = max(stall, time.perf_counter() - before - 0.001)
    request.result().raise_for_status()
    return time.perf_counter() - start, stall


async def main(count: int, report: Path | None) -> bool:
    met = True
    async with throw_away_site() as site, open_room(site) as room:
        await fill(room, count)
        transport = httpx.ASGITransport(build_api(room))
        async with httpx.AsyncClient(transport=transport, base_url="https://site/api/v1") as client:
            session = await client.post("/sessions", json=json.loads(site.credentials.read_text())["admin"])
            client.headers["Authorization"] = f"Bearer {session.json()['token']}"
            print("median s  worst s  limit s  stall ms  route")
            for route, limit in (routes(count) | await by_cursor(client, count)).items():
                times, stalls = zip(*[await timed(client, route) for _ in range(RUNS)], strict=True)
                met &= max(times) <= limit
                shown = route[:90]
                print(f"{statistics.median(times):8.3f} {max(times):8.3f} {limit:8} {max(stalls) * 1000:9.0f}  {shown}")
            if report:
                await asyncio.to_thread(report.write_bytes, (await client.get("/reports/overview")).content)
        indexed, bare = await insert_microseconds(room, ()), await insert_microseconds(room, INDEXES)
        print(f"Inserting an incident: {indexed:.0f} µs with the reports' indexes, {bare:.0f} µs without")
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidents", type=int, default=1_000_000)
    parser.add_argument("--report", type=Path, help="Keep the HTML report here.")
    arguments = parser.parse_args()
    raise SystemExit(0 if asyncio.run(main(arguments.incidents, arguments.report)) else "A limit was exceeded.")
