"""Keeps one destination told. It works from memory, and so goes on while the database is away.

Each alarm has one daemon that is first to push it: the one that holds it, or else the leader. The others push it too
if it stays due, so a destination may hear the same twice, but does not go without.
"""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from uuid import UUID

from dispatchd.adapters import Node
from dispatchd.adapters.pager import ledger
from dispatchd.adapters.pager.notices import Notice, Standing, Told, due_event, most_pressing
from dispatchd.adapters.pager.senders import NotDelivered, Sender
from dispatchd.config.alarms import Destination
from dispatchd.room.alarms.kinds import kind_of

_MOST_IN_MESSAGE = 100
_OTHERS_FIRST_S = 6
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 8
_FAILURES_BEFORE_ALARM = 3


class Pusher:
    def __init__(self, node: Node, name: str, destination: Destination, sender: Sender) -> None:
        self._node, self._name, self._destination, self._sender = node, name, destination, sender
        self._started_at = datetime.now(UTC)
        self._stored: list[Standing] = []
        self._told: dict[UUID, Told] = {}
        self._unrecorded: dict[UUID, Told] = {}
        self._due_since: dict[UUID, float] = {}
        self._failures = 0
        self._send_at = 0.0
        self._sending = asyncio.Lock()
        self._own_alarm = "alarms_undelivered", node.site.config.on_node(name)

    @property
    def is_failing(self) -> bool:
        return self._failures >= _FAILURES_BEFORE_ALARM

    async def consult(self) -> None:
        """Record what we have sent, and learn what is to be sent."""
        if not self._node.room:
            return
        sent = dict(self._unrecorded)
        async with self._node.room.view() as view:
            for uuid in await ledger.record(view.connection, self._name, sent):
                if self._unrecorded.get(uuid) == sent[uuid]:
                    del self._unrecorded[uuid]
            rows = await ledger.unsettled(view.connection, self._name, self._destination, self._started_at)
        self._stored = [alarm for alarm, _ in rows]
        for alarm, told in rows:
            if told:
                self._told[alarm.uuid] = max(told, self._told.get(alarm.uuid, told))

    async def push(self, *, is_last: bool = False) -> None:
        async with self._sending:
            if is_last or time.monotonic() >= self._send_at:
                await self._send_due()

    async def _send_due(self) -> None:
        if not (notices := most_pressing(self._due(), _MOST_IN_MESSAGE)):
            return self._note_outcome(None)
        try:
            await self._sender.send(notices)
        except NotDelivered as error:
            return self._note_outcome(str(error))
        told = {notice.alarm.uuid: notice.told(datetime.now(UTC)) for notice in notices}
        self._told |= told
        self._unrecorded |= told
        self._send_at = time.monotonic() + self._sender.pause_s
        return self._note_outcome(None)

    def _due(self) -> list[Notice]:
        alarms, node = self._alarms(), self._node
        now, repeat = datetime.now(UTC), timedelta(seconds=node.site.config.alarms.repeat_s)
        due = [
            Notice(event, each)
            for each in alarms.values()
            if (event := due_event(each, self._told.get(each.uuid), now, repeat))
        ]
        self._due_since = {each.uuid: self._due_since.get(each.uuid, time.monotonic()) for _, each in due}
        self._forget_all_but(alarms)

        def is_ours(alarm: Standing) -> bool:
            is_first = alarm.held_by == node.alarms.run if alarm.held_by else node.leads
            return is_first or time.monotonic() - self._due_since[alarm.uuid] > _OTHERS_FIRST_S

        if ours := [notice for notice in due if is_ours(notice.alarm)]:
            return ours
        # Only a delivery shows that it works again, even if all is acknowledged or another daemon has got through.
        return [
            Notice("repeated" if each.uuid in self._told else "raised", each)
            for each in alarms.values()
            if self.is_failing and (each.kind, each.subject) == self._own_alarm and not each.cleared_at
        ]

    def _alarms(self) -> dict[UUID, Standing]:
        """What this daemon holds is fresher than what it last read."""
        alarms, held_alarms = {each.uuid: each for each in self._stored}, self._node.alarms
        for held in held_alarms.all():
            if ledger.is_for(self._destination, kind_of(held.kind)):
                caller = held.caller if self._destination.include_caller else None
                state = held.raised_at, held.cleared_at, held.occurrence, held.is_acknowledged
                alarms[held.uuid] = Standing(
                    held.uuid, held.kind, held.subject, held.text, *state, held_alarms.run, caller
                )
        return alarms

    def _forget_all_but(self, alarms: dict[UUID, Standing]) -> None:
        recent = datetime.now(UTC) - timedelta(minutes=1)  # An alarm is in neither list while it is being stored.
        for account in (self._told, self._unrecorded):
            for uuid in [uuid for uuid, told in account.items() if uuid not in alarms and told.at < recent]:
                del account[uuid]

    def _note_outcome(self, problem: str | None) -> None:
        self._failures = self._failures + 1 if problem else 0
        if problem:
            pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._failures - 1, 10), _LONGEST_PAUSE_S)
            self._send_at = time.monotonic() + max(pause_s, self._sender.pause_s)
        if not problem or self.is_failing:
            text = problem and f"alarms do not reach {self._name}: {problem}"
            self._node.alarms.set(*self._own_alarm, text)
