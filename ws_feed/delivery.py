"""Moves one queue's packets over one connection."""

import asyncio
import logging
import math
import re
from collections import deque
from typing import Any

import psycopg
from psycopg_pool import AsyncConnectionPool

from ws_feed import queue
from ws_feed.admission import Render
from ws_feed.connection import Connection
from ws_feed.notices import Notice
from ws_feed.session import Session, Timers, Unresponsive

_RETRY_PAUSE_S = 0.2
_LAST_WORDS_S: float = 30  # After the connection has gone, for storing its last acknowledgement.
_MOST_UNLOGGED = 1000
_QUOTED = 40
_LONG_NUMBER = re.compile(r"[0-9][0-9. ]{6,}")

log = logging.getLogger(__name__)


class Delivery:
    """Frames and timers drive the session directly, so they go on while `run` waits for the database."""

    def __init__(
        self, pool: AsyncConnectionPool[Any], queue_id: int, connection: Connection, timers: Timers, render: Render
    ) -> None:
        self._render = render
        self._pool = pool
        self._queue_id = queue_id
        self._connection = connection
        self._loop = asyncio.get_running_loop()
        self._session = Session(timers, self._loop.time())
        self._timer = self._loop.call_at(self._session.deadline, self._expire)
        self._generation: int | None = None
        self._is_claim_in_doubt = False
        self._stored_acknowledgement = 0
        self._following_body: str | None = None
        self._following_form = ""
        self._sent_ahead: int | None = None
        self._unlogged_resends: deque[int] = deque(maxlen=_MOST_UNLOGGED)
        self._work = asyncio.Event()
        self.applicant = connection.applicant.result()
        self.finished = asyncio.Event()
        connection.on_text = self._receive
        self._give_up_at = math.inf
        connection.lost.add_done_callback(self._note_lost)

    def _note_lost(self, _: object) -> None:
        self._give_up_at = self._loop.time() + _LAST_WORDS_S
        self.wake()

    def wake(self) -> None:
        self._work.set()

    def check_claim(self) -> None:
        """Another server may have a newer connection for this queue, or its packets may have been changed."""
        self._is_claim_in_doubt = True
        self.wake()

    def dismiss(self, notice: Notice) -> None:
        if self._connection.is_live:
            log.warning("queue %d: %s dismissed with %s", self._queue_id, self._connection.address, notice)
            self._connection.dismiss(notice)
        self.wake()

    async def run(self, after: asyncio.Event | None) -> None:
        """Until the connection has closed and its last acknowledgement is stored, or given up."""
        try:
            if after:  # The connection before may hold an acknowledgement, and we would send that packet again.
                await after.wait()
            while self._connection.is_live:
                self._work.clear()  # Before the fetch, so that a wake-up during it leads to another.
                if self._session.in_flight is None or self._unlogged_resends or self._is_claim_in_doubt:
                    await self._persevere()
                if self._connection.is_live:
                    await self._work.wait()
            if self._session.acknowledged > self._stored_acknowledgement or self._unlogged_resends:
                await self._persevere()
            if self._session.acknowledged > self._stored_acknowledgement:
                number = self._session.acknowledged
                log.warning("queue %d: packet %d may be sent again: its answer was not stored", self._queue_id, number)
        finally:
            self._timer.cancel()
            self.finished.set()

    async def _persevere(self) -> None:
        has_complained = False
        while self._loop.time() < self._give_up_at:
            try:
                async with self._pool.connection() as database:
                    await self._catch_up(database)
                return
            except psycopg.Error as error:
                if not has_complained:  # Only the first line: the others may quote a packet.
                    log.warning("queue %d: waiting for the database: %s", self._queue_id, str(error).partition("\n")[0])
                has_complained = True
            await asyncio.sleep(_RETRY_PAUSE_S)

    async def _catch_up(self, database: psycopg.AsyncConnection[Any]) -> None:
        """Store what has happened and, if the line is free, send the next packet."""
        if self._connection.is_live:
            await self._hold_claim(database)
        while self._unlogged_resends:
            await queue.log_resend(database, self._queue_id, self._unlogged_resends[0])
            self._unlogged_resends.popleft()
        if self._sent_ahead is not None:  # The database failed while that packet was on its way.
            await self._advance(database, self._sent_ahead - 1)
        acknowledged = self._session.acknowledged
        if not self._connection.is_live:
            await queue.acknowledge(database, self._queue_id, acknowledged)
            self._stored_acknowledgement = acknowledged
        elif self._session.in_flight is None and self._following_body is not None:
            # With a backlog, the acknowledgement is stored while the consumer works on the next packet.
            self._sent_ahead = acknowledged + 1
            self._send(self._sent_ahead, self._following_body, self._following_form)
            await self._advance(database, acknowledged)
        elif self._session.in_flight is None and (packet := await self._advance(database, acknowledged)):
            self._send(packet.number, packet.body, packet.form)

    async def _hold_claim(self, database: psycopg.AsyncConnection[Any]) -> None:
        if self._generation is None:
            self._generation = await queue.claim(database, self._queue_id)
        while self._is_claim_in_doubt:
            self._is_claim_in_doubt = False  # Before the query, so that a doubt raised during it leads to another.
            try:
                if await queue.is_claimed_since(database, self._queue_id, self._generation):
                    self.dismiss(Notice.REPLACED)
                await self._forget_what_has_changed(database)
            except psycopg.Error:
                self._is_claim_in_doubt = True
                raise

    async def _forget_what_has_changed(self, database: psycopg.AsyncConnection[Any]) -> None:
        self._following_body, number = None, self._session.in_flight
        if number and await queue.is_skipped(database, self._queue_id, number) and number == self._session.in_flight:
            self._sent_ahead = None
            self._session.give_up(self._loop.time())
            self._follow_deadline()

    async def _advance(self, database: psycopg.AsyncConnection[Any], acknowledged: int) -> queue.Packet | None:
        form = self._following_form if self._sent_ahead else None
        packet = await queue.advance(database, self._queue_id, acknowledged, form)
        is_in_step = packet is not None and self._sent_ahead in (None, packet.number)
        self._following_body = packet.following_body if packet and is_in_step else None
        self._following_form = packet.following_form if packet else ""
        self._stored_acknowledgement, self._sent_ahead = acknowledged, None
        return packet

    def _send(self, number: int, body: str, form: str | None) -> None:
        text = self._render(body, form) if form else body
        self._connection.send(self._session.send(number, text, self._loop.time()))
        self._follow_deadline()

    def _receive(self, text: str) -> None:
        if self._session.is_mistake(text):  # It may be quoting a packet, so its longer numbers are not passed on.
            self._connection.on_mistake(f"{_LONG_NUMBER.sub('#', text)[:_QUOTED]!r}, which answers nothing")
        if self._session.receive(text, self._loop.time()):
            self._follow_deadline()
            self.wake()

    def _expire(self) -> None:
        if not self._connection.is_live:
            return
        try:
            self._connection.send(self._session.expire(self._loop.time()))
        except Unresponsive:
            self.dismiss(Notice.NO_ANSWER)
            return
        if self._session.in_flight is not None:
            self._unlogged_resends.append(self._session.in_flight)
        self._follow_deadline()
        self.check_claim()  # It wakes too: a notification that never came costs one keep-alive period at most.

    def _follow_deadline(self) -> None:
        self._timer.cancel()
        self._timer = self._loop.call_at(self._session.deadline, self._expire)
