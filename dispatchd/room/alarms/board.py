"""Raising and clearing alarms. One is active at a time for each kind and subject; cleared ones are kept."""

import logging
from dataclasses import dataclass
from datetime import datetime

from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.config.alarms import Gravity
from dispatchd.room.alarms.kinds import kind_of

# An event that happens again is news, whoever acknowledged the last.
_RAISE = """
INSERT INTO alarms AS old (kind, subject, text) VALUES (%(kind)s, %(subject)s, %(text)s)
ON CONFLICT (kind, subject) WHERE cleared_at IS NULL DO UPDATE SET
    text = excluded.text, occurrence = old.occurrence + %(is_event)s::int,
    acknowledged_at = CASE WHEN NOT %(is_event)s THEN old.acknowledged_at END,
    acknowledged_by = CASE WHEN NOT %(is_event)s THEN old.acknowledged_by END
WHERE old.text <> excluded.text OR %(is_event)s
RETURNING id
"""
_CLEAR = "UPDATE alarms SET cleared_at = now() WHERE kind = %s AND subject = %s AND cleared_at IS NULL RETURNING id"
_ACTIVE = """
SELECT kind, subject, text, raised_at, acknowledged_at, acknowledged_by FROM alarms WHERE cleared_at IS NULL ORDER BY id
"""
_ACKNOWLEDGE = """
UPDATE alarms SET acknowledged_at = coalesce(acknowledged_at, now()), acknowledged_by = coalesce(acknowledged_by, %s)
WHERE kind = %s AND subject = coalesce(%s, subject) AND cleared_at IS NULL RETURNING subject
"""

log = logging.getLogger("dispatchd.alarms.board")  # The name that log filters know.
log.addHandler(logging.NullHandler())  # For the daemon's log alone: a command says what it has to say itself.


@dataclass(frozen=True)
class Alarm:
    kind: str
    subject: str
    text: str
    raised_at: datetime
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    gravity: Gravity


async def raise_alarm(connection: Connection, kind: str, subject: str, text: str) -> None:
    """The text is logged and pushed, so it must hold no caller's number or position."""
    text = printable(text)
    if await fetch_value(
        connection, _RAISE, {"kind": kind, "subject": subject, "text": text, "is_event": kind_of(kind).is_event}
    ):
        log.warning("alarm %s, %s: %s", kind, printable(subject), text)


async def clear_alarm(connection: Connection, kind: str, subject: str) -> bool:
    """Whether it was active."""
    if was_active := bool(await fetch_value(connection, _CLEAR, [kind, subject])):
        log.info("alarm %s, %s: cleared", kind, printable(subject))
    return was_active


async def set_alarm(connection: Connection, kind: str, subject: str, text: str | None) -> None:
    """For an alarm that follows a condition. With no text, the condition has passed."""
    if text:
        await raise_alarm(connection, kind, subject, text)
    else:
        await clear_alarm(connection, kind, subject)


async def acknowledge_alarms(connection: Connection, kind: str, subject: str | None, name: str) -> list[str]:
    """The subjects of those that are active: all of the kind, with no `subject`."""
    return [each for (each,) in await (await connection.execute(_ACKNOWLEDGE, [name, kind, subject])).fetchall()]


async def active_alarms(connection: Connection) -> list[Alarm]:
    rows = await (await connection.execute(_ACTIVE)).fetchall()
    return [Alarm(*row, gravity=kind_of(row[0]).gravity) for row in rows]  # type: ignore[misc]
