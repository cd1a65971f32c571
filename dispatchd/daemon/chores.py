"""The daemon's jobs for the room and the site. Adapters bring their own."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import partial

import psycopg

from dispatchd.adapters import Node
from dispatchd.base.background import Job, in_background
from dispatchd.base.store.sessions import follow_notifications, lead
from dispatchd.daemon.monitoring.certificate_watch import CertificateWatch, alarm_on_peers_certificates
from dispatchd.daemon.monitoring.overflow_watch import OverflowWatch
from dispatchd.daemon.monitoring.roll_call import EVERY_S, RollCall
from dispatchd.daemon.wiring import ERASURES
from dispatchd.room.accounts.presence import notice_absences
from dispatchd.room.accounts.sessions import forget_expired_sessions
from dispatchd.room.accounts.throttle import forget_ended_windows
from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.delays import alarm_on_late_units, alarm_on_waiting_incidents
from dispatchd.room.dispatch.rounds import Rounds
from dispatchd.room.fleet.editing import EDITED
from dispatchd.room.fleet.lost_names import LostNameWatch
from dispatchd.room.fleet.shifts import ShiftWatch
from dispatchd.room.retention.erasing import erase_expired


def add_chores(node: Node, room: ControlRoom) -> None:
    roll_call = RollCall(room, node)
    node.stack.push_async_callback(roll_call.leave)
    node.stack.push_async_callback(_store_last_alarms, node, room)
    rounds = Rounds(room)
    node.channels[EDITED] = lambda _: rounds.wake()
    node.leader_jobs += [
        Job("dispatch_round", rounds.go_round_and_rest, 0.001, is_vital=True),
        Job("shift_changes", ShiftWatch(room).look, 1),
        Job("waiting_alarms", partial(alarm_on_waiting_incidents, room), 1),
        Job("unit_alarms", partial(alarm_on_late_units, room), 1),
        Job("lost_names", LostNameWatch(room).look, 2),
        Job("absences", partial(notice_absences, room), 2),
        Job("tidying", partial(_tidy, room), 60),
        Job("retention", partial(erase_expired, room, ERASURES), 600, deadline_s=3600),
    ]
    node.jobs += [
        Job("notifications", partial(follow_notifications, room.pool, node.channels), is_vital=True),
        Job("leading", partial(lead, room.pool, partial(_leading, node))),
        Job("held_alarms", partial(_store_alarms, node, room), 0.1),
        Job("roll_call", roll_call.answer, EVERY_S),
        Job("roads", partial(_load_roads, room), 1, deadline_s=300),
        Job("certificates", CertificateWatch(node).look, 1),
        Job("peers_certificates", partial(alarm_on_peers_certificates, node.site, room), 30),
        Job("overflows", OverflowWatch(node).look, 0.5),
    ]


@contextlib.asynccontextmanager
async def _leading(node: Node) -> AsyncIterator[None]:
    node.leads = True
    try:
        async with in_background(*node.leader_jobs):
            yield
    finally:
        node.leads = False


async def _load_roads(room: ControlRoom) -> None:
    async with room.view() as view:
        await room.router.prepare(view.connection)


async def _tidy(room: ControlRoom) -> None:
    async with room.view() as view:
        await forget_expired_sessions(view)
        await forget_ended_windows(view)


async def _store_alarms(node: Node, room: ControlRoom) -> None:
    if node.alarms.has_news():
        async with room.view() as view:
            await node.alarms.store(view.connection)


async def _store_last_alarms(node: Node, room: ControlRoom) -> None:
    with contextlib.suppress(psycopg.Error, TimeoutError):
        await asyncio.wait_for(_store_alarms(node, room), 2)
