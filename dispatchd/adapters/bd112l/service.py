"""The carriers' FTPS server and inboxes in a daemon."""

from functools import partial

from dispatchd.adapters import Service
from dispatchd.adapters.bd112l.arrivals import LOOK_EVERY_S, Arrivals
from dispatchd.adapters.bd112l.ftps import serving_ftps
from dispatchd.adapters.bd112l.loading import LONGEST_LOAD_S
from dispatchd.adapters.bd112l.status import alarm_on_silence
from dispatchd.base.background import Job
from dispatchd.base.listening import origin
from dispatchd.room.control import ControlRoom


class CarrierService(Service):
    async def start(self, room: ControlRoom) -> None:
        node = self.node
        port = await node.stack.enter_async_context(serving_ftps(node, room))
        node.endpoints["ftps"] = origin("ftp", node.site.config.bd112l.ftps.host, port)
        longest_look_s = (LONGEST_LOAD_S + 60) * len(room.config.bd112l.operators)
        node.jobs.append(Job("bd112l_inboxes", Arrivals(node.site, room).look, LOOK_EVERY_S, longest_look_s))
        node.leader_jobs.append(Job("bd112l_silence", partial(alarm_on_silence, room), 600))
