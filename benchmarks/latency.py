"""From a frame on a live tap to the packet at a consumer, on a real map with 200 units.

python -m benchmarks.latency MAP.osm.pbf [--seconds 30] [--runs 10] [--burst-seconds 60]
"""

import argparse
import asyncio
import itertools
import json
import os
import random
import socket
import statistics
import struct
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.yardsticks import bare_server, consumer, daemon, seconds_per_commit, seconds_per_packet
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.control import ControlRoom
from dispatchd.room.fleet.roster import import_roster
from dispatchd.room.fleet.roster_files import parse_roster
from dispatchd.room.routing.osm import read_map
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.router import store_map
from dispatchd.site.layout import Site
from gateway.synth.calls import PlannedCall
from gateway.synth.capture import pcap, timed_frames

UNITS, CELLS, RATE, BURST_RATE, LIMIT_MS = 200, 300, 20, 150, 50
BURST_LIMIT_MS, PATIENCE_S = 1_000, 180
# No operator could close 20 incidents a second, and without that the fleet would be out in ten.
FREE_UNITS = """
WITH freed AS (
    UPDATE dispatches SET ended_at = now() WHERE ended_at IS NULL AND dispatched_at < now() - interval '0.5 s'
    RETURNING incident_id
)
UPDATE incidents SET status = 'finished', closed_at = now() WHERE id IN (SELECT incident_id FROM freed)
"""


async def furnish(room: ControlRoom, path: Path, chance: random.Random) -> list[Point]:
    """Import the map, put units on it, and choose the cells' centres."""
    import osmium

    nodes = [Point(node.lat, node.lon) for node in osmium.FileProcessor(path, osmium.osm.NODE)]
    async with room.view() as view:
        await store_map(view.connection, read_map(path))
        tried = chance.sample(nodes, 4 * (UNITS + CELLS))
        places = [point for point in tried if await view.router.covers(view.connection, point)]
    rows = ["unit,plate,type,base,team,shift,name,role,email,telephone"]
    for (unit, base), shift, role in itertools.product(
        enumerate(places[:UNITS]), room.config.fleet.shifts, ("driver", "nurse")
    ):
        post = f"{unit}.{shift}.{role}"
        vehicle, team = f'U{unit},BB-{unit},basic,"{base[0]},{base[1]}"', f"{unit} {shift},{shift}"
        rows.append(f"{vehicle},{team},{post},{role},{post}@example.org,1000")
    async with room.change() as change:
        await import_roster(change, parse_roster("\n".join(rows), "fleet.csv"))
    return places[UNITS : UNITS + CELLS]


class Run:
    def __init__(self, site: Site, endpoints: dict[str, str], cells: list[Point], chance: random.Random) -> None:
        self._site, self._endpoints, self._cells, self._chance = site, endpoints, cells, chance
        self._callers = map(str, itertools.count(910_000_000))
        self._sent: dict[str, float] = {}
        self._caller_of: dict[str, str] = {}
        self.opened_ms: dict[str, float] = {}
        self.dispatched_ms: dict[str, float] = {}

    async def consume(self) -> None:
        async with consumer(self._site, self._endpoints["feed"]) as feed:
            for number in itertools.count(1):
                while (text := await feed.recv()) == "KEEP_ALIVE":
                    await feed.send(text)
                now, packet = time.perf_counter(), json.loads(text)
                await feed.send(str(packet["idPacote"]))
                incident = packet["incidente"]
                is_new = packet["tipoPacote"] == "INCIDENTE"
                if packet["idPacote"] != number or (is_new and incident["telefoneSolicitante"] in self.opened_ms):
                    sys.exit(f"packet {number} is out of turn, or opens a call twice")
                caller = self._caller_of.setdefault(incident["uuid"], incident.get("telefoneSolicitante"))
                if is_new or "listaDespachos" in incident:
                    (self.opened_ms if is_new else self.dispatched_ms)[caller] = (now - self._sent[caller]) * 1e3

    async def send(self, rate: int, seconds: int) -> list[str]:
        """Whole calls, each answered and released, at even intervals. Returns their numbers once all have arrived."""
        callers = list(itertools.islice(self._callers, rate * seconds))
        calls = [self._call(serial / rate, caller) for serial, caller in enumerate(callers)]
        frames = timed_frames(calls, "isup", datetime.now(UTC))
        # Only an IAM is long enough to hold a location.
        iams, iam_size = iter(callers), len(frames[0].data)
        with socket.create_connection(("127.0.0.1", int(self._endpoints["taps.bench"].rpartition(":")[2]))) as tap:
            tap.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            tap.sendall(pcap([], "isup"))
            start = time.perf_counter() + 0.1
            for time_us, data in frames:
                await asyncio.sleep(start + (time_us - frames[0].time_us) / 1e6 - time.perf_counter())
                if len(data) == iam_size:
                    self._sent[next(iams)] = time.perf_counter()
                tap.sendall(struct.pack("<4I", *divmod(time_us, 10**6), len(data), len(data)) + data)
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline and callers[-1] not in self.opened_ms:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        return callers

    def _call(self, at_s: float, caller: str) -> PlannedCall:
        cell = self._chance.randrange(len(self._cells))
        location = self._cells[cell]._asdict() | {"network": "TMN", "radius_m": (250, 500, 750, 1000)[cell % 4]}
        times = {"time": at_s, "answer_after_s": 1.013, "release_after_s": 2.031}
        return PlannedCall.model_validate({"calling": caller, "location": location, **times})


def spread(times: dict[str, float], callers: list[str]) -> dict[str, float]:
    found = sorted(times[caller] for caller in callers if caller in times)
    ranks = {"median_ms": len(found) // 2, "p99_ms": -(-len(found) * 99 // 100) - 1, "worst_ms": -1}
    return {"count": len(found)} | {name: round(found[rank], 1) for name, rank in ranks.items() if found}


def resident_megabytes(pid: int) -> float:
    return round(int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024, 1)


def processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


async def keep_freeing_units(room: ControlRoom) -> None:
    while True:
        await asyncio.sleep(0.5)
        async with room.change() as change:
            await change.connection.execute(FREE_UNITS)


async def measure(options: argparse.Namespace) -> bool:
    chance = random.Random(112)
    async with throw_away_site() as site, open_room(site) as room:
        cells = await furnish(room, options.map, chance)
        with bare_server(site) as bare:
            trip_ms = statistics.median([await seconds_per_packet(site, bare, 200) for _ in range(5)]) * 1e3
        commit_ms = statistics.median(seconds_per_commit(str(room.pool.conninfo), 200) for _ in range(5)) * 1e3
        with daemon(site, "taps.bench.listen=0") as (pid, endpoints):
            run = Run(site, endpoints, cells, chance)
            tasks = [asyncio.create_task(run.consume()), asyncio.create_task(keep_freeing_units(room))]
            await asyncio.sleep(2)
            steady, memory, busy_before = [], [], processor_seconds(pid)
            for _ in range(options.runs):
                steady += await run.send(RATE, options.seconds)
                memory.append(resident_megabytes(pid))
            opened = spread(run.opened_ms, steady)
            figures = {
                "bare_commit_ms": round(commit_ms, 2),
                "bare_round_trip_ms": round(trip_ms, 2),
                "incident": opened,
                "median_over_bare_sum": round(opened["median_ms"] / (commit_ms + trip_ms), 1),
                "dispatch": spread(run.dispatched_ms, steady),
                "processor_ms_per_call": round((processor_seconds(pid) - busy_before) / len(steady) * 1e3, 1),
                "megabytes_after_each_run": memory,
            }
            print(json.dumps(figures), flush=True)
            burst = await run.send(BURST_RATE, options.burst_seconds) if options.burst_seconds else []
            lost = sum(caller not in run.opened_ms for caller in steady + burst)
            in_burst = {"burst": spread(run.opened_ms, burst), "dispatch": spread(run.dispatched_ms, burst)}
            print(json.dumps(in_burst | {"lost": lost, "megabytes": resident_megabytes(pid)}))
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
    return not lost and opened["p99_ms"] < LIMIT_MS and in_burst["burst"].get("worst_ms", 0) <= BURST_LIMIT_MS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path, help="an OpenStreetMap file north of the equator and west of Greenwich")
    parser.add_argument("--seconds", type=int, default=30, help="of each steady run")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--burst-seconds", type=int, default=60)
    if not asyncio.run(measure(parser.parse_args())):
        sys.exit(
            f"a call was lost, waited over {BURST_LIMIT_MS} ms in the burst, or over {LIMIT_MS} ms once in a hundred"
        )


if __name__ == "__main__":
    main()
