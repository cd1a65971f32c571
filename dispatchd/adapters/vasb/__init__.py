"""The 193/VASB adapter: citizens' requests by app, and volunteers near an emergency."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from dispatchd.adapters import Adapter, Credentials, Node, Service
from dispatchd.adapters.vasb.erasures import ERASURES
from dispatchd.base.files.writing import write_atomically
from dispatchd.config import Config
from dispatchd.room.control import Change
from dispatchd.room.retention.statements import Erasures
from dispatchd.site.findings import Findings, Ports, tried, unknown_types
from dispatchd.site.layout import Site

if TYPE_CHECKING:
    from fastapi import APIRouter


class Vasb(Adapter):
    def routers(self) -> Sequence["APIRouter"]:
        from dispatchd.adapters.vasb.operator_routes import router

        return [router]

    def service(self, node: Node) -> Service:
        from dispatchd.adapters.vasb.service import AppService

        return AppService(node)

    def check(self, site: Site) -> Findings:
        from dispatchd.adapters.vasb.trees import read_trees
        from dispatchd.site.mail import Mailer

        warnings: list[str] = []
        yield from tried(lambda: read_trees(site, warnings.append))
        yield from (("warning", each) for each in warnings)
        yield from tried(lambda: Mailer(site, site.config.vasb.mail, "vasb.mail"))
        yield from unknown_types(site, "vasb.volunteers.incident_types", site.config.vasb.volunteers.incident_types)

    def ports(self, config: Config) -> Iterable[Ports]:
        return [Ports.one("vasb.port", config.vasb.host, config.vasb.port)]

    def write_defaults(self, site: Site) -> None:
        from dispatchd.adapters.vasb.trees import BUNDLED_TREES

        write_atomically(site.decision_trees, BUNDLED_TREES.read_bytes())

    async def furnish_sample(self, site: Site, change: Change) -> Credentials:
        from dispatchd.adapters.vasb.credential import new_credential, set_credential

        await set_credential(change, credential := new_credential())
        return {"vasb_app": credential}

    def erasures(self) -> Erasures:
        return ERASURES
