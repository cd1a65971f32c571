"""From a tap's settings to the tap."""

import contextlib
from dataclasses import dataclass
from ipaddress import ip_network

from dispatchd.listening import bind
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.taps.bookmarks import load_bookmarks
from gateway.taps.fifo import FifoTap
from gateway.taps.folder import FolderTap
from gateway.taps.interface import InterfaceTap
from gateway.taps.tap import Tap
from gateway.taps.tcp import ConnectingTap, ListeningTap

_LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1"))


@dataclass(frozen=True)
class Source:
    tap: Tap
    label: str
    bound: tuple[str, int] | None = None


def open_stream(site: Site, name: str, stack: contextlib.AsyncExitStack, any_port: bool) -> Source:
    settings, rules = site.config.taps[name], site.config.signalling.rules()
    if settings.interface:
        return Source(InterfaceTap(rules, settings.interface, promiscuous=settings.promiscuous), settings.interface)
    if settings.fifo:
        return Source(FifoTap(rules, site.folder / settings.fifo), settings.fifo)
    if settings.connect:
        return Source(ConnectingTap(rules, settings.connect), str(settings.connect))
    assert settings.listen
    address = settings.listen._replace(port=0) if any_port else settings.listen
    listener = stack.enter_context(bind(f"taps.{name}.listen", *address))
    address = address._replace(port=listener.getsockname()[1])
    tap = ListeningTap(rules, listener, settings.allow or _LOOPBACK, settings.max_senders)
    return Source(tap, str(address), address)


async def open_folder(site: Site, room: ControlRoom, name: str) -> Source:
    settings, rules = site.config.taps[name], site.config.signalling.rules()
    assert settings.folder
    async with room.view() as view:
        bookmarks = await load_bookmarks(view.connection, name)
    folder = site.folder / settings.folder
    return Source(FolderTap(rules, folder, settings.pattern, settings.max_age_s, bookmarks), settings.folder)
