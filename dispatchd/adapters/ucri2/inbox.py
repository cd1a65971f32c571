"""Each message from the broker is stored, with what follows from it, before the broker is told to let it go."""

from datetime import datetime

from dispatchd.adapters.ucri2 import offering, outbox, taking
from dispatchd.adapters.ucri2.handovers import Direction, Handover, alarm, find_handover
from dispatchd.adapters.ucri2.incoming import read_message
from dispatchd.adapters.ucri2.messages import Answer, Completion, Offer, Payload, Receipt, Remarks, Unprocessable
from dispatchd.adapters.ucri2.transport import Received
from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value, is_passing
from dispatchd.base.values import Value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.waiting import serve_waiting

_STORE = """
INSERT INTO ucri2_inbox (received_at, source, message_id, envelope, problem) VALUES (%s, %s, %s, %s, %s)
ON CONFLICT DO NOTHING RETURNING id
"""
_KEPT_ASIDE = "SELECT * FROM ucri2_inbox WHERE problem IS NOT NULL ORDER BY id DESC LIMIT %s OFFSET %s"


class KeptAside(Value):
    id: int
    received_at: datetime
    source: str
    message_id: str
    problem: str
    envelope: str


async def take_message(room: ControlRoom, received: Received) -> None:
    """Returns once the message may be committed. Only the database's absence raises."""
    try:
        if received.payload is None or received.problem:
            raise Unprocessable(received.problem or "it has no payload")
        async with room.change() as change:
            if await _store(change, received, None):
                await _process(change, received.source, received.payload)
    except Exception as error:  # No message may block the queue.
        if is_passing(error):
            raise
        problem = str(error) if isinstance(error, Failure) else f"a fault of ours: {type(error).__name__}"
        async with room.change() as change:
            if number := await _store(change, received, printable(problem)):
                text = f"message {number} could not be processed, and was kept aside"
                await raise_alarm(change.connection, "ucri2_kept_aside", printable(received.source)[:200], text)
    await serve_waiting(room)


async def kept_aside(connection: Connection, limit: int, offset: int = 0) -> list[KeptAside]:
    return await fetch_all(connection, KeptAside, _KEPT_ASIDE, [limit, offset])


async def _store(change: Change, received: Received, problem: str | None) -> int | None:
    """None for a duplicate."""
    source, message_id = printable(received.source)[:200], printable(received.message_id)[:200]
    number: int | None = await fetch_value(
        change.connection, _STORE, [change.now, source, message_id, received.envelope, problem]
    )
    return number


async def _process(change: Change, peer: str, payload: Payload) -> None:
    match read_message(payload, change.config, change.now):
        case Offer() as offer:
            await taking.take_offer(change, peer, payload.app, offer)
        case Answer() as answer:
            await offering.take_answer(change, await _shared(change, peer, answer, "out"), answer)
        case Completion() as completion:
            await offering.take_completion(change, await _shared(change, peer, completion, "out"), completion)
        case Remarks() as remarks:
            handover = await _shared(change, peer, remarks, "in", "out")
            await taking.record_remarks(change, handover, remarks.remarks)
            if any(remark.is_shown for remark in remarks.remarks):
                await alarm(change, handover, "remark", "the peer has sent a remark")
        case Receipt() as receipt if message := await outbox.message_with_id(change.connection, receipt.message_id):
            if receipt.is_delivered:
                await outbox.settle(change.connection, message, "delivered")
            elif not await outbox.was_delivered(change.connection, message):
                await offering.take_failure(change, message, receipt.text)


async def _shared(
    change: Change, peer: str, message: Answer | Completion | Remarks, *directions: Direction
) -> Handover:
    """Only the peer that an incident is shared with may speak of it."""
    for direction in directions:
        if handover := await find_handover(change.connection, direction, peer, message.shared_id):
            return handover
    raise Unprocessable(f"no incident {message.shared_id} is shared with {peer}")
