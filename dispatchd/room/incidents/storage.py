"""Writing incidents and their dispatches. What a change has in hand of them is kept as it would be read back."""

import uuid
from typing import Any

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.deferring import Table
from dispatchd.base.store.facts import forget, is_in_hand, note
from dispatchd.room.incidents.queries import INCIDENT, get_incident
from dispatchd.room.model.incident import Dispatch, HistoryEntry, Incident

INCIDENTS = Table("incidents", is_numbered=True)
DISPATCHES = Table("dispatches", is_numbered=True)
_HISTORY = Table("history")

_NEW: dict[str, Any] = {"status": "open", "ranking": ()} | dict.fromkeys(
    ("arrived_at", "closed_at", "closing", "abandoned", "general_alert_at", "principal_id", "relation")
)


async def add_incident(connection: Connection, values: dict[str, Any], protocol_time: str, *, is_due: bool) -> int:
    incident_id = await INCIDENTS.next_id(connection)
    row = values | _NEW | {"id": incident_id, "uuid": uuid.uuid4()}
    protocol = f"{protocol_time}{incident_id % 100_000:05}"  # As the column is generated.
    note(connection, INCIDENT, incident_id, Incident(**row, protocol=protocol, principal_uuid=None))
    await INCIDENTS.insert(connection, row | {"protocol_time": protocol_time, "assessed": not is_due})
    return incident_id


async def update_incident(connection: Connection, incident_id: int, values: dict[str, Any]) -> None:
    fields = {name: value for name, value in values.items() if name in Incident.model_fields}
    if fields.keys() & {"principal_id", "relation"}:
        principals = [(await get_incident(connection, incident_id)).principal_id, values.get("principal_id")]
        forget(connection, INCIDENT, [incident_id, *filter(None, principals)])
    elif fields and is_in_hand(connection, INCIDENT, incident_id):
        await _note_fields(connection, incident_id, fields)
    await INCIDENTS.update(connection, incident_id, values)


async def add_dispatch(connection: Connection, incident_id: int, **values: Any) -> None:
    dispatch = Dispatch(id=await DISPATCHES.next_id(connection), arrived_at=None, ended_at=None, **values)
    dispatches = (await get_incident(connection, incident_id)).dispatches
    await _note_fields(connection, incident_id, {"dispatches": (*dispatches, dispatch)})
    await DISPATCHES.insert(connection, dict(dispatch) | {"incident_id": incident_id, "unit_id": dispatch.unit.id})


async def add_to_history(connection: Connection, entry: HistoryEntry) -> None:
    await _HISTORY.insert(connection, dict(entry))


async def _note_fields(connection: Connection, incident_id: int, fields: dict[str, Any]) -> None:
    note(connection, INCIDENT, incident_id, (await get_incident(connection, incident_id)).model_copy(update=fields))
