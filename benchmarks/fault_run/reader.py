"""Reads the whole fleet of a site while it holds the lock that all changes need. `fleet set` reads it beforehand."""

import sys
from pathlib import Path

from dispatchd.base.errors import Failure
from dispatchd.cli.site_access import in_room
from dispatchd.room.control import ControlRoom
from dispatchd.room.fleet.storage import read_register


async def read_in_turn(room: ControlRoom) -> None:
    async with room.change() as change:
        await read_register(change.connection)


if __name__ == "__main__":
    try:
        in_room(Path(sys.argv[1]), read_in_turn)
    except Failure as failure:  # It has been evicted.
        sys.exit(str(failure))
