"""Raising and clearing alarms. One is active at a time for each kind and subject; cleared ones are kept."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.working_set import Receipt, Write
from dispatchd.config.alarms import Gravity
from dispatchd.room.alarms.kinds import kind_of

# An event that happens again is news, whoever acknowledged the last.
_RAISE = """raised_{name} AS (
    INSERT INTO alarms AS old (kind, subject, text)
    SELECT kind, subject, text FROM json_populate_recordset(NULL::alarms, %s::json)
    ON CONFLICT (kind, subject) WHERE cleared_at IS NULL DO UPDATE SET text = excluded.text {again}
    RETURNING kind, subject, text
)"""
_AGAIN = {
    "events": ", occurrence = old.occurrence + 1, acknowledged_at = NULL, acknowledged_by = NULL",
    "states": "WHERE old.text <> excluded.text",
}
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


def _raising(name: str) -> Write:
    steps = _RAISE.format(name=name, again=_AGAIN[name])
    return Write("alarms", lambda _: steps, f"SELECT json_agg(raised_{name}) FROM raised_{name}")


_EVENTS, _STATES = _raising("events"), _raising("states")


async def raise_alarm(connection: Connection, kind: str, subject: str, text: str) -> None:
    """The text is logged and pushed, so it must hold no caller's number or position."""
    row, is_alone = {"kind": kind, "subject": subject, "text": printable(text)}, connection.work is None
    async with connection.working_set() as work:
        work.defer(_EVENTS if kind_of(kind).is_event else _STATES, row, (kind, subject))
    if is_alone:
        log_raised(work.receipts)


def log_raised(receipts: Sequence[Receipt]) -> None:
    for raised in (each.value for each in receipts if each.write in (_EVENTS, _STATES)):
        for alarm in raised:
            log.warning("alarm %s, %s: %s", alarm["kind"], printable(alarm["subject"]), alarm["text"])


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
