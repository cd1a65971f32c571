"""The daemon's two loops with the broker: one fills the inbox, and one does what waits for each peer."""

import asyncio
from functools import partial

from dispatchd.adapters import Service
from dispatchd.adapters.ucri2 import inbox, outbox
from dispatchd.adapters.ucri2.lanes import Lanes
from dispatchd.adapters.ucri2.offering import notice_silence
from dispatchd.adapters.ucri2.sending import Sender
from dispatchd.adapters.ucri2.telling import notice_undelivered_news
from dispatchd.adapters.ucri2.transport import Broker, BrokerAway, BrokerRefusal, EntryUnreadable, open_broker
from dispatchd.base.background import Job
from dispatchd.base.retrying import honour_cancellation
from dispatchd.room.alarms.board import set_alarm
from dispatchd.room.alarms.sweeping import set_all_alarms
from dispatchd.room.control import ControlRoom

_LOOK_EVERY_S = 0.2
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10
_LONGEST_ROUND_S = 300  # Each exchange with the broker has a shorter deadline, and an alarm of its own.


class LinkService(Service):
    async def start(self, room: ControlRoom) -> None:
        if not self.node.site.config.ucri2.broker:
            return
        link = Link(room, await self.node.stack.enter_async_context(open_broker(self.node.site)))
        self.node.leader_jobs += [
            Job("ucri2_sending", link.serve_peers),
            Job("ucri2_receiving", link.receive, _LOOK_EVERY_S, _LONGEST_ROUND_S),
            Job("ucri2_answers", partial(notice_silence, room), _LOOK_EVERY_S),
            Job("ucri2_news", partial(notice_undelivered_news, room), 1),
        ]


class Link:
    def __init__(self, room: ControlRoom, broker: Broker) -> None:
        self._room = room
        self._broker = broker
        self._failed_polls: int | None = None  # An earlier run may have left its alarm.

    async def receive(self) -> None:
        """One poll, with an alarm and a growing pause while the broker fails it."""
        async with self._room.view() as view:
            held_up = await inbox.held_senders(view.connection)
        try:
            for received in await self._broker.receive(held_up):
                await inbox.take_message(self._room, received)
                await self._broker.commit(received.sequence)
        except (BrokerAway, BrokerRefusal) as error:
            self._failed_polls = min((self._failed_polls or 0) + 1, 16)
            await self._set_alarm("receiving", str(error))
            await asyncio.sleep(min(_FIRST_PAUSE_S * 2 ** (self._failed_polls - 1), _LONGEST_PAUSE_S))
            return
        if self._failed_polls != 0:
            await self._set_alarm("receiving", None)
            self._failed_polls = 0

    async def serve_peers(self) -> None:
        lanes, alarmed = Lanes(), None
        try:
            while True:
                lanes.collect()  # First, so that no lane starts on what was due before its last round.
                async with self._room.view() as view:
                    lines = await outbox.due_lines(view.connection, view.now)
                    peers = lines.keys() | await inbox.held_senders(view.connection)
                lanes.start({peer: partial(self.serve_peer, peer, lines.get(peer, [])) for peer in peers})
                if alarmed != (alarmed := {peer: str(error) for peer, error in lanes.troubles.items()}):
                    await self._alarm_on(lanes.troubles)
                honour_cancellation()
                await asyncio.sleep(_LOOK_EVERY_S)
        finally:
            await lanes.stop()

    async def serve_peer(self, peer: str, due_incidents: list[int]) -> None:
        try:
            await inbox.release_held(self._room, self._broker, peer)
        except BrokerAway:  # What needs no registry entry can still go.
            await Sender(self._room, self._broker, peer).send_lines(due_incidents)
            raise
        await Sender(self._room, self._broker, peer).send_lines(due_incidents)

    async def _alarm_on(self, troubles: dict[str, BrokerAway]) -> None:
        unreadable = {peer: str(error) for peer, error in troubles.items() if isinstance(error, EntryUnreadable)}
        others = (f"for {peer}: {error}" for peer, error in troubles.items() if peer not in unreadable)
        await self._set_alarm("sending", next(others, None))
        async with self._room.view() as view:
            await set_all_alarms(view.connection, "ucri2_registry", unreadable)

    async def _set_alarm(self, loop: str, text: str | None) -> None:
        async with self._room.view() as view:
            await set_alarm(view.connection, "ucri2_broker", loop, text)
