"""The daemon, a consumer, and the bare operations that benchmarks measure them against."""

import asyncio
import contextlib
import json
import multiprocessing
import socket
import ssl
import subprocess
import sys
import time
from collections.abc import Iterator

import psycopg
from websockets.asyncio.client import connect
from websockets.asyncio.server import ServerConnection, serve

from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.site.layout import Site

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
def daemon(site: Site, *settings: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Its process id and its endpoints."""
    command = [sys.executable, "-m", "dispatchd", "serve", "--site", str(site.folder), "--any-port"]
    command += [f"--set={setting}" for setting in settings]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not site.endpoints.exists():
                if process.poll() is not None:
                    sys.exit("the daemon did not start")
                time.sleep(0.05)
            yield process.pid, json.loads(site.endpoints.read_text())
        finally:
            process.terminate()


def consumer(site: Site, url: str) -> connect:
    tls = ssl.create_default_context(cafile=site.authority_certificate)
    tls.load_cert_chain(site.consumer_certificate(SAMPLE_CONSUMER), site.consumer_key(SAMPLE_CONSUMER))
    return connect(url, ssl=tls, compression=None, proxy=None)


async def seconds_per_packet(site: Site, url: str, count: int) -> float:
    """From the first packet's arrival to the last's, which is left unacknowledged."""
    async with consumer(site, url) as feed:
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
