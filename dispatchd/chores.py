"""What the daemon does by the clock."""

from functools import partial

from dispatchd.accounts.presence import notice_absences
from dispatchd.accounts.sessions import forget_expired_sessions
from dispatchd.accounts.throttle import forget_ended_windows
from dispatchd.background import Job, every
from dispatchd.bd112l.status import alarm_on_silence
from dispatchd.dispatch.watch import Watch
from dispatchd.room import ControlRoom


def chores(room: ControlRoom) -> list[Job]:
    return [
        every(1, partial(_load_roads, room)),
        every(1, Watch(room).go_round),
        every(2, partial(notice_absences, room)),
        every(600, partial(alarm_on_silence, room)),
        every(60, partial(_tidy, room)),
    ]


async def _load_roads(room: ControlRoom) -> None:
    async with room.view() as view:
        await room.router.prepare(view.connection)


async def _tidy(room: ControlRoom) -> None:
    async with room.view() as view:
        await forget_expired_sessions(view)
        await forget_ended_windows(view)
