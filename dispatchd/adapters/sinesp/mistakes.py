"""What consumers send that the protocol has no place for. It costs only that message, but somebody must hear."""

import time

from dispatchd.base.store.database import fetch_value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import ControlRoom

_NAME = "SELECT name FROM consumers WHERE queue_id = %s"
_QUIET_S = 3600  # A consumer that makes one mistake makes it with every packet.


class Mistakes:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._untold: dict[int, str] = {}
        self._quiet_until: dict[int, float] = {}

    def note(self, queue_id: int, what: str) -> None:
        if time.monotonic() >= self._quiet_until.get(queue_id, 0):
            self._quiet_until[queue_id] = time.monotonic() + _QUIET_S
            self._untold[queue_id] = what

    async def tell(self) -> None:
        for queue_id, what in list(self._untold.items()):
            async with self._room.view() as view:
                if name := await fetch_value(view.connection, _NAME, [queue_id]):
                    await raise_alarm(view.connection, "consumer_mistake", name, f"consumer {name} sent {what}")
            del self._untold[queue_id]
