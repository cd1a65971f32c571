"""Sending what is due to one peer."""

import contextlib
from collections.abc import AsyncIterator, Iterable
from datetime import timedelta

from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.handovers import get_handover
from dispatchd.adapters.ucri2.offering import take_failure
from dispatchd.adapters.ucri2.telling import resort_to_telephone
from dispatchd.adapters.ucri2.transport import Broker, BrokerAway, BrokerRefusal, EntryUnreadable
from dispatchd.adapters.ucri2.writing import write_news, write_offer
from dispatchd.base.errors import Failure, Refused
from dispatchd.base.store.database import is_passing
from dispatchd.room.control import ControlRoom

_HOLD_S = 3600
# A broker that restarts may forget what it held, so a message with no receipt goes again, ever more rarely.
_FIRST_RESEND_S = 15
_MOST_SENDS = 9


class Sender:
    def __init__(self, room: ControlRoom, broker: Broker, peer: str) -> None:
        self._room, self._broker, self._peer = room, broker, peer

    async def send_lines(self, incident_ids: Iterable[int]) -> None:
        """A message that the broker chokes on holds up only its own line."""
        trouble = None
        for incident_id in incident_ids:
            try:
                await self._send_line(incident_id)
            except EntryUnreadable:
                raise
            except BrokerAway as error:
                trouble = error
        if trouble:
            raise trouble

    async def _send_line(self, incident_id: int) -> None:
        line = await self._line(incident_id)
        sends = min((message.sends for message in line), default=0)
        for message in line:
            async with self._costing_only(message):
                if sends >= _MOST_SENDS:
                    raise BrokerRefusal("no delivery receipt came")
                if not message.sends:
                    await self._prepare(message)
        sent = []
        for message in await self._line(incident_id):
            if not (payload := message.payload):
                break  # It has come since, and nothing may overtake it.
            async with self._costing_only(message):
                await self._broker.send(message.message_id, self._peer, payload, _HOLD_S)
                sent.append(message)
            if message.schema == outbox.OFFER and message not in sent:
                break
        async with self._room.view() as view:
            await outbox.note_sent(view.connection, sent, view.now + timedelta(seconds=_FIRST_RESEND_S * 2**sends))

    async def _line(self, incident_id: int) -> list[outbox.Outgoing]:
        async with self._room.view() as view:
            return await outbox.line_of(view.connection, self._peer, incident_id)

    async def _prepare(self, message: outbox.Outgoing) -> None:
        """Fit a message that has never been sent to what the peer takes, and to whether it is there."""
        payload = message.payload
        if payload and message.schema in (outbox.OFFER, "acknowledgement"):
            return
        if not (peer := await self._broker.participant(self._peer, afresh=bool(message.news or not payload))):
            raise Refused(f"{self._peer} is not in the broker's registry")
        async with self._room.change() as change:
            if not await outbox.is_waiting(change.connection, message):
                return
            handover = await get_handover(change.connection, message.handover_id)
            if message.schema == outbox.OFFER:
                await write_offer(change, message, handover, peer)
            elif not (payload and peer.takes(payload.app, payload.schema)):
                if message.news:
                    await write_news(change, message, handover, peer)
                elif message.schema == "completion":
                    await outbox.settle(change.connection, message, "the peer takes no completion")
                else:
                    raise Refused(f"{self._peer} takes no {message.schema}")
            if peer.status == "offline":
                await resort_to_telephone(change, message, "it is listed as offline")

    @contextlib.asynccontextmanager
    async def _costing_only(self, message: outbox.Outgoing) -> AsyncIterator[None]:
        """What no retry can cure gives this message up, with an alarm."""
        try:
            yield
        except Exception as error:
            if isinstance(error, BrokerAway) or is_passing(error):
                raise
            cause = str(error) if isinstance(error, Failure) else f"a fault of ours: {type(error).__name__}"
            async with self._room.change() as change:
                await take_failure(change, message, cause)
