"""The queues that a change's packets go to. A disabled consumer's has a bound."""

import json
from dataclasses import dataclass

from pydantic_core import to_json

from dispatchd.adapters.sinesp.documents import Document
from dispatchd.base.store.deferring import defer
from dispatchd.base.store.facts import recall
from dispatchd.base.store.working_set import Fact, Write
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from ws_feed import queue

QUEUE_FULL = "its queue is at the bound for a disabled consumer, and takes no more packets; enable or remove it"

# Packets are acknowledged in order, so the backlog is known without counting it.
_RECIPIENTS = """
SELECT coalesce(json_agg(json_build_array(
    name, queue_id, centres, queue_full, CASE WHEN NOT enabled AND NOT queue_full THEN coalesce(
        (SELECT last_number FROM feed_queues WHERE id = queue_id) + 1 - (
            SELECT number FROM feed_packets
            WHERE queue_id = consumers.queue_id AND acknowledged_at IS NULL ORDER BY number LIMIT 1
        ), 0
    ) END
) ORDER BY id), '[]') FROM consumers
"""
_MARK_FULL = "UPDATE consumers SET queue_full = true WHERE queue_id = %s"


@dataclass
class Recipient:
    name: str
    queue_id: int
    centres: list[str]
    queue_full: bool
    backlog: int | None
    """None where it has no bound."""

    def takes(self, centre: str) -> bool:
        return not self.centres or centre in self.centres


RECIPIENTS = Fact(_RECIPIENTS, lambda text: [Recipient(*row) for row in json.loads(text)])
QUEUEING = Write("feed_packets", lambda _: queue.ENQUEUE_STEPS, queue.ENQUEUE_RECEIPT)


async def read_recipients(change: Change) -> list[Recipient]:
    recipients = await recall(change.connection, RECIPIENTS)
    for each in recipients:
        await _use_places(change, each, 0)
    return recipients


async def queue_packet(change: Change, recipients: list[Recipient], packet: Document) -> None:
    """A full queue is passed over, and so uses up no number."""
    recipients = [each for each in recipients if not each.queue_full]
    if recipients:
        tail = "," + to_json(packet).decode().removeprefix("{")
        row = {"queues": [each.queue_id for each in recipients], "head": '{"idPacote":', "tail": tail}
        await defer(change.connection, QUEUEING, row)
    for each in recipients:
        await _use_places(change, each, 1)


async def _use_places(change: Change, recipient: Recipient, count: int) -> None:
    if recipient.backlog is None:
        return
    recipient.backlog += count
    if recipient.backlog >= change.config.feed.disabled_queue_packets:
        recipient.queue_full = True
        await change.connection.execute(_MARK_FULL, [recipient.queue_id])
        await raise_alarm(change.connection, "consumer_queue_full", recipient.name, QUEUE_FULL)
