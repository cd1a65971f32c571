"""How the API and the commands work on an incident."""

from collections.abc import Awaitable, Callable

from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.waiting import serve_briefly
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Author, Incident

Work = Callable[[Change], Awaitable[int | None]]
"""One operation. It returns an incident's id if it opens one."""


async def operate(room: ControlRoom, author: Author, incident_id: int | None, work: Work) -> Incident:
    """Commit the work, let dispatch follow from it, and give the incident as it then stands."""
    async with room.change(author) as change:
        opened = await work(change)
    await serve_briefly(room)
    async with room.view() as view:
        return await get_incident(view.connection, incident_id or opened or 0)
