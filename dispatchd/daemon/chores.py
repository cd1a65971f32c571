"""What the daemon does by the clock, for the room and the site. Adapters bring their own jobs."""

from functools import partial

from dispatchd.adapters import Node
from dispatchd.base.background import every
from dispatchd.daemon.monitoring.site_alarms import alarm_on_certificates, alarm_on_disk
from dispatchd.daemon.wiring import ERASURES
from dispatchd.room.accounts.presence import notice_absences
from dispatchd.room.accounts.sessions import forget_expired_sessions
from dispatchd.room.accounts.throttle import forget_ended_windows
from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.rounds import Rounds
from dispatchd.room.retention.erasing import erase_expired


def add_chores(node: Node, room: ControlRoom) -> None:
    node.leader_jobs += [
        every(1, Rounds(room).go_round),
        every(2, partial(notice_absences, room)),
        every(60, partial(_tidy, room)),
        every(600, partial(erase_expired, room, ERASURES)),
    ]
    node.jobs += [
        every(1, partial(_load_roads, room)),
        every(2, partial(alarm_on_disk, node.site, room)),
        every(600, partial(alarm_on_certificates, node.site, room)),
    ]


async def _load_roads(room: ControlRoom) -> None:
    async with room.view() as view:
        await room.router.prepare(view.connection)


async def _tidy(room: ControlRoom) -> None:
    async with room.view() as view:
        await forget_expired_sessions(view)
        await forget_ended_windows(view)
