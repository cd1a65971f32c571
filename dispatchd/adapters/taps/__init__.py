"""Signalling: the live taps with their spool and alarms, and replays of captures."""

import socket
from collections.abc import Iterable

from dispatchd.adapters import Adapter, Node, Service
from dispatchd.config import Config
from dispatchd.site.findings import Findings, Ports
from dispatchd.site.layout import Site


class Taps(Adapter):
    def service(self, node: Node) -> Service:
        from dispatchd.adapters.taps.service import TapService

        return TapService(node)

    def problems(self, site: Site) -> Iterable[str]:
        from dispatchd.adapters.taps.aside import Aside

        if names := Aside(site.spool).names():
            yield f"calls that are set aside: {len(names)}; see `dispatchd spool list`"

    def check(self, site: Site) -> Findings:
        if not site.config.taps:
            yield "note", "taps: there is none, so no call comes from signalling"
        for name, tap in site.config.taps.items():
            if tap.interface and tap.interface not in {each for _, each in socket.if_nameindex()}:
                yield "error", f"taps.{name}.interface: this machine has no {tap.interface}"
            if tap.folder and not (site.folder / tap.folder).is_dir():
                yield "error", f"taps.{name}.folder: {site.folder / tap.folder} is not a folder"
            if tap.fifo and (fifo := site.folder / tap.fifo).exists() and not fifo.is_fifo():
                yield "error", f"taps.{name}.fifo: {fifo} is not a FIFO"

    def ports(self, config: Config) -> Iterable[Ports]:
        return [
            Ports.one(f"taps.{name}.{'hep' if tap.hep else 'listen'}", *tap.listens_at)
            for name, tap in config.taps.items()
            if tap.listens_at
        ]
