"""Each message from the broker is stored, with what follows from it, before the broker is told to let it go."""

import json
from datetime import datetime, timedelta

from dispatchd.adapters.ucri2 import offering, outbox, repeats, taking
from dispatchd.adapters.ucri2.handovers import Direction, Handover, find_handover
from dispatchd.adapters.ucri2.incoming import read_message
from dispatchd.adapters.ucri2.messages import Answer, Completion, Offer, Payload, Receipt, Remarks, Unprocessable
from dispatchd.adapters.ucri2.telling import LISTENING
from dispatchd.adapters.ucri2.transport import Broker, Received
from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import BEYOND_ALL_IDS, fetch_all, fetch_one, fetch_value, is_passing
from dispatchd.base.values import Value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.waiting import serve_briefly

_MOST_HELD = 1000
_LONGEST_HOLD = timedelta(hours=1)

_STORE = """
INSERT INTO ucri2_inbox (received_at, source, message_id, envelope, problem, is_held) VALUES (%s, %s, %s, %s, %s, %s)
ON CONFLICT DO NOTHING RETURNING id
"""
_KEPT_ASIDE = "SELECT * FROM ucri2_inbox WHERE problem IS NOT NULL AND id < %s ORDER BY id DESC LIMIT %s OFFSET %s"
_FIRST_HELD = "SELECT * FROM ucri2_inbox WHERE is_held AND source = %s ORDER BY id LIMIT 1"
_COUNT_HELD = "SELECT count(*) FROM ucri2_inbox WHERE is_held AND source = %s"


class KeptAside(Value):
    id: int
    received_at: datetime
    source: str
    message_id: str
    problem: str
    envelope: str
    is_held: bool
    """It will be processed once its sender's registry entry can be read."""


async def take_message(room: ControlRoom, received: Received, held_id: int | None = None) -> None:
    """Returns once the message may be committed. Only the database's absence raises."""
    try:
        async with room.change() as change:
            if not await _let_go(change, held_id):
                return
            if received.is_held:
                await _hold(change, received)
            elif received.payload is None or received.problem:
                raise Unprocessable(received.problem or "it has no payload")
            elif await _store(change, received, None):
                await _process(change, received.source, received.payload)
    except Exception as error:  # No message may block the queue.
        if is_passing(error):
            raise
        problem = str(error) if isinstance(error, Failure) else f"a fault of ours: {type(error).__name__}"
        async with room.change() as change:
            if await _let_go(change, held_id) and (number := await _store(change, received, printable(problem))):
                text = f"message {number} could not be processed, and was kept aside"
                await raise_alarm(change.connection, "ucri2_kept_aside", printable(received.source)[:200], text)
    await serve_briefly(room)


async def held_senders(connection: Connection) -> set[str]:
    cursor = await connection.execute("SELECT DISTINCT source FROM ucri2_inbox WHERE is_held")
    return {source for (source,) in await cursor.fetchall()}


async def release_held(room: ControlRoom, broker: Broker, source: str) -> None:
    """Take a sender's messages in the order of their coming. It raises while its entry cannot be read."""
    while True:
        async with room.view() as view:
            if not (held := await fetch_one(view.connection, KeptAside, _FIRST_HELD, [source])):
                return
        if view.now - held.received_at < _LONGEST_HOLD:
            received = await broker.examine(json.loads(held.envelope))
        else:  # Too old to send a unit to unseen.
            problem = "its sender's registry entry could not be read for an hour"
            received = Received(0, held.message_id, source, None, problem, held.envelope)
        await take_message(room, received, held.id)


async def kept_aside(connection: Connection, limit: int, offset: int = 0, below: int | None = None) -> list[KeptAside]:
    return await fetch_all(connection, KeptAside, _KEPT_ASIDE, [below or BEYOND_ALL_IDS, limit, offset])


async def _store(change: Change, received: Received, problem: str | None, is_held: bool = False) -> int | None:
    """None for a duplicate."""
    source, message_id = printable(received.source)[:200], printable(received.message_id)[:200]
    number: int | None = await fetch_value(
        change.connection, _STORE, [change.now, source, message_id, received.envelope, problem, is_held]
    )
    return number


async def _hold(change: Change, received: Received) -> None:
    """A commit is cumulative, so a message that was left with the broker would stop all that follow it."""
    if await fetch_value(change.connection, _COUNT_HELD, [received.source]) >= _MOST_HELD:
        raise Unprocessable(f"{_MOST_HELD} messages wait for its sender's registry entry already")
    await _store(change, received, received.problem, is_held=True)


async def _let_go(change: Change, held_id: int | None) -> bool:
    """False if another daemon has taken the held message meanwhile."""
    query = "DELETE FROM ucri2_inbox WHERE id = %s RETURNING true"
    return held_id is None or bool(await fetch_value(change.connection, query, [held_id]))


async def _process(change: Change, peer: str, payload: Payload) -> None:
    match read_message(payload, change.config, change.now):
        case Offer() as offer:
            if known := await find_handover(change.connection, "in", peer, offer.shared_id):
                await repeats.take_repeat(change, known, payload.app, offer)
            else:
                await taking.take_offer(change, peer, payload.app, offer)
        case Answer() as answer:
            await offering.take_answer(change, await _shared(change, peer, answer, "out"), answer)
        case Completion() as completion:
            await offering.take_completion(change, await _shared(change, peer, completion, "out"), completion)
        case Remarks() as remarks:
            await taking.take_remarks(change, await _shared(change, peer, remarks, "in", "out"), remarks.remarks)
        case Receipt() as receipt if message := await outbox.message_with_id(change.connection, receipt.message_id):
            if receipt.is_delivered:
                await outbox.settle(change.connection, message, "delivered")
            else:
                await offering.take_failure(change, message, receipt.text)


async def _shared(
    change: Change, peer: str, message: Answer | Completion | Remarks, *directions: Direction
) -> Handover:
    """Only the peer that an incident is shared with may speak of it."""
    found = [await find_handover(change.connection, each, peer, message.shared_id) for each in directions]
    if not (handovers := [each for each in found if each]):
        raise Unprocessable(f"no incident {message.shared_id} is shared with {peer}")
    # An incident that is offered back keeps its id, so it may be shared both ways.
    return min(handovers, key=lambda each: each.state not in LISTENING)
