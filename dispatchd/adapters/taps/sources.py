"""From a tap's settings to the tap."""

import logging
from dataclasses import dataclass
from ipaddress import ip_network

from dispatchd.adapters import Node
from dispatchd.adapters.taps.bookmarks import load_bookmarks
from dispatchd.base.listening import bind_tcp_and_udp, origin
from dispatchd.config.taps import Address
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from gateway.taps.fifo import FifoTap
from gateway.taps.folder import FolderTap
from gateway.taps.hep import HepTap
from gateway.taps.interface import InterfaceTap
from gateway.taps.senders import Roll
from gateway.taps.tap import Tap
from gateway.taps.tcp import ConnectingTap, ListeningTap
from gateway.tracker import CallsInProgress

_LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1"))

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    tap: Tap
    label: str


def open_stream(node: Node, name: str, calls: CallsInProgress) -> Source:
    site = node.site
    settings, rules = site.config.taps[name], site.config.signalling.rules()
    if settings.interface:
        on_interface = InterfaceTap(
            rules, settings.interface, calls, promiscuous=settings.promiscuous, capture_filter=settings.filter
        )
        return Source(on_interface, settings.interface)
    if settings.fifo:
        return Source(FifoTap(rules, site.folder / settings.fifo, calls), settings.fifo)
    if settings.connect:
        return Source(ConnectingTap(rules, settings.connect, settings.silence_s, calls), str(settings.connect))
    if settings.hep:
        return _open_hep(node, name, settings.hep, calls)
    assert settings.listen
    listener = node.listen(f"taps.{name}", "tcp", f"taps.{name}.listen", *settings.listen)
    log.info("tap %s listens at %s", name, node.endpoints[f"taps.{name}"])
    roll = Roll(*node.budgets[f"taps.{name}"], settings.silence_s)
    tap = ListeningTap(rules, listener, settings.allow or _LOOPBACK, roll, calls)
    return Source(tap, str(settings.listen._replace(port=listener.getsockname()[1])))


def _open_hep(node: Node, name: str, address: Address, calls: CallsInProgress) -> Source:
    settings, rules, key = node.site.config.taps[name], node.site.config.signalling.rules(), f"taps.{name}"
    sockets = bind_tcp_and_udp(f"{key}.hep", address.host, 0 if node.any_port else address.port)
    for each in sockets:
        node.stack.enter_context(each)
    address = address._replace(port=sockets[0].getsockname()[1])
    node.endpoints[key] = origin("hep", *address)
    log.info("tap %s listens at %s, for UDP and TCP", name, node.endpoints[key])
    roll = Roll(*node.budgets[key], settings.silence_s)
    password = settings.password.get_secret_value().encode() if settings.password else None
    return Source(HepTap(rules, sockets, settings.allow or _LOOPBACK, roll, calls, password=password), str(address))


async def open_folder(site: Site, room: ControlRoom, name: str, calls: CallsInProgress) -> Source:
    settings, rules = site.config.taps[name], site.config.signalling.rules()
    assert settings.folder
    async with room.view() as view:
        bookmarks = await load_bookmarks(view.connection, name)
    folder = site.folder / settings.folder
    return Source(FolderTap(rules, folder, settings.pattern, settings.max_age_s, bookmarks, calls), settings.folder)
