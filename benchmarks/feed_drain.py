"""Time one consumer draining a backlog from the daemon, against a bare websocket round trip plus a bare commit.

python -m benchmarks.feed_drain [--packets N] [--rounds N] [--report FILE]
"""

import argparse
import asyncio
import json
import statistics
import sys
from pathlib import Path

from benchmarks.yardsticks import HEAD, TAIL, bare_server, daemon, seconds_per_commit, seconds_per_packet
from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.adapters.sinesp.consumers import consumer_named
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.control import ControlRoom
from ws_feed.queue import enqueue

LEAST_SHARE = 0.5


async def fill_queue(room: ControlRoom, count: int) -> None:
    async with room.change() as change:
        consumer = await consumer_named(change.connection, SAMPLE_CONSUMER)
        for _ in range(count):
            await enqueue(change.connection, [consumer.queue_id], HEAD, TAIL)


async def measure(packets: int, rounds: int) -> dict[str, float]:
    """The three are timed in turn in each round, so that a busy machine slows them alike."""
    timings = []
    async with throw_away_site() as site, open_room(site) as room:
        await fill_queue(room, packets * rounds + 1)
        with daemon(site) as (_, endpoints), bare_server(site) as bare:
            for _ in range(rounds):
                trip = await seconds_per_packet(site, bare, packets)
                commit = seconds_per_commit(str(room.pool.conninfo), packets)
                drain = await seconds_per_packet(site, endpoints["feed"], packets)
                timings.append((trip * 1e3, commit * 1e3, 1 / drain, (trip + commit) / drain))
    names = "round_trip_ms", "commit_ms", "packets_per_s", "share_of_bare_rate"
    return {
        name: round(statistics.median(each), 3) for name, each in zip(names, zip(*timings, strict=True), strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=500, help="in each round")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--report", type=Path)
    options = parser.parse_args()
    figures = asyncio.run(measure(options.packets, options.rounds))
    print(json.dumps(figures, indent=2))
    if options.report:
        options.report.write_text(json.dumps(figures, indent=2) + "\n")
    if figures["share_of_bare_rate"] < LEAST_SHARE:
        sys.exit(f"the feed drains at under {LEAST_SHARE} of the bare rate")


if __name__ == "__main__":
    main()
