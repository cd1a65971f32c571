"""The server, over TLS, against the `websockets` library and plain sockets."""

import asyncio
import contextlib
import json
import socket as sockets
import ssl

import psycopg
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from websockets.exceptions import ConnectionClosed, InvalidMessage
from websockets.sync.client import connect

from dispatchd.base.seating import Budget, Seating
from tests.ws_feed.conftest import PATIENCE_S, packet, receive, until, until_closed
from tests.ws_feed.pki import client_context, issue
from ws_feed import connection, delivery, queue
from ws_feed.notices import Notice

pytestmark = pytest.mark.anyio


async def take(socket, numbers):
    for number in numbers:
        assert await receive(socket) == packet(number)
        await socket.send(str(number))


async def is_dropped(reader):
    with contextlib.suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), PATIENCE_S) == b""
    return True


async def test_a_backlog_drains_in_order_and_then_new_packets_follow(feed, pki):
    feed.start()
    await feed.publish(500)
    async with feed.connect(pki.police) as socket:
        await take(socket, range(1, 501))
        await feed.publish()
        await take(socket, [501])
    await feed.server.stop()
    assert await feed.log() == [(1, True)] * 501


async def test_a_crash_at_any_moment_would_repeat_two_packets_at_most(feed, pki):
    feed.start()
    await feed.publish(80)
    async with feed.connect(pki.police) as socket:
        for number in range(1, 81):
            assert await receive(socket) == packet(number)
            assert number - sum(is_acknowledged for _, is_acknowledged in await feed.log()) <= 2
            await socket.send(str(number))


async def test_packets_that_are_handed_over_go_once_and_in_order_among_those_that_are_not(feed, pki):
    feed.start()
    async with feed.connect(pki.police) as socket:
        taking = asyncio.create_task(take(socket, range(1, 201)))
        for number in range(1, 201):
            await queue.enqueue(feed.database, [1], '{"idPacote": ', ', "texto": "ação"}')
            if number % 7:
                feed.server.offer(1, queue.Packet(number, packet(number), ""))
            if number % 50 == 0:
                feed.server.hear(None)
        await taking
    await feed.server.stop()
    assert await feed.log() == [(1, True)] * 200


async def test_five_sends_then_er009_and_the_packet_stays(feed, pki):
    feed.start(ack_timeout_s=0.02)
    await feed.publish(2)
    async with feed.connect(pki.police) as socket:
        *sends, notice = await until_closed(socket)
    assert sends == [packet(1)] * 5
    assert json.loads(notice) == {"codigo": "MSG-ER009", "mensagem": Notice.NO_ANSWER.text}
    await feed.server.stop()
    assert await feed.log() == [(5, False), (0, False)]


async def test_five_keepalives_then_er009(feed, pki):
    feed.start(keepalive_s=0.02)
    async with feed.connect(pki.police) as socket:
        assert await until_closed(socket) == ["KEEP_ALIVE"] * 5 + [Notice.NO_ANSWER.frame]


async def test_the_newest_connection_wins_and_a_refused_one_displaces_nobody(feed, pki):
    feed.start()
    await feed.publish(2)
    async with feed.connect(pki.police) as older:
        async with feed.connect(pki.stranger) as stranger:
            assert await until_closed(stranger) == [Notice.NOT_REGISTERED.frame]
        await take(older, [1])
        assert await receive(older) == packet(2)
        async with feed.connect(pki.police) as newer:
            assert await until_closed(older) == [Notice.REPLACED.frame]
            await take(newer, [2])
            await feed.publish()
            await take(newer, [3])


async def test_an_acknowledgement_just_before_a_close_counts(feed, pki):
    feed.start()
    await feed.publish(20)
    for number in range(1, 21):
        async with feed.connect(pki.police) as socket:
            await take(socket, [number])
    await feed.server.stop()
    assert all(is_acknowledged for _, is_acknowledged in await feed.log())


async def test_a_wake_up_during_an_empty_fetch_is_not_lost(feed, pki, monkeypatch):
    upcoming = queue.upcoming

    async def overtaken_by_a_publisher(*arguments):
        monkeypatch.undo()
        nothing = await upcoming(*arguments)
        await feed.publish()
        return nothing

    monkeypatch.setattr(queue, "upcoming", overtaken_by_a_publisher)
    feed.start()
    async with feed.connect(pki.police) as socket:
        await take(socket, [1])


async def test_admit_sees_the_request(feed, pki):
    feed.start()
    async with feed.connect(None, additional_headers={"Certificado-X509-Base64": "abc"}) as socket:
        assert await until_closed(socket) == [Notice.BAD_CREDENTIALS.frame]
    [applicant] = feed.applicants
    assert (applicant.certificate, applicant.address, applicant.path) == (None, "127.0.0.1", "/feed")
    assert applicant.headers["certificado-x509-base64"] == "abc"


@pytest.mark.parametrize("kind", ["self-signed", "unknown authority", "expired", "rsa"])
async def test_any_certificate_reaches_admit(feed, tmp_path, kind):
    issuer = issue(tmp_path, "other", is_authority=True) if kind == "unknown authority" else None
    key = rsa.generate_private_key(65537, 2048) if kind == "rsa" else None
    identity = issue(tmp_path, "Polícia 警察", issuer, key=key, days=-1 if kind == "expired" else 1)
    feed.queues[identity.certificate] = 1
    feed.start()
    await feed.publish()
    async with feed.connect(identity) as socket:
        await take(socket, [1])


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_a_tls_session_is_never_resumed(feed, pki, version):
    context = client_context(pki.authority, pki.police)
    context.maximum_version = version

    def visit(session):
        tcp = sockets.create_connection(("127.0.0.1", feed.port), PATIENCE_S)
        tls = context.wrap_socket(tcp, server_hostname="127.0.0.1", session=session)
        with connect(feed.url.replace("wss", "ws"), sock=tls) as socket:
            assert socket.recv(PATIENCE_S) == packet(1)
            return tls.session, tls.session_reused

    feed.start()
    await feed.publish()
    session, _ = await asyncio.to_thread(visit, None)
    _, was_reused = await asyncio.to_thread(visit, session)
    assert not was_reused
    assert [applicant.certificate for applicant in feed.applicants] == [pki.police.certificate] * 2


async def test_dismiss_cuts_a_live_connection(feed, pki):
    feed.start()
    await feed.publish()
    async with feed.connect(pki.police) as socket:
        await take(socket, [1])
        feed.server.dismiss(1, Notice.NOT_REGISTERED)
        assert await until_closed(socket) == [Notice.NOT_REGISTERED.frame]


async def test_a_consumer_disabled_while_being_admitted_gets_nothing(feed, pki):
    admit = feed.admit

    async def admit_then_disable(applicant):
        queue_id = await admit(applicant)
        del feed.queues[applicant.certificate]
        feed.server.dismiss(queue_id, Notice.NOT_REGISTERED)
        return queue_id

    feed.admit = admit_then_disable
    feed.start()
    await feed.publish()
    async with feed.connect(pki.police) as socket:
        assert await until_closed(socket) == [Notice.NOT_REGISTERED.frame]


@pytest.mark.parametrize("error", [psycopg.OperationalError, KeyError])
async def test_a_failed_admission_is_no_refusal(feed, pki, error):
    async def fail(applicant):
        raise error

    feed.admit = fail
    feed.start()
    async with feed.connect(pki.police) as socket:
        assert await until_closed(socket) == []
        assert socket.close_code == 1013


async def test_delivery_outlives_the_loss_of_its_database_connections(feed, pki, caplog):
    feed.start()
    await feed.publish(2)
    async with feed.connect(pki.police) as socket:
        assert await receive(socket) == packet(1)
        await feed.database.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
            " WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )
        await socket.send("1")
        assert await receive(socket) == packet(2)
        await socket.send("2")
        await feed.publish(1)
        assert await receive(socket) == packet(3)
    assert "waiting for the database" in caplog.text
    await feed.server.stop()
    assert (await feed.log())[:2] == [(1, True), (1, True)]


async def test_stray_frames_do_not_advance_the_queue(feed, pki):
    feed.start()
    await feed.publish(2)
    async with feed.connect(pki.police) as socket:
        assert await receive(socket) == packet(1)
        for frame in (b"1", "2", "0", "", "KEEP_ALIVE", "1.0", '"1"', "x" * connection.LONGEST_MESSAGE):
            await socket.send(frame)
        await (await socket.ping())
    await feed.server.stop()
    assert await feed.log() == [(1, False), (0, False)]


@pytest.mark.parametrize(
    ("misbehave", "code"),
    [
        (lambda socket: socket.send("1".ljust(connection.LONGEST_MESSAGE + 1)), 1009),
        (lambda socket: socket.send("7"), 1008),
        (lambda socket: socket.pong(), 1008),
        (lambda socket: socket.send([""] * 1000), 1008),
    ],
    ids=["oversized", "text flood", "control flood", "fragment flood"],
)
async def test_abuse_ends_that_connection_alone(feed, pki, misbehave, code):
    feed.start()
    await feed.publish(2, queues=[1, 2])
    async with feed.connect(pki.police) as abuser, feed.connect(pki.fire) as bystander:
        assert await receive(abuser) == packet(1)
        with contextlib.suppress(ConnectionClosed):
            for _ in range(1 if code == 1009 else 300):
                await misbehave(abuser)
                await asyncio.sleep(0)
        assert await until_closed(abuser) == []
        assert abuser.close_code == code
        await take(bystander, [1, 2])
    assert await feed.log() == [(1, False), (0, False)]


async def test_answers_may_come_a_character_at_a_time_after_any_offer_of_an_extension(feed, pki):
    feed.start()
    await feed.publish(300)
    offers = [("Sec-WebSocket-Extensions", each) for each in ("permessage-deflate; server_max_window_bits=8", "x-new")]
    async with feed.connect(pki.police, additional_headers=offers) as socket:
        assert "Sec-WebSocket-Extensions" not in socket.response.headers
        for number in range(1, 301):
            assert await receive(socket) == packet(number)
            await socket.send([*f" {number} "])


async def test_a_peer_that_acknowledges_without_reading_is_not_sent_the_backlog(feed, pki, caplog):
    for _ in range(30):
        await queue.enqueue(feed.database, [1], "", " " * 1_000_000)
    feed.start(ack_timeout_s=0.1, keepalive_s=0.1)
    async with feed.connect(pki.police, max_size=None) as socket:
        socket.transport.pause_reading()
        while "MSG-ER009" not in caplog.text:
            await socket.send(str(sum(sends > 0 for sends, _ in await feed.log())))
            await asyncio.sleep(0.02)
        socket.transport.abort()
    assert (await feed.log())[-1] == (0, False)


async def test_an_endless_request_is_dropped(feed, pki):
    feed.start()
    with pytest.raises((InvalidMessage, ConnectionError, ConnectionClosed)):
        await feed.connect(pki.police, additional_headers={"padding": "x" * connection.LONGEST_REQUEST})
    assert feed.applicants == []


@pytest.mark.parametrize("stage", ["tls", "websocket"])
async def test_a_stalled_handshake_times_out(feed, pki, monkeypatch, stage):
    monkeypatch.setattr(connection, "ADMISSION_TIMEOUT_S", 0.5)
    feed.start()
    context = client_context(pki.authority, None) if stage == "websocket" else None
    reader, writer = await asyncio.open_connection("127.0.0.1", feed.port, ssl=context)
    assert await is_dropped(reader)
    writer.close()


async def test_hanging_sockets_make_way_for_a_consumer(feed, pki, monkeypatch):
    feed.seating = Seating(Budget(4, 4))
    monkeypatch.setattr(connection, "ADMISSION_TIMEOUT_S", 10 * PATIENCE_S)
    feed.start()
    await feed.publish(queues=[1, 2])
    async with feed.connect(pki.fire) as admitted:
        assert await receive(admitted) == packet(1)
        hanging = [await asyncio.open_connection("127.0.0.1", feed.port) for _ in range(3)]
        async with feed.connect(pki.police) as socket:
            await take(socket, [1])
        assert await is_dropped(hanging[0][0])
        await (await admitted.ping())
    for _, writer in hanging:
        writer.close()


async def test_stop_says_going_away(feed, pki):
    feed.start()
    async with feed.connect(pki.police) as socket:
        await until(lambda: feed.applicants)
        [accepted] = feed.server._tasks
        assert accepted.transport.getTcpNoDelay()
        await feed.server.stop()
        assert await until_closed(socket) == []
        assert socket.close_code == 1001


async def test_a_last_acknowledgement_that_cannot_be_stored_is_given_up(feed, pki, monkeypatch, caplog):
    monkeypatch.setattr(delivery, "_LAST_WORDS_S", 0.3)
    feed.start()
    await feed.publish()
    async with feed.connect(pki.police) as socket:
        assert await receive(socket) == packet(1)
        await feed.database.execute("ALTER TABLE feed_packets RENAME TO aside")
        await socket.send("1")
    await until(lambda: not feed.server._tasks)
    assert "packet 1 may be sent again" in caplog.text
