"""The carriers' FTPS server and inboxes in a daemon."""

from functools import partial

from dispatchd.adapters import Service
from dispatchd.adapters.bd112l.arrivals import LOOK_EVERY_S, Arrivals
from dispatchd.adapters.bd112l.ftps import serving_ftps
from dispatchd.adapters.bd112l.status import alarm_on_silence
from dispatchd.base.background import every
from dispatchd.base.listening import origin
from dispatchd.room.control import ControlRoom


class CarrierService(Service):
    async def start(self, room: ControlRoom) -> None:
        node = self.node
        port = await node.stack.enter_async_context(serving_ftps(node.site, room, any_port=node.any_port))
        node.endpoints["ftps"] = origin("ftp", node.site.config.bd112l.ftps.host, port)
        node.jobs.append(every(LOOK_EVERY_S, Arrivals(node.site, room).look))
        node.leader_jobs.append(every(600, partial(alarm_on_silence, room)))
