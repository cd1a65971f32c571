"""The daemon's watch on the shifts."""

from dispatchd.room.control import ControlRoom
from dispatchd.room.fleet.editing import fleet_change, note_shift_changes


class ShiftWatch:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._noted: str | None = None

    async def look(self) -> None:
        if (shift := self._room.config.shift_at(self._room.clock())) != self._noted:
            async with fleet_change(self._room) as change:
                await note_shift_changes(change)
            self._noted = shift
