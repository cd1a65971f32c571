"""Many entries of the audit trail in one statement."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatchd.room import View
from dispatchd.store.rows import as_json

_APPEND = """
INSERT INTO audit (at, author, action, subject, before, after)
SELECT %s, %s, event->>0, event->>1, nullif(event->2, 'null'), nullif(event->3, 'null')
FROM jsonb_array_elements(%s) WITH ORDINALITY AS events (event, number) ORDER BY number
"""


class Event(NamedTuple):
    action: str
    subject: str
    before: object
    after: object


async def audit_all(view: View, events: Sequence[Event]) -> None:
    if events:
        await view.connection.execute(_APPEND, [view.now, view.author and view.author.name, as_json(events)])
