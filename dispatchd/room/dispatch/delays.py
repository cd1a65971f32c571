"""The alarms for help that is late. They read only what is stored, so no fault in dispatch can keep them back."""

from datetime import timedelta

from psycopg.types.json import Jsonb

from dispatchd.room.alarms.sweeping import sweep_alarms
from dispatchd.room.control import ControlRoom

# One that has only just changed is about to be assessed.
_WAITING = """
SELECT id::text, concat('incident ', id, ' (', severity, ') has no unit after ', CASE
    WHEN waiting_reason IS NULL THEN %(unassessed_s)s || ' s: not assessed'
    ELSE %(waiting_s)s || ' s: ' || waiting_reason END,
    CASE WHEN fixed_line IS NOT NULL AND waiting_reason = 'no_location' THEN ' (' || location_problem || ')' END
)
FROM incidents WHERE closed_at IS NULL AND status = 'open' AND custody <> 'handed_over' AND CASE
    WHEN opened_at <= %(waiting_since)s THEN true
    WHEN waiting_reason IS NULL AND opened_at <= %(unassessed_since)s THEN %(unassessed_since)s >= (
        SELECT max(at) FROM history WHERE incident_id = incidents.id
          AND (event = 'opened' OR after ?| '{status, waiting_reason}')
    )
END
"""
_MAKING_DO = """
SELECT id::text, concat('incident ', id, ' (', severity, ') has no fit unit after ', %(waiting_s)s::text, ' s')
FROM incidents WHERE closed_at IS NULL AND advice IS NOT NULL AND status <> 'open'
  AND advice->'has_fit_unit' = 'false' AND opened_at <= %(waiting_since)s
"""
# An operator's order withdraws the advice. The alarm stands, with its acknowledgement, until there is a new one.
_NO_COMPLIANT_UNIT = """
SELECT id::text, concat('incident ', id, ': ', advice->>'reason')
FROM incidents WHERE closed_at IS NULL AND advice IS NOT NULL AND advice->'is_alarmed' = 'true'
UNION ALL
SELECT subject, alarms.text FROM incidents JOIN alarms ON subject = incidents.id::text
WHERE kind = 'no_compliant_unit' AND cleared_at IS NULL AND closed_at IS NULL AND NOT assessed AND advice IS NULL
"""
_UNITS = "string_agg(unit->>'call_sign', ', ' ORDER BY dispatches.id)"
_UNANSWERED = f"""
SELECT incident_id::text,
    concat('sent to incident ', incident_id, ', and no answer in ', %(seconds)s::text, ' s: ', {_UNITS})
FROM dispatches
WHERE ended_at IS NULL AND steps->-1->>'state' = 'dispatched' AND dispatched_at <= %(since)s GROUP BY incident_id
"""
# An operator may knowingly send a unit whose route is longer than the limit.
_OVERDUE = f"""
SELECT incident_id::text, concat('sent to incident ', incident_id, ', and not on scene in time: ', {_UNITS})
FROM dispatches WHERE ended_at IS NULL AND arrived_at IS NULL
AND %(since)s > dispatched_at + interval '1 min' * greatest(
    (%(limits)s->>(SELECT severity FROM incidents WHERE id = incident_id))::float, (route->>'minutes')::float
) GROUP BY incident_id
"""


async def alarm_on_waiting_incidents(room: ControlRoom) -> None:
    settings = room.config.dispatch
    patience = {
        "waiting": settings.waiting_alarm_s,
        "unassessed": min(settings.unassessed_alarm_s, settings.waiting_alarm_s),
    }
    async with room.view() as view:
        values: dict[str, object] = {}
        for name, seconds in patience.items():
            values |= {f"{name}_s": f"{seconds:g}", f"{name}_since": view.now - timedelta(seconds=seconds)}
        await sweep_alarms(
            view.connection, "incident_waiting", f"{_WAITING} UNION ALL {_MAKING_DO}", values, rewords=False
        )
        await sweep_alarms(view.connection, "no_compliant_unit", _NO_COMPLIANT_UNIT, {})


async def alarm_on_late_units(room: ControlRoom) -> None:
    settings = room.config.dispatch
    limits = Jsonb({name: response.limit_minutes for name, response in settings.severities})
    async with room.view() as view:
        for kind, query, seconds in (
            ("unit_unanswered", _UNANSWERED, settings.unanswered_alarm_s),
            ("unit_overdue", _OVERDUE, settings.overdue_alarm_s),
        ):
            since = None if seconds is None else view.now - timedelta(seconds=seconds)  # With null, none is due.
            values = {"since": since, "seconds": f"{seconds or 0:g}", "limits": limits}
            await sweep_alarms(view.connection, kind, query, values)
