"""What people do to alarms. It takes no turn, since the turn may be what is stuck."""

from dispatchd.base.errors import NotFound
from dispatchd.base.store.turns import brief_transaction
from dispatchd.room.alarms.board import acknowledge_alarms, clear_alarm
from dispatchd.room.audit import Deed, append_all
from dispatchd.room.control import View


async def acknowledge(view: View, kind: str, subject: str | None) -> list[str]:
    """It stays active, and is no longer repeated. With no subject, all of the kind; their subjects are returned."""
    assert view.author
    async with brief_transaction(view.connection):
        if not (subjects := await acknowledge_alarms(view.connection, kind, subject, view.author.name)):
            raise _absent(kind, subject)
        deeds = [Deed("alarm.acknowledge", f"alarm {kind} {each}", None, None) for each in subjects]
        await append_all(view.connection, view.now, view.author.name, deeds)
    return subjects


async def dismiss(view: View, kind: str, subject: str) -> None:
    """It comes back if its cause remains."""
    async with brief_transaction(view.connection):
        if not await clear_alarm(view.connection, kind, subject):
            raise _absent(kind, subject)
        await view.audit("alarm.clear", f"alarm {kind} {subject}")


def _absent(kind: str, subject: str | None) -> NotFound:
    return NotFound(f"no alarm {kind} is active" + (f" for {subject}" if subject else ""))
