"""Reading incidents."""

from dispatchd.base.errors import NotFound, Refused
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.store.facts import recall
from dispatchd.base.store.working_set import Fact
from dispatchd.room.model.incident import HistoryEntry, Incident

_WORKED_OUT = ("address", "dispatches", "dependants", "principal_uuid")
_COLUMNS = [name for name in Incident.model_fields if name not in _WORKED_OUT]
_INCIDENTS = f"""
SELECT {", ".join(_COLUMNS)}, coalesce((
    SELECT jsonb_agg(to_jsonb(dispatches) - 'incident_id' - 'unit_id' ORDER BY id)
    FROM dispatches WHERE incident_id = incidents.id
), '[]') AS dispatches, coalesce((
    SELECT jsonb_agg(jsonb_build_object('id', id, 'uuid', uuid, 'relation', relation) ORDER BY id)
    FROM incidents AS dependant WHERE principal_id = incidents.id
), '[]') AS dependants, (
    SELECT uuid FROM incidents AS principal WHERE id = incidents.principal_id
) AS principal_uuid, CASE WHEN address ? 'source' THEN address ELSE with_source(incidents) END AS address
FROM incidents
"""
INCIDENT = Fact(
    f"SELECT row_to_json(found) FROM ({_INCIDENTS} WHERE id = wanted.it) AS found",
    lambda text: None if text == b"null" else Incident.model_validate_json(text),
    "bigint",
    is_kept=True,
)
_HISTORY = "SELECT incident_id, at, event, author, before, after FROM history WHERE incident_id = %s ORDER BY id"


async def get_incident(connection: Connection, incident_id: int) -> Incident:
    if abs(incident_id) < 2**63 and (incident := await recall(connection, INCIDENT, incident_id)):
        return incident
    raise NotFound(f"there is no incident {incident_id}")


async def incident_in_hand(connection: Connection, incident_id: int) -> Incident:
    incident = await get_incident(connection, incident_id)
    if incident.closed_at:
        raise Refused(f"RD05: incident {incident_id} is {incident.status}, and takes no more changes")
    return incident


async def active_incidents(connection: Connection) -> list[Incident]:
    query = _INCIDENTS + "WHERE closed_at IS NULL ORDER BY id"
    return await fetch_all(connection, Incident, query)


async def earlier_relatives(connection: Connection, incident: Incident) -> list[Incident]:
    """Those in hand, but for repeat calls, of which there may be very many."""
    query = f"""{_INCIDENTS} WHERE %s IN (id, principal_id) AND id < %s AND closed_at IS NULL
        AND waiting_reason IS DISTINCT FROM 'repeat_call'"""
    return await fetch_all(connection, Incident, query, [incident.principal_id or incident.id, incident.id])


async def incidents_of_operator(connection: Connection, user_id: int) -> list[Incident]:
    query = _INCIDENTS + "WHERE closed_at IS NULL AND (operator->>'user_id')::bigint = %s ORDER BY id"
    return await fetch_all(connection, Incident, query, [user_id])


async def last_entry_id(connection: Connection) -> int:
    """Of all the history. Changes take turns, so no entry is ever committed behind it."""
    return int(await fetch_value(connection, "SELECT coalesce(max(id), 0) FROM history"))


async def history_of(connection: Connection, incident_id: int) -> list[HistoryEntry]:
    return await fetch_all(connection, HistoryEntry, _HISTORY, [incident_id])
