"""Each consumer's durable queue, in PostgreSQL (SINESP-CAD §3.1.2.3.2)."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psycopg import AsyncConnection

CHANNEL = "feed_packets"
CLAIMS_CHANNEL = "feed_claims"

_CREATE = "INSERT INTO feed_queues DEFAULT VALUES RETURNING id"

# Queues are locked in order of id, so that two publishers cannot deadlock here.
ENQUEUE_STEPS = """
    packets AS (
        SELECT queue::bigint AS queue_id, head, tail, row_number() OVER (PARTITION BY queue ORDER BY place) AS nth
        FROM ROWS FROM (json_to_recordset(%s::json) AS (queues json, head text, tail text))
            WITH ORDINALITY AS given (queues, head, tail, place), json_array_elements_text(queues) AS queue
    ), locked_queues AS (
        SELECT id, (SELECT count(*) FROM packets WHERE queue_id = id) AS added FROM feed_queues
        WHERE id = ANY(ARRAY(SELECT queue_id FROM packets WHERE nth = 1)) ORDER BY id FOR NO KEY UPDATE
    ), numbered_queues AS (
        UPDATE feed_queues SET last_number = last_number + added FROM locked_queues
        WHERE feed_queues.id = locked_queues.id
        RETURNING feed_queues.id, last_number, last_number - added AS before, form
    ), stored_packets AS (
        INSERT INTO feed_packets (queue_id, number, body)
        SELECT id, before + nth, head || before + nth || tail FROM numbered_queues JOIN packets ON queue_id = id
    )
"""
"""Members of a WITH. In each of a row's `queues` they store its `head`, the queue's next number and its `tail`."""
ENQUEUE_RECEIPT = f"""
    SELECT json_agg(json_build_array(id, before, form, pg_notify('{CHANNEL}', id || ' ' || last_number)::text))
    FROM numbered_queues
"""

_UPCOMING = """
    SELECT last_number, number, body, CASE WHEN sends > 0 THEN upcoming.form ELSE feed_queues.form END
    FROM feed_queues LEFT JOIN (
        SELECT * FROM feed_packets
        WHERE queue_id = %(queue)s AND number > %(after)s AND acknowledged_at IS NULL ORDER BY number LIMIT %(most)s
    ) AS upcoming ON true WHERE id = %(queue)s ORDER BY number
"""
_RECORD = """
    UPDATE feed_packets SET (sends, first_sent_at, last_sent_at, form, acknowledged_at) = (
        SELECT sends + more, coalesce(first_sent_at, now() - first_ago), coalesce(now() - last_ago, last_sent_at),
            CASE WHEN sends > 0 THEN form ELSE sent_as END, coalesce(acknowledged_at, now() - answered_ago)
        FROM jsonb_to_record(%(news)s::jsonb->number::text)
            AS news (more int, sent_as text, first_ago interval, last_ago interval, answered_ago interval)
    ) WHERE queue_id = %(queue)s AND number BETWEEN %(first)s::bigint AND %(last)s::bigint
        AND %(news)s::jsonb ? number::text
"""

_SKIP = """
    UPDATE feed_packets SET acknowledged_at = now(), skipped = true
    WHERE queue_id = %s AND number = %s AND acknowledged_at IS NULL RETURNING body
"""
_IS_SKIPPED = "SELECT true FROM feed_packets WHERE queue_id = %s AND number = %s AND skipped"
_SET_FORM = "UPDATE feed_queues SET form = %s WHERE id = %s"
_DOUBT = "SELECT pg_notify(%s, %s::text)"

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
    """That of its first send, or else its queue's. None if it was sent as it is stored."""


@dataclass
class Progress:
    """What has become of a packet since that was last recorded."""

    sent_as: str | None
    sent_at: list[float] = field(default_factory=list)
    answered_at: float | None = None
    """These are by `time.monotonic`."""

    def as_row(self, now: float) -> dict[str, object]:
        times = {
            "first": min(self.sent_at, default=None),
            "last": max(self.sent_at, default=None),
            "answered": self.answered_at,
        }
        ages = {f"{name}_ago": f"{now - at:.6f} s" for name, at in times.items() if at is not None}
        return {"sent_as": self.sent_as, "more": len(self.sent_at), **ages}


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
    """One packet, in a statement of its own. At commit, CHANNEL hears each queue's id and last number."""
    rows = [{"queues": list(queue_ids), "head": head, "tail": tail}]
    await connection.execute(f"WITH {ENQUEUE_STEPS} {ENQUEUE_RECEIPT}", [json.dumps(rows)])


def as_queued(rows: Sequence[Mapping[str, Any]], receipt: Sequence[Sequence[Any]]) -> Iterator[tuple[int, Packet]]:
    """The packets that ENQUEUE_STEPS made of the rows, each with its queue."""
    for queue_id, before, form, _ in receipt:
        for number, row in enumerate((row for row in rows if queue_id in row["queues"]), before + 1):
            yield queue_id, Packet(number, f"{row['head']}{number}{row['tail']}", form)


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


async def upcoming(connection: AsyncConnection[Any], queue_id: int, after: int, most: int) -> tuple[list[Packet], int]:
    """The first few that are unacknowledged and past `after`, and the queue's last number."""
    rows = await (await connection.execute(_UPCOMING, {"queue": queue_id, "after": after, "most": most})).fetchall()
    return [Packet(*row[1:]) for row in rows if row[1]], rows[0][0] if rows else after


async def record(connection: AsyncConnection[Any], queue_id: int, news: Mapping[int, Progress]) -> None:
    now = time.monotonic()
    text = json.dumps({number: progress.as_row(now) for number, progress in news.items()})
    await connection.execute(_RECORD, {"queue": queue_id, "news": text, "first": min(news), "last": max(news)})
