import asyncio
import contextlib
from types import SimpleNamespace

import psycopg
import pytest
from psycopg_pool import AsyncConnectionPool
from twisted.internet.asyncioreactor import AsyncioSelectorReactor
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from dispatchd.base.seating import Budget, Seating
from tests.ws_feed.pki import client_context, issue
from ws_feed import queue
from ws_feed.admission import Refusal
from ws_feed.notices import Notice
from ws_feed.server import FeedServer
from ws_feed.tls import ServerTls

PATIENCE_S = 20


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    authority = issue(folder, "authority", is_authority=True)
    issued = {name: issue(folder, name, authority) for name in ("server", "police", "fire", "stranger")}
    return SimpleNamespace(authority=authority, **issued)


@pytest.fixture
async def reactor():
    """A reactor on the test's own loop. Anything left behind on it fails the test."""
    reactor = AsyncioSelectorReactor(asyncio.get_running_loop())
    reactor.getThreadPool().start()
    yield reactor
    reactor.getThreadPool().stop()
    await until(lambda: not reactor.getDelayedCalls() and reactor.getReaders() == [reactor.waker])
    reactor.removeReader(reactor.waker)
    reactor.waker.connectionLost(None)


@pytest.fixture
async def pool(database_url):
    async with AsyncConnectionPool(
        database_url, min_size=1, max_size=4, kwargs={"autocommit": True}, open=False
    ) as pool:
        yield pool


@pytest.fixture
async def database(database_url):
    async with await psycopg.AsyncConnection.connect(database_url, autocommit=True) as connection:
        yield connection


class Feed:
    """A server with two registered consumers: police has queue 1, and fire queue 2."""

    def __init__(self, reactor, pool, database, pki):
        self.reactor, self.pool, self.database, self.pki = reactor, pool, database, pki
        self.queues = {pki.police.certificate: 1, pki.fire.certificate: 2}
        self.applicants = []
        self.seating = Seating(Budget(100, 100))
        self.server = None
        self.port = 0

    def start(self, identity=None, **timers):
        self.server = FeedServer(
            self.reactor, self.pool, lambda applicant: self.admit(applicant), self.seating, **timers
        )
        tls = ServerTls(*(identity or self.pki.server).pems)
        self.port = self.server.listen("127.0.0.1", 0, lambda: tls)

    @property
    def url(self):
        return f"wss://127.0.0.1:{self.port}/feed"

    async def admit(self, applicant):
        self.applicants.append(applicant)
        if applicant.certificate not in self.queues:
            raise Refusal(Notice.NOT_REGISTERED if applicant.certificate else Notice.BAD_CREDENTIALS)
        return self.queues[applicant.certificate]

    def connect(self, identity, **options):
        return connect(self.url, ssl=client_context(self.pki.authority, identity), proxy=None, **options)

    async def publish(self, count=1, queues=(1,)):
        async with self.database.transaction():
            for _ in range(count):
                await queue.enqueue(self.database, queues, '{"idPacote": ', ', "texto": "ação"}')
        for queue_id in queues:
            cursor = await self.database.execute("SELECT last_number FROM feed_queues WHERE id = %s", [queue_id])
            self.server.hear(f"{queue_id} {(await cursor.fetchone())[0]}")

    async def log(self, queue_id=1):
        """(sends, is acknowledged) for each packet."""
        query = "SELECT sends, acknowledged_at IS NOT NULL FROM feed_packets WHERE queue_id = %s ORDER BY number"
        return await (await self.database.execute(query, [queue_id])).fetchall()


@pytest.fixture
async def feed(reactor, pool, database, pki):
    feed = Feed(reactor, pool, database, pki)
    for _ in feed.queues:
        await queue.create_queue(database)
    yield feed
    if feed.server:
        await feed.server.stop()


def packet(number):
    return f'{{"idPacote": {number}, "texto": "ação"}}'


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def receive(socket):
    return await asyncio.wait_for(socket.recv(), PATIENCE_S)


async def until_closed(socket):
    frames = []
    with contextlib.suppress(ConnectionClosed):
        while True:
            frames.append(await receive(socket))
    return frames
