"""The UCRI2 adapter: incidents handed to other control rooms, and taken from them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchd.adapters import Adapter, Node, Service
from dispatchd.adapters.ucri2.erasures import ERASURES
from dispatchd.base.store.working_set import Fact
from dispatchd.room.control import Observer
from dispatchd.room.retention.statements import Erasures
from dispatchd.site.findings import Findings, tried, unknown_types
from dispatchd.site.layout import Site

if TYPE_CHECKING:
    from fastapi import APIRouter


class Ucri2(Adapter):
    def observers(self) -> Sequence[Observer]:
        from dispatchd.adapters.ucri2.telling import tell_peers

        return [tell_peers]

    def observers_facts(self) -> Sequence[Fact[Any]]:
        from dispatchd.adapters.ucri2.handovers import HANDOVERS

        return [HANDOVERS]

    def routers(self) -> Sequence["APIRouter"]:
        from dispatchd.adapters.ucri2.routes import router

        return [router]

    def service(self, node: Node) -> Service:
        from dispatchd.adapters.ucri2.link import LinkService

        return LinkService(node)

    def check(self, site: Site) -> Findings:
        for key, meaning in site.config.ucri2.mapping.classifications.items():
            yield from unknown_types(site, f"ucri2.mapping.classifications.{key}", [meaning.type])
        if broker := site.config.ucri2.broker:
            from dispatchd.adapters.ucri2.keys import signing_key
            from dispatchd.adapters.ucri2.transport_http import new_client

            yield from tried(lambda: new_client(site.folder, broker))
            if broker.key or site.ucri2_key.exists():
                yield from tried(lambda: signing_key(site))

    def secret_files(self, site: Site) -> Iterable[Path]:
        broker = site.config.ucri2.broker
        return [
            site.ucri2_key,
            *(site.folder / key for key in ((broker.key, broker.client_key) if broker else ()) if key),
        ]

    def erasures(self) -> Erasures:
        return ERASURES
