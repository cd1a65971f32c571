"""What a flood of handsets' reports costs the calls beside it, on a sample site.

python -m benchmarks.aml_flood [--seconds 15] [--clients 64] [--rate 20]
"""

import argparse
import asyncio
import contextlib
import http.client
import itertools
import json
import multiprocessing
import os
import random
import ssl
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.latency import RATE, Run, keep_freeing_units, processor_seconds, spread
from benchmarks.yardsticks import daemon
from dispatchd.base.store.database import fetch_value
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.routing.places import Point
from gateway.synth.aml import PlannedReport, report_bytes

CELL = Point(38.728, -9.138)


def flood(authority: Path, port: int, clients: int) -> None:
    """Each client posts as fast as it is answered, always for a new number that has no call."""
    tls, numbers = ssl.create_default_context(cafile=authority), itertools.count(960_000_000)

    def post_for_ever() -> None:
        for number in numbers:
            report = PlannedReport(calling=str(number), **CELL._asdict())
            line = http.client.HTTPSConnection("127.0.0.1", port, context=tls)
            with contextlib.closing(line), contextlib.suppress(OSError):
                line.request("POST", "/aml", report_bytes(report, "https", datetime.now(UTC)))
                line.getresponse()

    os.setsid()  # Linux shares the processor out by session, and a real flood does not spend the daemon's share.
    for _ in range(clients):
        threading.Thread(target=post_for_ever).start()
    threading.Event().wait()


@contextlib.contextmanager
def flooding(authority: Path, origin: str, clients: int) -> Iterator[None]:
    port = int(origin.rpartition(":")[2])
    process = multiprocessing.get_context("spawn").Process(target=flood, args=(authority, port, clients))
    process.start()
    try:
        yield
    finally:
        process.kill()


async def measure(seconds: int, clients: int, rate: int) -> None:
    async with throw_away_site() as site, open_room(site) as room:

        async def stored() -> int:
            async with room.view() as view:
                return await fetch_value(view.connection, "SELECT count(*) FROM aml_reports")

        with daemon(site, "taps.bench.listen=0", "aml.port=0") as (pid, endpoints):
            run = Run(site, endpoints, [CELL], random.Random(112))
            tasks = [asyncio.create_task(run.consume()), asyncio.create_task(keep_freeing_units(room))]
            for crowd in (0, clients) * 2:
                with flooding(site.authority_certificate, endpoints["aml"], crowd):
                    await asyncio.sleep(3)
                    busy_s, before = processor_seconds(pid), await stored()
                    callers = await run.send(rate, seconds)
                    cost = {
                        "reports": await stored() - before,
                        "processor_s": round(processor_seconds(pid) - busy_s, 1),
                    }
                print(json.dumps({"clients": crowd} | spread(run.opened_ms, callers) | cost), flush=True)
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=15)
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--rate", type=int, default=RATE, help="of calls a second")
    asyncio.run(measure(**vars(parser.parse_args())))
