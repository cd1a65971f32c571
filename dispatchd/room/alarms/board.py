"""Raising and clearing alarms. One is active at a time for each kind and subject; cleared ones are kept."""

import logging
from dataclasses import dataclass
from datetime import datetime

from dispatchd.base.files.text import printable
from dispatchd.base.store.database import Connection, fetch_all, fetch_value

_RAISE = """
INSERT INTO alarms (kind, subject, text) VALUES (%s, %s, %s)
ON CONFLICT (kind, subject) WHERE cleared_at IS NULL
DO UPDATE SET text = excluded.text WHERE alarms.text <> excluded.text
RETURNING id
"""
_CLEAR = "UPDATE alarms SET cleared_at = now() WHERE kind = %s AND subject = %s AND cleared_at IS NULL RETURNING id"
_ACTIVE = "SELECT kind, subject, text, raised_at FROM alarms WHERE cleared_at IS NULL ORDER BY id"

log = logging.getLogger("dispatchd.alarms.board")  # The name that log filters know.
log.addHandler(logging.NullHandler())  # For the daemon's log alone: a command says what it has to say itself.


@dataclass(frozen=True)
class Alarm:
    kind: str
    subject: str
    text: str
    raised_at: datetime


async def raise_alarm(connection: Connection, kind: str, subject: str, text: str) -> None:
    """If it is active already, only its text changes. The text is logged, so it must name no caller."""
    text = printable(text)
    if await fetch_value(connection, _RAISE, [kind, subject, text]):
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


async def active_alarms(connection: Connection) -> list[Alarm]:
    return await fetch_all(connection, Alarm, _ACTIVE)
