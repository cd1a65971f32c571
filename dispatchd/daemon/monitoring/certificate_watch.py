"""Takes up a renewed certificate, and alarms on one that is unusable or about to expire."""

import logging
from datetime import datetime

from dispatchd.adapters import Node
from dispatchd.base.errand import Errand
from dispatchd.base.errors import Failure
from dispatchd.daemon.wiring import survey
from dispatchd.room.alarms.board import active_alarms, set_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.site.expiry import expiry_problem, site_expiries
from dispatchd.site.layout import Site
from dispatchd.site.served_certificate import Pair

_EXPIRING = "certificate_expiring"
_READING_S = 5

log = logging.getLogger(__name__)


class CertificateWatch:
    """For the site's own certificates. It needs no database."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._reading = Errand(lambda: (Pair.read(node.site), site_expiries(node.site)), _READING_S)
        self._expiries: dict[str, datetime] = {}
        self._was_unusable = False

    async def look(self) -> None:
        node, on_node = self._node, self._node.site.config.on_node
        problem = await self._take_up()
        if self._was_unusable or not problem:  # One look may fall between the copying of the two files.
            text = problem and f"{problem}. The certificate from before is still served"
            node.alarms.set("certificate_unusable", on_node("server"), text)
        self._was_unusable = bool(problem)
        for name, expiry in (self._expiries | {"server": node.certificate.pair.leaf().not_valid_after_utc}).items():
            node.alarms.set(_EXPIRING, on_node(name), expiry_problem(node.site, name, expiry))

    async def _take_up(self) -> str | None:
        served = self._node.certificate
        try:
            pair, self._expiries = await self._reading.run()
            if pair != served.pair:
                served.change_to(pair)
                log.info("serving a new certificate, valid until %s", pair.leaf().not_valid_after_utc.date())
        except OSError as error:
            return f"{error.filename or self._node.site.server_certificate.parent}: {error.strerror}"
        except Failure as failure:
            return str(failure)
        return None


async def alarm_on_peers_certificates(site: Site, room: ControlRoom) -> None:
    async with room.view() as view:
        expiries = (await survey(view)).expiries
        alarmed = [each.subject for each in await active_alarms(view.connection) if each.kind == _EXPIRING]
        passed = dict.fromkeys(subject for subject in alarmed if ":" in subject)  # An adapter's, which may be gone.
        for name, text in (passed | {name: expiry_problem(site, name, at) for name, at in expiries.items()}).items():
            if text and name not in alarmed:
                log.warning("%s, %s: %s", _EXPIRING, name, text)
            await set_alarm(view.connection, _EXPIRING, name, text)
