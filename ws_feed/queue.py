"""Each consumer's durable queue, in PostgreSQL (SINESP-CAD §3.1.2.3.2)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from psycopg import AsyncConnection

CHANNEL = "feed_packets"
CLAIMS_CHANNEL = "feed_claims"

_CREATE = "INSERT INTO feed_queues DEFAULT VALUES RETURNING id"

# Queues are locked in order of id, so that two publishers cannot deadlock here.
_ENQUEUE = """
    WITH locked AS (
        SELECT id FROM feed_queues WHERE id = ANY(%(queues)s::bigint[]) ORDER BY id FOR NO KEY UPDATE
    ), numbered AS (
        UPDATE feed_queues SET last_number = last_number + 1 FROM locked WHERE feed_queues.id = locked.id
        RETURNING feed_queues.id, last_number
    ), stored AS (
        INSERT INTO feed_packets (queue_id, number, body)
        SELECT id, last_number, %(head)s::text || last_number || %(tail)s::text FROM numbered
        RETURNING queue_id
    )
    SELECT pg_notify(%(channel)s, queue_id::text) FROM stored
"""

_ACKNOWLEDGE = """
    UPDATE feed_packets SET acknowledged_at = now()
    WHERE queue_id = %(queue)s AND number = %(acknowledged)s AND acknowledged_at IS NULL
"""

# `number >` skips the packet that this very statement acknowledges, and the index entries that await vacuum.
_ADVANCE = f"""
    WITH acknowledged AS ({_ACKNOWLEDGE})
    UPDATE feed_packets SET sends = sends + 1, first_sent_at = coalesce(first_sent_at, now()), last_sent_at = now(),
        form = CASE WHEN sends > 0 THEN feed_packets.form ELSE coalesce(%(form)s, queue.form) END
    FROM feed_queues AS queue WHERE queue.id = %(queue)s AND queue_id = %(queue)s AND number = (
        SELECT number FROM feed_packets
        WHERE queue_id = %(queue)s AND number > %(acknowledged)s AND acknowledged_at IS NULL
        ORDER BY number LIMIT 1
    )
    RETURNING number, body, feed_packets.form, (
        SELECT body FROM feed_packets AS following
        WHERE queue_id = %(queue)s AND number = feed_packets.number + 1 AND sends = 0
    ), queue.form
"""

_SKIP = """
    UPDATE feed_packets SET acknowledged_at = now(), skipped = true
    WHERE queue_id = %s AND number = %s AND acknowledged_at IS NULL RETURNING body
"""
_IS_SKIPPED = "SELECT true FROM feed_packets WHERE queue_id = %s AND number = %s AND skipped"
_SET_FORM = "UPDATE feed_queues SET form = %s WHERE id = %s"
_DOUBT = "SELECT pg_notify(%s, %s::text)"

_RESENT = "UPDATE feed_packets SET sends = sends + 1, last_sent_at = now() WHERE queue_id = %s AND number = %s"

_CLAIM = """
    INSERT INTO feed_claims (queue_id) VALUES (%s)
    ON CONFLICT (queue_id) DO UPDATE SET generation = feed_claims.generation + 1
    RETURNING generation, pg_notify(%s, queue_id::text)
"""

_LATER_CLAIM = "SELECT true FROM feed_claims WHERE queue_id = %s AND generation > %s"

_ABANDON = "UPDATE feed_queues SET abandoned = true WHERE id = %s"
_ABANDONED = "SELECT id FROM feed_queues WHERE abandoned ORDER BY id LIMIT 1"
_DELETE_PACKETS = """
    DELETE FROM feed_packets WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM feed_packets WHERE queue_id = %s LIMIT 2000 FOR UPDATE SKIP LOCKED
    ))
"""
_DELETE_QUEUE = "DELETE FROM feed_queues WHERE id = %s"


class Packet(NamedTuple):
    number: int
    body: str
    form: str | None
    """That of its first send. None if that was as it is stored."""
    following_body: str | None
    """Of the packet after it, if that is queued already."""
    following_form: str


async def create_queue(connection: AsyncConnection[Any]) -> int:
    [(queue_id,)] = await (await connection.execute(_CREATE)).fetchall()
    return int(queue_id)


async def abandon_queue(connection: AsyncConnection[Any], queue_id: int) -> None:
    """Quick however long it is: `purge_some` does the deleting."""
    await connection.execute(_ABANDON, [queue_id])


async def purge_some(connection: AsyncConnection[Any]) -> bool:
    """Delete a little of what has been abandoned. False if there was nothing."""
    abandoned = await (await connection.execute(_ABANDONED)).fetchone()
    if abandoned and not (await connection.execute(_DELETE_PACKETS, abandoned)).rowcount:
        await connection.execute(_DELETE_QUEUE, abandoned)
    return abandoned is not None


async def enqueue(connection: AsyncConnection[Any], queue_ids: Sequence[int], head: str, tail: str) -> None:
    """Store `head`, the queue's next number and `tail` in each queue. CHANNEL hears each queue's id at commit."""
    await connection.execute(_ENQUEUE, {"queues": list(queue_ids), "head": head, "tail": tail, "channel": CHANNEL})


async def claim(connection: AsyncConnection[Any], queue_id: int) -> int:
    """Take the queue for a new connection, and give its generation. CLAIMS_CHANNEL hears the queue's id."""
    [(generation, _)] = await (await connection.execute(_CLAIM, [queue_id, CLAIMS_CHANNEL])).fetchall()
    return int(generation)


async def is_claimed_since(connection: AsyncConnection[Any], queue_id: int, generation: int) -> bool:
    return await (await connection.execute(_LATER_CLAIM, [queue_id, generation])).fetchone() is not None


async def set_form(connection: AsyncConnection[Any], queue_id: int, form: str) -> None:
    """For the packets that have not been sent yet."""
    await connection.execute(_SET_FORM, [form, queue_id])
    await connection.execute(_DOUBT, [CLAIMS_CHANNEL, queue_id])


async def skip(connection: AsyncConnection[Any], queue_id: int, number: int) -> str | None:
    """Its body, unless it has been acknowledged. It must be the oldest that has not."""
    row = await (await connection.execute(_SKIP, [queue_id, number])).fetchone()
    await connection.execute(_DOUBT, [CLAIMS_CHANNEL, queue_id])
    return row[0] if row else None


async def is_skipped(connection: AsyncConnection[Any], queue_id: int, number: int) -> bool:
    return await (await connection.execute(_IS_SKIPPED, [queue_id, number])).fetchone() is not None


async def advance(
    connection: AsyncConnection[Any], queue_id: int, acknowledged: int, form: str | None = None
) -> Packet | None:
    """Record an acknowledgement (0 for none), and take the next unacknowledged packet, logged as sent.

    `form` is for one that has gone already, in that form.
    """
    values = {"queue": queue_id, "acknowledged": acknowledged, "form": form}
    row = await (await connection.execute(_ADVANCE, values)).fetchone()
    return Packet(*row) if row else None


async def acknowledge(connection: AsyncConnection[Any], queue_id: int, number: int) -> None:
    await connection.execute(_ACKNOWLEDGE, {"queue": queue_id, "acknowledged": number})


async def log_resend(connection: AsyncConnection[Any], queue_id: int, number: int) -> None:
    await connection.execute(_RESENT, [queue_id, number])
