"""The feed's listener: admits connections, and keeps one for each queue (SINESP-CAD §3.1.2)."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg_pool import AsyncConnectionPool
from twisted.internet import tcp

from ws_feed.admission import Admit, OnMistake, Refusal, Render, Seating
from ws_feed.connection import CLOSE_TIMEOUT_S, CloseCode, Connection, ConnectionFactory
from ws_feed.delivery import Delivery
from ws_feed.notices import Notice
from ws_feed.queue import Packet
from ws_feed.session import Timers
from ws_feed.tls import ServerSide, ServerTls

_BACKLOG = 1024
_ACCEPTS_AT_ONCE = 8
_CANCEL_AGAIN_S = 0.5
# `admit` shares the database's connections with call taking, which strangers must not crowd out.
_MOST_ADMISSIONS_AT_ONCE = 4
_REVIEW_PERIOD_S = 60  # Certificates expire with no word from anyone.
_REVIEW_RETRY_S = 0.2

log = logging.getLogger(__name__)


class _Port(tcp.Port):
    def doRead(self) -> None:
        # Twisted would take ever more in one turn, before those that they evict are closed.
        self.numberAccepts = _ACCEPTS_AT_ONCE
        super().doRead()  # type: ignore[no-untyped-call]


class FeedServer:
    """Needs an asyncio reactor on the running loop, and a pool of autocommit connections."""

    def __init__(
        self,
        reactor: Any,
        pool: AsyncConnectionPool[Any],
        admit: Admit,
        seating: Seating,
        *,
        render: Render = lambda body, _form: body,
        on_mistake: OnMistake = lambda _queue, _what: None,
        ack_timeout_s: float = Timers.ack_timeout_s,
        keepalive_s: float = Timers.keepalive_s,
    ) -> None:
        self._reactor = reactor
        self._pool = pool
        self._admit, self._render, self._on_mistake = admit, render, on_mistake
        self._timers = Timers(ack_timeout_s, keepalive_s)
        self._ports: list[Any] = []
        self._tasks: dict[Connection, asyncio.Task[None]] = {}
        self._seating = seating
        self._deliveries: dict[int, Delivery] = {}
        self._admissions = asyncio.Semaphore(_MOST_ADMISSIONS_AT_ONCE)
        self._dismissals = 0
        self._review_is_due = asyncio.Event()

    def listen(self, host: str, port: int, tls: Callable[[], ServerTls]) -> int:
        """The bound port. `tls` is asked for each connection. Raises Twisted's CannotListenError."""
        factory: Any = ServerSide(tls).wrap(ConnectionFactory(self._reactor, self._accept), self._reactor)
        listening: Any = _Port(port, factory, _BACKLOG, host, self._reactor)
        listening.startListening()
        self._ports.append(listening)
        return int(listening.getHost().port)

    def hear(self, payload: str | None) -> None:
        """What the queue's CHANNEL has said. With None, anything may have been missed."""
        if payload is None:
            return self.check_claims()
        queue_id, last_number = map(int, payload.split())
        for delivery in self._deliveries_of(queue_id):
            delivery.hear_of(last_number)
        return None

    def offer(self, queue_id: int, packet: Packet) -> None:
        """One that this process has just committed. It goes out at once if it is next."""
        for delivery in self._deliveries_of(queue_id):
            delivery.offer(packet)

    def is_draining(self) -> bool:
        return any(delivery.is_draining for delivery in self._deliveries.values())

    def check_claims(self, queue_id: int | None = None) -> None:
        """The queue, or any queue, may have a newer connection on another server that shares the database."""
        for delivery in self._deliveries_of(queue_id):
            delivery.check_claim()

    def _deliveries_of(self, queue_id: int | None) -> list[Delivery]:
        if queue_id is None:
            return list(self._deliveries.values())
        return [self._deliveries[queue_id]] if queue_id in self._deliveries else []

    def dismiss(self, queue_id: int, notice: Notice) -> None:
        """Cut the queue's connection, if it has one here. An admission under way is decided afresh."""
        self._dismissals += 1
        if delivery := self._deliveries.get(queue_id):
            delivery.dismiss(notice)

    def review(self) -> None:
        """`admit` may have changed its mind: ask it again about every connection, admitted or about to be."""
        self._dismissals += 1
        self._review_is_due.set()

    async def keep_reviewing(self) -> None:
        """For ever. `review` needs this to be running."""
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_REVIEW_PERIOD_S):
                    await self._review_is_due.wait()
            self._review_is_due.clear()
            try:
                for queue_id, delivery in list(self._deliveries.items()):
                    await self._review(queue_id, delivery)
            except Exception as error:
                self._review_is_due.set()
                if not isinstance(error, psycopg.OperationalError):
                    raise  # It will not pass by itself, so whoever runs this must know.
                await asyncio.sleep(_REVIEW_RETRY_S)

    async def _review(self, queue_id: int, delivery: Delivery) -> None:
        try:
            await self._admit(delivery.applicant)
        except Refusal as refusal:
            if self._deliveries.get(queue_id) is delivery:
                self.dismiss(queue_id, refusal.notice)

    async def stop(self) -> None:
        """Close everything, with a short wait for the last acknowledgements to be stored."""
        while self._ports:
            await self._ports.pop().stopListening().asFuture(asyncio.get_running_loop())
        for connection in self._tasks:
            connection.close(CloseCode.GOING_AWAY, "the server is stopping")
        if self._tasks:
            _, stuck = await asyncio.wait(self._tasks.values(), timeout=CLOSE_TIMEOUT_S + 1)
            while stuck := {task for task in stuck if task.cancel()}:  # The pool may swallow a cancellation.
                await asyncio.wait(stuck, timeout=_CANCEL_AGAIN_S)

    def _accept(self, connection: Connection) -> None:
        if not self._seating.admit(connection, connection.address, connection.abort):
            connection.abort()
            return
        connection.lost.add_done_callback(lambda _: self._seating.leave(connection))
        self._tasks[connection] = asyncio.create_task(self._serve(connection))

    async def _serve(self, connection: Connection) -> None:
        try:
            await self._admit_and_deliver(connection)
            await asyncio.shield(connection.lost)
        finally:
            del self._tasks[connection]

    async def _admit_and_deliver(self, connection: Connection) -> None:
        try:
            if (queue_id := await self._queue_of(connection)) is not None:
                await self._deliver(queue_id, connection)
        except Refusal as refusal:
            log.warning("%s refused with %s", connection.address, refusal.notice)
            connection.dismiss(refusal.notice)
        except psycopg.Error as error:
            log.warning("%s must try again: the database failed with %s", connection.address, type(error).__name__)
        except Exception:
            log.exception("%s could not be served", connection.address)
        connection.close(CloseCode.TRY_AGAIN_LATER, "try again later")  # Unless it is already closed.

    async def _queue_of(self, connection: Connection) -> int | None:
        """None if the connection ends first."""
        outcomes: list[asyncio.Future[Any]] = [connection.applicant, connection.lost]
        await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
        if not connection.is_live:
            return None
        self._seating.mark_idle(connection)
        async with self._admissions:
            while connection.is_live:
                dismissals = self._dismissals
                queue_id = await self._admit(connection.applicant.result())
                if dismissals == self._dismissals and connection.is_live:
                    return queue_id
        return None

    async def _deliver(self, queue_id: int, connection: Connection) -> None:
        self._seating.mark_busy(connection)
        connection.mark_admitted()
        log.info("queue %d: %s connected", queue_id, connection.address)
        connection.on_mistake = lambda what: self._on_mistake(queue_id, what)
        delivery = Delivery(self._pool, queue_id, connection, self._timers, self._render)
        older_has_finished = None
        if queue_id in self._deliveries:
            self._deliveries[queue_id].dismiss(Notice.REPLACED)
            older_has_finished = self._deliveries[queue_id].finished
        self._deliveries[queue_id] = delivery
        try:
            await delivery.run(after=older_has_finished)
        finally:
            if self._deliveries.get(queue_id) is delivery:
                del self._deliveries[queue_id]
            log.info("queue %d: %s disconnected", queue_id, connection.address)
