"""What the daemon does by the clock."""

from functools import partial

from dispatchd.accounts.presence import notice_absences
from dispatchd.accounts.sessions import forget_expired_sessions
from dispatchd.accounts.throttle import forget_ended_windows
from dispatchd.background import Job, every, on_one_node
from dispatchd.bd112l.arrivals import LOOK_EVERY_S, Arrivals
from dispatchd.bd112l.status import alarm_on_silence
from dispatchd.dispatch.watch import Watch
from dispatchd.monitoring.reserves import alarm_on_certificates, alarm_on_disk
from dispatchd.retention.erasing import erase_expired
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.ucri2.link import link_jobs
from dispatchd.ucri2.transport import Broker
from dispatchd.vasb.alerting import review_alerts
from dispatchd.vasb.sign_up import forget_unverified


def chores(site: Site, room: ControlRoom, broker: Broker | None) -> list[Job]:
    for_the_whole_room = [
        every(1, Watch(room).go_round),
        every(0.5, partial(review_alerts, room)),
        every(2, partial(notice_absences, room)),
        every(600, partial(alarm_on_silence, room)),
        every(60, partial(_tidy, room)),
        every(600, partial(erase_expired, room)),
        *(link_jobs(room, broker) if broker else ()),
    ]
    return [
        on_one_node(room.pool, for_the_whole_room),
        every(1, partial(_load_roads, room)),
        every(2, partial(alarm_on_disk, site, room)),
        every(600, partial(alarm_on_certificates, site, room)),
        every(LOOK_EVERY_S, Arrivals(site, room).look),
    ]


async def _load_roads(room: ControlRoom) -> None:
    async with room.view() as view:
        await room.router.prepare(view.connection)


async def _tidy(room: ControlRoom) -> None:
    async with room.view() as view:
        await forget_expired_sessions(view)
        await forget_ended_windows(view)
        await forget_unverified(view)
