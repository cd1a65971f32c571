"""Keeping all the alarms of a kind in step with their causes, in a few statements however many there are."""

from collections.abc import Mapping
from typing import Any

from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.room.alarms.board import log

_MOST_LOGGED = 50
# A full join is never a nested loop, so thousands cost little even when the planner expects a few.
_DIFFERING = """
SELECT active.id, subject, due.text FROM ({}) AS due (subject, text)
FULL JOIN (SELECT id, subject, text FROM alarms WHERE kind = %(kind)s AND cleared_at IS NULL) AS active USING (subject)
WHERE due.text IS NULL OR active.id IS NULL OR (%(rewords)s AND due.text <> active.text)
ORDER BY length(subject), subject
"""
_GIVEN = "SELECT * FROM unnest(%(subjects)s::text[], %(texts)s::text[])"
_RAISE = f"""
INSERT INTO alarms (kind, subject, text) SELECT %(kind)s, * FROM ({_GIVEN}) AS due
ON CONFLICT (kind, subject) WHERE cleared_at IS NULL DO UPDATE SET text = excluded.text
"""
_CLEAR = "UPDATE alarms SET cleared_at = coalesce(cleared_at, now()) WHERE id = ANY(%s::bigint[])"
_AT_ONCE = 1000


async def sweep_alarms(
    connection: Connection, kind: str, query: str, values: Mapping[str, Any], *, rewords: bool = True
) -> None:
    """For a kind that follows a state. `query` gives the subject and text of each that is due; the others clear.

    Without `rewords`, an alarm keeps the text that it was raised with.
    """
    cursor = await connection.execute(
        _DIFFERING.format(query), {**values, "kind": kind, "rewords": rewords}, prepare=False
    )
    is_logged = cursor.rowcount <= _MOST_LOGGED
    if not is_logged:
        log.warning("alarm %s: %d are raised or cleared at once; see `dispatchd alarm list`", kind, cursor.rowcount)
    while differing := await cursor.fetchmany(_AT_ONCE):
        if due := {subject: text for _, subject, text in differing if text}:
            await connection.execute(_RAISE, {"kind": kind, **_as_arrays(due)})
        if passed := [alarm_id for alarm_id, _, text in differing if not text]:
            await connection.execute(_CLEAR, [passed], prepare=False)
        for _, subject, text in differing if is_logged else ():
            (log.warning if text else log.info)(
                "alarm %s, %s: %s", kind, printable(subject), printable(text or "cleared")
            )


async def set_all_alarms(connection: Connection, kind: str, texts: Mapping[str, str]) -> None:
    """These, by subject, and no others of the kind."""
    await sweep_alarms(connection, kind, _GIVEN, _as_arrays(texts))


def _as_arrays(texts: Mapping[str, str]) -> dict[str, list[str]]:
    return {"subjects": list(texts), "texts": list(texts.values())}
