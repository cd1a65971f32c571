"""Removing a consumer, with its queue, its log and its files. Only the audit trail remembers it."""

import contextlib
import math
import time

from dispatchd.adapters.sinesp.consumers import CHANNEL, consumer_named
from dispatchd.base.errors import Failure
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.room.model.incident import Author
from dispatchd.site.layout import Site
from ws_feed.queue import abandon_queue, purge_some

_ALARMS = ("consumer_backlog", "consumer_queue_full", "consumer_restored", "consumer_orphaned", "consumer_mistake")
_REMOVE = """
WITH owed AS (DELETE FROM owed_incidents WHERE queue_id = %(queue)s), gone AS (
    DELETE FROM consumers WHERE queue_id = %(queue)s
)
SELECT pg_notify(%(channel)s, id::text), last_number, coalesce(last_number + 1 - (
    SELECT number FROM feed_packets WHERE queue_id = %(queue)s AND acknowledged_at IS NULL ORDER BY number LIMIT 1
), 0) FROM feed_queues WHERE id = %(queue)s
"""


async def remove_consumer(room: ControlRoom, site: Site, author: Author, name: str) -> int:
    """How many packets it had not acknowledged. Deleting them is left to `purge_queues`, which takes no turn."""
    async with room.change(author) as change:
        connection = change.connection
        consumer = await consumer_named(connection, name)
        removed = await connection.execute(_REMOVE, {"queue": consumer.queue_id, "channel": CHANNEL})
        [(_, last_packet, backlog)] = await removed.fetchall()
        await abandon_queue(connection, consumer.queue_id)
        for kind in _ALARMS:
            await clear_alarm(connection, kind, consumer.name)
        await clear_alarm(connection, "certificate_expiring", f"consumer:{consumer.name}")
        before = consumer.model_dump(exclude={"certificate"}) | {"last_packet": last_packet, "backlog": backlog}
        await change.audit("consumer.remove", f"consumer {consumer.name}", before)
    _delete_files(site, consumer.name)
    return int(backlog)


async def purge_queues(room: ControlRoom, patience_s: float = math.inf) -> None:
    deadline = time.monotonic() + patience_s
    async with room.view() as view:
        while await purge_some(view.connection) and time.monotonic() < deadline:
            pass


def _delete_files(site: Site, name: str) -> None:
    try:
        site.consumer_key(name).unlink(missing_ok=True)
        site.consumer_certificate(name).unlink(missing_ok=True)
    except OSError as error:
        raise Failure(f"{name} is removed, but {error.filename} cannot be deleted: {error.strerror}") from None
    with contextlib.suppress(OSError):  # Someone keeps other files there.
        site.consumer_key(name).parent.rmdir()
