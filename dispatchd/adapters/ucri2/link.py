"""The daemon's two loops with the broker: one sends the outbox, and one fills the inbox."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import timedelta

from dispatchd.adapters import Service
from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.apps import choose_app
from dispatchd.adapters.ucri2.handovers import Handover, get_handover
from dispatchd.adapters.ucri2.inbox import take_message
from dispatchd.adapters.ucri2.messages import App, Payload, Remark
from dispatchd.adapters.ucri2.offering import notice_silence, take_failure
from dispatchd.adapters.ucri2.outgoing import offer_payload
from dispatchd.adapters.ucri2.transport import Broker, BrokerAway, BrokerRefusal, open_broker
from dispatchd.base.background import Job
from dispatchd.base.errors import Refused
from dispatchd.base.store.rows import update
from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.queries import get_incident, history_of
from dispatchd.room.model.incident import Event

_LOOK_EVERY_S = 0.2
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10
_LONGEST_ROUND_S = 300  # Each exchange with the broker has a shorter deadline, and an alarm of its own.
_HOLD_S = 3600
# A broker that restarts may forget what it held, so a message with no receipt goes again, ever more rarely.
_FIRST_RESEND_S = 15
_MOST_SENDS = 9


class LinkService(Service):
    async def start(self, room: ControlRoom) -> None:
        if not self.node.site.config.ucri2.broker:
            return
        link = _Link(room, await self.node.stack.enter_async_context(open_broker(self.node.site)))
        self.node.leader_jobs += [
            Job("ucri2_sending", link.alarming("sending", link.send_due), _LOOK_EVERY_S, _LONGEST_ROUND_S),
            Job("ucri2_receiving", link.alarming("receiving", link.receive), _LOOK_EVERY_S, _LONGEST_ROUND_S),
            Job("ucri2_answers", lambda: notice_silence(room), _LOOK_EVERY_S),
        ]


class _Link:
    def __init__(self, room: ControlRoom, broker: Broker) -> None:
        self._room = room
        self._broker = broker

    def alarming(self, name: str, work: Callable[[], Awaitable[None]]) -> Callable[[], Awaitable[None]]:
        """`work`, with an alarm and a growing pause while the broker fails it."""
        failures: int | None = None  # An earlier run may have left its alarm.

        async def attempt() -> None:
            nonlocal failures
            try:
                await work()
            except (BrokerAway, BrokerRefusal) as error:
                failures = min((failures or 0) + 1, 16)
                async with self._room.view() as view:
                    await raise_alarm(view.connection, "ucri2_broker", name, str(error))
                await asyncio.sleep(min(_FIRST_PAUSE_S * 2 ** (failures - 1), _LONGEST_PAUSE_S))
                return
            if failures != 0:
                async with self._room.view() as view:
                    await clear_alarm(view.connection, "ucri2_broker", name)
                failures = 0

        return attempt

    async def receive(self) -> None:
        for received in await self._broker.receive():
            await take_message(self._room, received)
            await self._broker.commit(received.sequence)

    async def send_due(self) -> None:
        """In order. While the broker is away, nothing overtakes the message that waits."""
        async with self._room.view() as view:
            due = await outbox.due_messages(view.connection, view.now)
        for message in due:
            try:
                await self._send(message)
            except (BrokerRefusal, Refused) as refusal:
                async with self._room.change() as change:
                    await take_failure(change, message, str(refusal))

    async def _send(self, message: outbox.Outgoing) -> None:
        if message.sends >= _MOST_SENDS:
            raise Refused("no delivery receipt came")
        async with self._room.view() as view:
            handover = await get_handover(view.connection, message.handover_id)
        if message.app and message.version and message.data:
            payload = Payload(App(message.app, message.version), message.schema, message.data)
        else:
            payload = await self._write_offer(message, handover)
        peer = await self._broker.participant(handover.peer)
        if peer and message.schema == "completion" and not peer.takes(payload.app, payload.schema):
            async with self._room.view() as view:
                await outbox.settle(view.connection, message, "the peer takes no completion")
            return
        await self._broker.send(message.message_id, handover.peer, payload, _HOLD_S)
        async with self._room.view() as view:
            again_at = view.now + timedelta(seconds=_FIRST_RESEND_S * 2**message.sends)
            await outbox.note_sent(view.connection, message, again_at)

    async def _write_offer(self, message: outbox.Outgoing, handover: Handover) -> Payload:
        """Stored before it is sent, so that its id never stands for two texts."""
        if not (peer := await self._broker.participant(handover.peer)):
            raise Refused(f"{handover.peer} is not in the broker's registry")
        if not (app := choose_app([each for each in peer.apps if peer.takes(each, outbox.OFFER)], handover.app)):
            raise Refused(f"{handover.peer} has no transfer app and version in common with us")
        async with self._room.change() as change:
            connection = change.connection
            incident = await get_incident(connection, handover.incident_id)
            remarks = [
                Remark(entry.at, entry.after["facts"]["text"])
                for entry in await history_of(connection, incident.id)
                if entry.event == Event.REMARK and entry.after
            ]
            payload = offer_payload(app, handover.shared_id, incident, remarks, change.config, change.now)
            await update(connection, "ucri2_outbox", message.id, outbox.columns_of(payload))
            await update(connection, "ucri2_handovers", handover.id, {"app": app.id, "version": app.version})
        return payload
