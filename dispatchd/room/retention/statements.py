"""Where personal data is, and what is left in its place."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Erasures:
    of_incidents: tuple[str, ...] = ()
    """Statements that lack only their WHERE, on tables with an `incident_id`."""
    others: Mapping[str, str] = field(default_factory=dict)
    """For records that have no incident, or may outlast its erasure by waiting for their recipient."""


TAKE_INCIDENTS = """
UPDATE incidents SET
    erased = true, caller = '{}', location = NULL, location_problem = NULL, address = '{}', fixed_line = NULL,
    derived_address = NULL, horizon = NULL, positions = '[]', location_uri = NULL, vehicle = NULL,
    narrative = NULL, details = '{}', closing = closing - 'reason'
WHERE id = ANY(ARRAY(
    SELECT id FROM incidents WHERE closed_at < %(before)s AND NOT erased ORDER BY closed_at LIMIT %(limit)s
))
RETURNING id
"""

OF_THE_ROOM = Erasures(
    of_incidents=(
        "UPDATE history SET before = impersonal(before), after = impersonal(after)",
        # The key stays, so that a replay opens nothing. An empty subscriber would match the calls that have no number.
        """UPDATE calls SET subscriber = 'erased',
        record = record - '{line, field_problems, civic, location_uri, vehicle, imei}'::text[] || '{
            "calling": null, "called": null, "original_called": null, "redirecting": null, "location": null
        }'""",
        """UPDATE dispatches SET route = route - 'via' - 'path', decision = NULL, steps = (
            SELECT coalesce(jsonb_agg(step - 'place' ORDER BY position), '[]')
            FROM jsonb_array_elements(steps) WITH ORDINALITY AS taken (step, position)
        )""",
    ),
    others={
        "occurrences": """
            UPDATE occurrences SET caller = '{}', narrative = NULL WHERE id = ANY(ARRAY(
                SELECT id FROM occurrences
                WHERE registered_at < %(before)s AND (caller <> '{}' OR narrative IS NOT NULL)
                ORDER BY registered_at LIMIT %(limit)s
            ))
        """,
        "look_ups": """
            UPDATE audit SET subject = 'erased', after = after - 'protocolo' WHERE id = ANY(ARRAY(
                SELECT id FROM audit
                WHERE action IN ('bd112l.lookup', 'lookup.integrated', 'lookup.external') AND subject <> 'erased'
                  AND at < %(before)s
                ORDER BY at LIMIT %(limit)s
            ))
        """,
    },
)
