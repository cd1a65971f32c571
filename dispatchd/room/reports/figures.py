"""Counts and response times (SOS-Rota RF04), and the dashboard's summary."""

from datetime import datetime, timedelta

from dispatchd.base.files.text import folded
from dispatchd.base.store.database import fetch_all
from dispatchd.base.values import Value
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import View
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.reports.selection import Selection

_EMERGENCIES = "closing->>'classification' IS NULL"
_MEASURED = f"""
SELECT severity, arrived_at - opened_at AS took FROM incidents WHERE (arrived_at IS NOT NULL OR {_EMERGENCIES}) AND {{}}
"""
_EXPECTED = f"""
SELECT severity, min(dispatched_at + route['minutes']::float * interval '1 minute') - opened_at AS took
FROM incidents LEFT JOIN dispatches ON incident_id = incidents.id AND ended_at IS NULL
WHERE incidents.arrived_at IS NULL AND {_EMERGENCIES} AND {{}}
GROUP BY incidents.id
"""
# Sorting a million times for a percentile is slow. Counting them by the second first leaves a few thousand.
_TIMES = """
WITH rules AS (
    SELECT * FROM unnest(%(severities)s::text[], %(limits)s::interval[]) WITH ORDINALITY AS rule(severity, most, rank)
), seconds AS (
    SELECT severity, ceil(date_part('epoch', took)) AS second, count(took) AS count, sum(took) AS total,
           count(*) - count(took) AS missed,
           count(*) FILTER (
               WHERE took <= CASE severity WHEN 'high' THEN %(high)s WHEN 'medium' THEN %(medium)s ELSE %(low)s END
           ) AS within
    FROM ({}) AS times GROUP BY 1, 2
), ranked AS (
    SELECT *, sum(count) OVER (PARTITION BY severity ORDER BY second)
        / nullif(sum(count) OVER (PARTITION BY severity), 0) AS share
    FROM seconds
)
SELECT severity, extract(epoch FROM most) / 60 AS limit_minutes, coalesce(sum(count), 0) AS count,
       round(extract(epoch FROM sum(total)) / sum(count) / 60, 2) AS mean_minutes,
       round(min(second) FILTER (WHERE share >= 0.9)::numeric / 60, 2) AS p90_minutes,
       trunc(sum(within) / nullif(sum(count), 0), 4) AS share_within_limit, coalesce(sum(missed), 0) AS not_reached
FROM rules LEFT JOIN ranked USING (severity) GROUP BY severity, most, rank ORDER BY rank
"""
_BY_SEVERITY = """
count(*) FILTER (WHERE severity = 'high') AS high, count(*) FILTER (WHERE severity = 'medium') AS medium,
count(*) FILTER (WHERE severity = 'low') AS low
"""
_NEIGHBOURHOODS = f"""
SELECT neighbourhood, count(*) AS incidents, {_BY_SEVERITY},
       round(extract(epoch FROM avg(arrived_at - opened_at)) / 60, 2) AS mean_response_minutes
FROM incidents WHERE {{}} GROUP BY neighbourhood
"""
_SUMMARY = f"""
SELECT %s AS at, %s AS units_available, (SELECT count(*) FROM units) AS units_total,
       (SELECT count(*) FROM incidents WHERE closed_at IS NULL) AS incidents_in_hand,
       to_json(waiting) AS waiting
FROM (
    SELECT {_BY_SEVERITY} FROM incidents
    WHERE closed_at IS NULL AND status = 'open' AND waiting_reason IS DISTINCT FROM 'repeat_call'
) AS waiting
"""


class ResponseTimes(Value):
    severity: Severity
    limit_minutes: float
    count: int
    """The incidents that a unit has reached."""
    mean_minutes: float | None
    p90_minutes: float | None
    """The least time, in whole seconds, that nine in ten did not exceed."""
    share_within_limit: float | None
    """From 0 to 1, rounded down. The limit is inclusive."""
    not_reached: int
    """The incidents that are in none of those figures, but for calls that were no emergency."""


class NeighbourhoodCount(Value):
    neighbourhood: str | None
    """Null for the incidents that are in none."""
    incidents: int = 0
    high: int = 0
    medium: int = 0
    low: int = 0
    mean_response_minutes: float | None = None
    latitude: float | None = None
    longitude: float | None = None


class Waiting(Value):
    high: int
    medium: int
    low: int


class Summary(Value):
    at: datetime
    waiting: Waiting
    """Open incidents, less the repeat calls, which need no unit of their own."""
    incidents_in_hand: int
    units_available: int
    units_total: int


async def response_times(view: View, selection: Selection) -> list[ResponseTimes]:
    """From opening until the first unit was on scene."""
    return await _times(view, _MEASURED, selection)


async def expected_times(view: View, selection: Selection) -> list[ResponseTimes]:
    """The same figures for units still on their way, if each takes as long as its route says."""
    return await _times(view, _EXPECTED, selection)


async def _times(view: View, source: str, selection: Selection) -> list[ResponseTimes]:
    limits = {name: timedelta(minutes=rule.limit_minutes) for name, rule in view.config.dispatch.severities}
    parameters = selection.parameters | limits | {"severities": [*limits], "limits": [*limits.values()]}
    rows = await fetch_all(
        view.connection, ResponseTimes, _TIMES.format(source.format(selection.condition)), parameters
    )
    return [row for row in rows if row.severity in selection.parameters.get("severity", limits)]


async def neighbourhood_counts(view: View, selection: Selection) -> list[NeighbourhoodCount]:
    """The busiest first. The network's neighbourhoods that had no incident are there too."""
    query = _NEIGHBOURHOODS.format(selection.condition)
    counted = await fetch_all(view.connection, NeighbourhoodCount, query, selection.parameters)
    rows = {row.neighbourhood: row for row in counted}
    centres = await view.router.neighbourhoods(view.connection)
    for name in centres.keys() & selection.parameters.get("neighbourhood", centres):
        row, centre = rows.get(name) or NeighbourhoodCount(neighbourhood=name), centres[name]
        rows[name] = row.model_copy(update=centre._asdict()) if centre else row
    return sorted(rows.values(), key=lambda row: (-row.incidents, folded(row.neighbourhood or "")))


async def summary(view: View) -> Summary:
    available = await available_units(view.connection, view.config, view.now)
    [row] = await fetch_all(view.connection, Summary, _SUMMARY, [view.now, len(available)])
    return row
