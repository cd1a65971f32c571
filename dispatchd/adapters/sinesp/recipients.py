"""The queues that a change's packets go to. A disabled consumer's has a bound."""

from dataclasses import dataclass

from pydantic_core import to_json

from dispatchd.adapters.sinesp.documents import Document
from dispatchd.base.store.database import fetch_all
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from ws_feed.queue import enqueue

QUEUE_FULL = "its queue is at the bound for a disabled consumer, and takes no more packets; enable or remove it"

# Packets are acknowledged in order, so the backlog is known without counting it.
_RECIPIENTS = """
SELECT name, queue_id, centres, queue_full, CASE WHEN NOT enabled AND NOT queue_full THEN %s - coalesce(
    (SELECT last_number FROM feed_queues WHERE id = queue_id) + 1 - (
        SELECT number FROM feed_packets
        WHERE queue_id = consumers.queue_id AND acknowledged_at IS NULL ORDER BY number LIMIT 1
    ), 0
) END AS places_left
FROM consumers
"""
_MARK_FULL = "UPDATE consumers SET queue_full = true WHERE queue_id = %s"


@dataclass
class Recipient:
    name: str
    queue_id: int
    centres: list[str]
    queue_full: bool
    places_left: int | None
    """None for no bound."""

    def takes(self, centre: str) -> bool:
        return not self.centres or centre in self.centres


async def read_recipients(change: Change) -> list[Recipient]:
    recipients = await fetch_all(change.connection, Recipient, _RECIPIENTS, [change.config.feed.disabled_queue_packets])
    for each in recipients:
        await _use_places(change, each, 0)
    return recipients


async def queue_packet(change: Change, recipients: list[Recipient], packet: Document) -> None:
    """A full queue is passed over, and so uses up no number."""
    recipients = [each for each in recipients if not each.queue_full]
    if recipients:
        tail = "," + to_json(packet).decode().removeprefix("{")
        await enqueue(change.connection, [each.queue_id for each in recipients], '{"idPacote":', tail)
    for each in recipients:
        await _use_places(change, each, 1)


async def _use_places(change: Change, recipient: Recipient, count: int) -> None:
    if recipient.places_left is None:
        return
    recipient.places_left -= count
    if recipient.places_left <= 0:
        recipient.queue_full = True
        await change.connection.execute(_MARK_FULL, [recipient.queue_id])
        await raise_alarm(change.connection, "consumer_queue_full", recipient.name, QUEUE_FULL)
