"""From a call to a decision, in two commits: whatever befalls the second, the incident is open and published."""

from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import serve_waiting
from dispatchd.room.incidents.calls import take_call
from gateway.records import Call


async def handle_call(room: ControlRoom, call: Call) -> tuple[int, bool]:
    """The call's incident, and whether it was opened just now."""
    async with room.change() as change:
        incident_id, opened = await take_call(change, call)
    await serve_waiting(room)
    return incident_id, opened
