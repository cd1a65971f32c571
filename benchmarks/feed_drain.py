"""Time one consumer draining a backlog from the daemon, against a bare websocket round trip plus a bare commit.

python benchmarks/feed_drain.py [--packets N] [--rounds N] [--report FILE]
"""

import argparse
import asyncio
import contextlib
import json
import multiprocessing
import socket
import ssl
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psycopg
from websockets.asyncio.client import connect
from websockets.asyncio.server import ServerConnection, serve

from dispatchd.room import ControlRoom
from dispatchd.sinesp.consumers import consumer_named
from dispatchd.site.creation import SAMPLE_CONSUMER, throw_away_site
from dispatchd.site.layout import Site
from dispatchd.wiring import open_room
from ws_feed.queue import enqueue

LEAST_SHARE = 0.5
HEAD, TAIL = '{"idPacote":', ',"tipoPacote":"INCIDENTE","incidente":{"narrativa":"' + "x" * 1500 + '"}}'


def serve_bare(site: Site, listener: socket.socket) -> None:
    async def send_for_ever(client: ServerConnection) -> None:
        await client.send(f"{HEAD}1{TAIL}")
        async for answer in client:
            await client.send(f"{HEAD}{int(answer) + 1}{TAIL}")

    async def main() -> None:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=site.authority_certificate)
        tls.load_cert_chain(site.server_certificate, site.server_key)
        tls.verify_mode = ssl.CERT_REQUIRED
        await (await serve(send_for_ever, sock=listener, ssl=tls)).serve_forever()

    asyncio.run(main())


@contextlib.contextmanager
def bare_server(site: Site) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        process = multiprocessing.get_context("spawn").Process(target=serve_bare, args=(site, listener))
        process.start()
        try:
            yield f"wss://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.terminate()


@contextlib.contextmanager
def daemon(site: Site) -> Iterator[str]:
    command = [sys.executable, "-m", "dispatchd", "serve", "--site", str(site.folder), "--any-port"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not site.endpoints.exists():
                if process.poll() is not None:
                    sys.exit("the daemon did not start")
                time.sleep(0.05)
            yield json.loads(site.endpoints.read_text())["feed"]
        finally:
            process.terminate()


async def seconds_per_packet(site: Site, url: str, count: int) -> float:
    """From the first packet's arrival to the last's, which is left unacknowledged."""
    tls = ssl.create_default_context(cafile=site.authority_certificate)
    tls.load_cert_chain(site.consumer_certificate(SAMPLE_CONSUMER), site.consumer_key(SAMPLE_CONSUMER))
    async with connect(url, ssl=tls, compression=None, proxy=None) as feed:
        first = json.loads(await feed.recv())["idPacote"]
        start = time.perf_counter()
        for number in range(first, first + count):
            await feed.send(str(number))
            if json.loads(await feed.recv())["idPacote"] != number + 1:
                sys.exit(f"packet {number + 1} did not come next")
        return (time.perf_counter() - start) / count


def seconds_per_commit(conninfo: str, count: int) -> float:
    with psycopg.connect(conninfo, autocommit=True) as connection:
        connection.execute("CREATE TABLE IF NOT EXISTS bare_commits (number int)")
        start = time.perf_counter()
        for number in range(count):
            connection.execute("INSERT INTO bare_commits VALUES (%s)", [number])
        return (time.perf_counter() - start) / count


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
        with daemon(site) as feed, bare_server(site) as bare:
            for _ in range(rounds):
                trip = await seconds_per_packet(site, bare, packets)
                commit = seconds_per_commit(str(room.pool.conninfo), packets)
                drain = await seconds_per_packet(site, feed, packets)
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
