"""The reports that wait for their calls. Only `take_matches` needs the changes' turn."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import Any, Literal

from pydantic import TypeAdapter
from pydantic_core import to_json

from dispatchd.adapters.aml.arrivals import Arrival
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.working_set import Fact
from dispatchd.room.control import Change, View
from dispatchd.room.model.positions import Sighting

HAS_REPORTS = Fact("SELECT to_json(max(erase_at) IS NOT NULL) FROM aml_reports", TypeAdapter(bool).validate_json)

_LONGEST_CALL = timedelta(hours=1)  # Of one whose release was not seen.
_SIGHTING = TypeAdapter(Sighting)

# A copy counts only if it is more trusted, or as trusted and narrower by more than rounding; or if it is
# for a later call, to which a handset may give the same fix.
_STORE = """
INSERT INTO aml_reports AS old
SELECT DISTINCT ON (key) * FROM json_populate_recordset(NULL::aml_reports, %s::json) ORDER BY key, is_claim, radius_m
ON CONFLICT (key) DO UPDATE SET
    is_claim = excluded.is_claim, radius_m = excluded.radius_m, sighting = excluded.sighting,
    imei = coalesce(excluded.imei, CASE WHEN old.is_claim = excluded.is_claim THEN old.imei END),
    received_at = excluded.received_at, called_at = excluded.called_at, erase_at = excluded.erase_at,
    incident_id = NULL, apart = NULL
WHERE (excluded.is_claim, coalesce(excluded.radius_m + 1, 1e9)) < (old.is_claim, coalesce(old.radius_m, 1e9))
    OR (excluded.is_claim <= old.is_claim AND excluded.called_at > old.called_at + interval '3 s')
"""
# A form may lack the number, and most calls lack the IMEI. An SMS has both.
_LEND_NUMBERS = """
UPDATE aml_reports SET subscriber = lent.subscriber FROM (
    SELECT nameless.key, known.subscriber FROM aml_reports AS nameless JOIN aml_reports AS known USING (imei)
    WHERE nameless.subscriber IS NULL AND known.subscriber IS NOT NULL AND NOT known.is_claim
    FOR UPDATE OF nameless SKIP LOCKED
) AS lent WHERE aml_reports.key = lent.key
"""
_OF_CALLERS = "SELECT array_agg(key) FROM aml_reports WHERE subscriber = ANY(%(names)s) OR imei = ANY(%(names)s)"
# Each report's nearest call, if that is nearer than the one it has. A call's times count by the probe's clock, and
# also as if it began when its incident was opened: the first is right after an outage, the second if that clock is off.
_MATCHES = """
SELECT DISTINCT ON (report.key) report.key, incidents.id AS incident_id, gap.apart, report.is_claim, received_at
FROM aml_reports AS report
JOIN calls ON calls.subscriber = report.subscriber OR imei_of(calls.record) = report.imei
JOIN incidents ON incidents.id = calls.incident_id AND closed_at IS NULL
CROSS JOIN LATERAL (VALUES (interval '0'), (opened_at - occurred_at)) AS clock (lag)
CROSS JOIN LATERAL (SELECT greatest(called_at - started_at - lag, started_at + lag - called_at)) AS gap (apart)
WHERE {} AND erase_at > %(now)s
  AND received_at - lag BETWEEN started_at - %(before)s
      AND coalesce(released_at, superseded_at, started_at + %(longest)s) + %(after)s
  AND (report.apart IS NULL OR (gap.apart < report.apart AND incidents.id <> report.incident_id))
ORDER BY report.key, gap.apart, incidents.id DESC
"""
_BY_KEYS = "report.key = ANY(%(keys)s)"
_FIND = "SELECT incident_id, array_agg(key) FROM ({}) AS found GROUP BY 1 ORDER BY bool_and(is_claim), min(received_at)"
_FIND_AMONG: dict[Literal["some", "all"], str] = {
    "some": _FIND.format(_MATCHES.format(_BY_KEYS)),
    "all": _FIND.format(_MATCHES.format("true")),
}
# A change never waits for a row: one that is being written is left to the next round.
_TAKE = f"""
WITH found AS ({_MATCHES.format(_BY_KEYS)}),
free AS (SELECT key FROM aml_reports WHERE key IN (SELECT key FROM found) FOR UPDATE SKIP LOCKED),
taken AS (
    UPDATE aml_reports SET incident_id = found.incident_id, apart = found.apart FROM found JOIN free USING (key)
    WHERE aml_reports.key = found.key RETURNING aml_reports.*
)
SELECT incident_id, sighting FROM taken ORDER BY is_claim, received_at
"""
_ERASE = """
DELETE FROM aml_reports WHERE key IN (SELECT key FROM aml_reports WHERE erase_at <= %s FOR UPDATE SKIP LOCKED)
RETURNING incident_id IS NULL
"""


async def store(view: View, arrivals: Sequence[Arrival]) -> None:
    """Their time runs from now, so that after an outage they outlast the spooled calls' way in."""
    erase_at = view.now + timedelta(seconds=view.config.aml.wait_s)
    await view.connection.execute(
        _STORE, [to_json([_row(each) | {"erase_at": erase_at} for each in arrivals]).decode()]
    )


def _row(arrival: Arrival) -> dict[str, Any]:
    sighting = arrival.sighting
    columns = {"is_claim": sighting.is_claim, "radius_m": sighting.location.radius_m, "received_at": sighting.at}
    return vars(arrival) | columns


async def lend_numbers(view: View) -> None:
    await view.connection.execute(_LEND_NUMBERS)


async def keys_of_callers(view: View, names: Collection[str]) -> list[str]:
    """By subscriber or IMEI."""
    return await fetch_value(view.connection, _OF_CALLERS, {"names": list(names)}) or []


async def find_matches(view: View, keys: Sequence[str] | None) -> dict[int, list[str]]:
    """Among those keys, or all: by incident, the reports that are due to it. The authenticated come first."""
    query = _FIND_AMONG["all" if keys is None else "some"]
    return dict(await (await view.connection.execute(query, _windows(view, keys), prepare=False)).fetchall())


async def take_matches(change: Change, keys: Sequence[str]) -> list[tuple[int, Sighting]]:
    rows = await (await change.connection.execute(_TAKE, _windows(change, keys))).fetchall()
    return [(incident_id, _SIGHTING.validate_python(sighting)) for incident_id, sighting in rows]


async def erase_expired(view: View) -> int:
    """The answer is how many never met a call."""
    query = f"WITH erased (alone) AS ({_ERASE}) SELECT count(*) FILTER (WHERE alone) FROM erased"
    return int(await fetch_value(view.connection, query, [view.now]))


def _windows(view: View, keys: Sequence[str] | None) -> dict[str, Any]:
    before, after = (timedelta(seconds=each) for each in (view.config.aml.wait_s, view.config.aml.after_call_s))
    return {"keys": list(keys or ()), "now": view.now, "before": before, "after": after, "longest": _LONGEST_CALL}
