"""Moves one queue's packets over one connection."""

import asyncio
import logging
import math
import re
import time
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
_MOST_IN_HAND = 32
_MOST_UNSTORED = 1  # Acknowledgements, when a packet is sent: so a crash repeats two packets at most.
_SOON_S = 0.005  # By then a consumer nearby has answered, and one commit holds both the send and the answer.
_DRAINING_WITHIN_S = 0.05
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
        self._in_hand: deque[queue.Packet] = deque()
        self._last_sent = self._last_heard_of = 0
        self._last_in_hand: int | None = None
        """No packet up to this number is missing from `_in_hand`. None until the database has been asked."""
        self._news: dict[int, queue.Progress] = {}
        self._form: str | None = None
        self._unstored: list[int] = []
        self._acknowledged_at = -math.inf
        self._reminder: asyncio.TimerHandle | None = None
        self._work = asyncio.Event()
        self.applicant = connection.applicant.result()
        self.finished = asyncio.Event()
        connection.on_text = self._receive
        self._give_up_at = math.inf
        connection.lost.add_done_callback(self._note_lost)

    @property
    def is_draining(self) -> bool:
        """It has a backlog, and its consumer keeps up."""
        return bool(self._in_hand or self._is_short) and time.monotonic() - self._acknowledged_at < _DRAINING_WITHIN_S

    @property
    def _is_short(self) -> bool:
        return not self._in_hand and (self._last_in_hand is None or self._last_heard_of > self._last_in_hand)

    def _note_lost(self, _: object) -> None:
        self._give_up_at = self._loop.time() + _LAST_WORDS_S
        self._work.set()

    def offer(self, packet: queue.Packet) -> None:
        """It has just been committed."""
        if self._last_in_hand == packet.number - 1 and len(self._in_hand) < _MOST_IN_HAND:
            self._in_hand.append(packet)
            self._last_in_hand = packet.number
            self._send_next()
        self.hear_of(packet.number)

    def hear_of(self, number: int) -> None:
        """The database may tell of a packet just before it is offered, so it is not fetched at once."""
        self._last_heard_of = max(self._last_heard_of, number)
        if self._is_short:
            self._work_soon()

    def _work_soon(self) -> None:
        self._reminder = self._reminder or self._loop.call_later(_SOON_S, self._work.set)

    def _cancel_reminder(self) -> None:
        if self._reminder:
            self._reminder.cancel()
        self._reminder = None

    def check_claim(self) -> None:
        """Another server may have a newer connection for this queue, or its packets may have been changed."""
        self._is_claim_in_doubt, self._last_in_hand = True, None
        self._in_hand.clear()
        self._work.set()

    def dismiss(self, notice: Notice) -> None:
        if self._connection.is_live:
            log.warning("queue %d: %s dismissed with %s", self._queue_id, self._connection.address, notice)
            self._connection.dismiss(notice)
        self._work.set()

    async def run(self, after: asyncio.Event | None) -> None:
        """Until the connection has closed and its last acknowledgement is stored, or given up."""
        try:
            if after:  # The connection before may hold an acknowledgement, and we would send that packet again.
                await after.wait()
            while self._connection.is_live:
                self._work.clear()  # Before the fetch, so that a wake-up during it leads to another.
                self._cancel_reminder()
                if self._news or self._is_short or self._is_claim_in_doubt:
                    await self._persevere()
                if self._connection.is_live:
                    await self._work.wait()
            if self._news:
                await self._persevere()
            for number in self._unstored:
                log.warning("queue %d: packet %d may be sent again: its answer was not stored", self._queue_id, number)
        finally:
            self._timer.cancel()
            self._cancel_reminder()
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
        """Store what has happened, and fetch more packets if they are needed."""
        if self._connection.is_live:
            await self._hold_claim(database)
        if self._news:
            await self._record(database)
        if self._connection.is_live and self._is_short:
            await self._fetch(database)
        self._send_next()

    async def _record(self, database: psycopg.AsyncConnection[Any]) -> None:
        news, self._news = self._news, {}
        try:
            await queue.record(database, self._queue_id, news)
        except BaseException:
            for number, earlier in news.items():
                later = self._news.setdefault(number, queue.Progress(earlier.sent_as))
                later.sent_at, later.answered_at = (
                    earlier.sent_at + later.sent_at,
                    later.answered_at or earlier.answered_at,
                )
            raise
        self._unstored = [number for number in self._unstored if not (number in news and news[number].answered_at)]

    async def _fetch(self, database: psycopg.AsyncConnection[Any]) -> None:
        packets, last_number = await queue.upcoming(database, self._queue_id, self._last_sent, _MOST_IN_HAND)
        if self._is_claim_in_doubt:
            return
        had = self._last_in_hand or 0  # Some may have been offered meanwhile.
        self._in_hand += (each for each in packets if each.number > had)
        self._last_in_hand = max(had, packets[-1].number if len(packets) == _MOST_IN_HAND else last_number)
        self._last_heard_of = max(self._last_heard_of, last_number)

    async def _hold_claim(self, database: psycopg.AsyncConnection[Any]) -> None:
        if self._generation is None:
            self._generation = await queue.claim(database, self._queue_id)
        while self._is_claim_in_doubt:
            self._is_claim_in_doubt = False  # Before the query, so that a doubt raised during it leads to another.
            try:
                if await queue.is_claimed_since(database, self._queue_id, self._generation):
                    self.dismiss(Notice.REPLACED)
                await self._give_up_if_skipped(database)
            except psycopg.Error:
                self._is_claim_in_doubt = True
                raise

    async def _give_up_if_skipped(self, database: psycopg.AsyncConnection[Any]) -> None:
        number = self._session.in_flight
        if number and await queue.is_skipped(database, self._queue_id, number) and number == self._session.in_flight:
            self._session.give_up(self._loop.time())
            self._follow_deadline()

    def _send_next(self) -> bool:
        is_free = self._session.in_flight is None and len(self._unstored) <= _MOST_UNSTORED
        if not (is_free and self._in_hand and self._connection.is_live):
            return False
        self._last_sent, body, self._form = self._in_hand.popleft()
        text = self._render(body, self._form) if self._form else body
        self._connection.send(self._session.send(self._last_sent, text, self._loop.time()))
        self._progress().sent_at.append(time.monotonic())
        self._follow_deadline()
        self._work_soon()
        return True

    def _progress(self) -> queue.Progress:
        return self._news.setdefault(self._last_sent, queue.Progress(self._form))

    def _receive(self, text: str) -> None:
        if self._session.is_mistake(text):  # It may be quoting a packet, so its longer numbers are not passed on.
            self._connection.on_mistake(f"{_LONG_NUMBER.sub('#', text)[:_QUOTED]!r}, which answers nothing")
        if self._session.receive(text, self._loop.time()):
            self._progress().answered_at = self._acknowledged_at = time.monotonic()
            self._unstored.append(self._last_sent)
            if not self._send_next():
                self._follow_deadline()
                self._work.set()

    def _expire(self) -> None:
        if not self._connection.is_live:
            return
        try:
            self._connection.send(self._session.expire(self._loop.time()))
        except Unresponsive:
            self.dismiss(Notice.NO_ANSWER)
            return
        if self._session.in_flight is not None:
            self._progress().sent_at.append(time.monotonic())
        self._follow_deadline()
        self.check_claim()  # A notification that never came costs one keep-alive period at most.

    def _follow_deadline(self) -> None:
        self._timer.cancel()
        self._timer = self._loop.call_at(self._session.deadline, self._expire)
