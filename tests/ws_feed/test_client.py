"""The reference consumer, against our server and against the `websockets` library's."""

import asyncio
import contextlib
import ssl

import pytest
from websockets.asyncio.server import serve

from tests.ws_feed.conftest import PATIENCE_S, packet, receive, until
from tests.ws_feed.pki import issue
from ws_feed.client import FeedClient, FeedError
from ws_feed.notices import Notice
from ws_feed.tls import UnusablePem

pytestmark = pytest.mark.anyio


@pytest.fixture
def consuming(reactor, pki):
    @contextlib.asynccontextmanager
    async def consuming(url_source, on_packet=None, identity=pki.police, **options):
        numbers = []
        pems = pki.authority.pems[0], *identity.pems
        client = FeedClient(reactor, url_source, *pems, on_packet or (lambda n, _: numbers.append(n)), **options)
        task = asyncio.create_task(asyncio.wait_for(client.run(), PATIENCE_S))
        try:
            yield task, numbers
        finally:
            task.cancel()
            await asyncio.wait([task])

    return consuming


@contextlib.asynccontextmanager
async def other_server(pki, handler):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pki.server.certificate_file, pki.server.key_file)
    context.load_verify_locations(pki.authority.certificate_file)
    context.verify_mode = ssl.CERT_REQUIRED
    async with serve(handler, "127.0.0.1", 0, ssl=context, close_timeout=0.1) as server:
        yield f"wss://127.0.0.1:{server.sockets[0].getsockname()[1]}/"


async def test_it_follows_a_server_that_starts_late_and_moves(feed, consuming, caplog):
    def url():
        if not feed.server:
            raise OSError("not up")
        return feed.url

    async with consuming(url) as (_, numbers):
        await until(lambda: "not up; trying again" in caplog.text)
        for total in (3, 6):
            feed.start()
            await feed.publish(3)
            await until(lambda: len(numbers) == total)  # noqa: B023
            await feed.server.stop()
    assert numbers == [1, 2, 3, 4, 5, 6]


async def test_it_answers_keepalives_and_acknowledges_duplicates_without_passing_them_on(pki, consuming):
    answers = []
    script = iter([["KEEP_ALIVE", packet(1), packet(1), packet(2)], [packet(2), '{"idPacote": 1, "novo": true}']])

    async def handler(socket):
        for frame in next(script, []):
            for noise in (b"binary", "not JSON", "[" * 100_000, Notice.NO_ANSWER.frame):
                await socket.send(noise)
            await socket.send(frame)
            answers.append(await receive(socket))

    async with other_server(pki, handler) as url, consuming(lambda: url) as (_, numbers):
        await until(lambda: len(answers) == 6)
    assert answers == ["KEEP_ALIVE", "1", "1", "2", "2", "1"]
    assert numbers == [1, 2, 1]


async def test_it_leaves_a_silent_line(pki, consuming, caplog):
    sockets = []

    async def handler(socket):
        sockets.append(socket)
        socket.transport.pause_reading()
        await socket.wait_closed()

    async with other_server(pki, handler) as url, consuming(lambda: url, patience_s=0.2):
        await until(lambda: len(sockets) == 2)
        for socket in sockets:
            socket.transport.abort()
    assert "the line went silent" in caplog.text


async def test_it_stays_on_a_quiet_line_that_answers_pings(feed, consuming):
    feed.start()
    async with consuming(lambda: feed.url, patience_s=0.3):
        await asyncio.sleep(1)
    assert len(feed.applicants) == 1


async def test_a_packet_that_could_not_be_handed_over_is_not_acknowledged(feed, consuming):
    def fail_on_second(number, text):
        if number == 2:
            raise BrokenPipeError

    feed.start()
    await feed.publish(2)
    async with consuming(lambda: feed.url, fail_on_second) as (task, _):
        with pytest.raises(BrokenPipeError):
            await task
    await feed.server.stop()
    assert await feed.log() == [(1, True), (1, False)]


@pytest.mark.parametrize("notice", [Notice.NOT_REGISTERED, Notice.BAD_CREDENTIALS, Notice.REPLACED])
async def test_it_gives_up_on_a_final_notice(feed, consuming, notice):
    feed.start()
    await feed.publish()
    async with consuming(lambda: feed.url) as (task, numbers):
        await until(lambda: numbers)
        feed.server.dismiss(1, notice)
        with pytest.raises(FeedError, match=notice):
            await task


@pytest.mark.parametrize("fault", ["authority", "expired", "host name"])
async def test_it_gives_up_on_a_server_that_does_not_verify(feed, pki, consuming, tmp_path, fault):
    issuer = None if fault == "authority" else pki.authority
    feed.start(issue(tmp_path, "server", issuer, days=-1 if fault == "expired" else 1))
    url = feed.url.replace("127.0.0.1", "localhost") if fault == "host name" else feed.url
    async with consuming(lambda: url) as (task, _):
        with pytest.raises(FeedError, match=fault):
            await task
    assert feed.applicants == []


@pytest.mark.parametrize(
    "url", ["ws://127.0.0.1/", "127.0.0.1:1", "wss://", "wss://127.0.0.1:x/", "wss://[", "wss://a..b"]
)
async def test_it_gives_up_on_what_is_no_address(consuming, url):
    async with consuming(lambda: url) as (task, _):
        with pytest.raises(FeedError, match="is not an address"):
            await task


@pytest.mark.parametrize(("position", "part"), list(enumerate(["ca", "certificate", "key"])))
async def test_an_unusable_pem_is_named(reactor, pki, position, part):
    pems = [pki.authority.pems[0], *pki.police.pems]
    pems[position] = pki.fire.pems[1]
    with pytest.raises(UnusablePem) as raised:
        FeedClient(reactor, str, *pems, print)
    assert raised.value.part == part
