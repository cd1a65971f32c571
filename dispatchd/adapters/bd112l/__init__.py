"""The carriers that fill the BD-112L register: their accounts, FTPS server, inboxes and answers."""

import secrets
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from dispatchd.adapters import Adapter, Credentials, Node, Service
from dispatchd.config import Config
from dispatchd.room.control import Change
from dispatchd.site.findings import Findings, Ports, tried
from dispatchd.site.layout import Site

if TYPE_CHECKING:
    from fastapi import APIRouter

SAMPLE_CARRIER = "PTC"


class Bd112l(Adapter):
    def routers(self) -> Sequence["APIRouter"]:
        from dispatchd.adapters.bd112l.routes import router

        return [router]

    def service(self, node: Node) -> Service:
        from dispatchd.adapters.bd112l.service import CarrierService

        return CarrierService(node)

    def check(self, site: Site) -> Findings:
        if not site.config.bd112l.postal_prefixes:
            risk = "a fixed line is placed by its locality's name alone, even a namesake far away"
            yield "note", f"bd112l.postal_prefixes is not set, so {risk}"
        if codes := site.config.bd112l.postal_codes:
            from dispatchd.adapters.bd112l.reading import read_postal_check

            warnings: list[str] = []
            yield from tried(lambda: read_postal_check(site.folder / codes, warnings.append))
            yield from (("warning", each) for each in warnings)

    def ports(self, config: Config) -> Iterable[Ports]:
        ftps = config.bd112l.ftps
        passive = range(ftps.first_passive_port, ftps.last_passive_port + 1)
        return [
            Ports.one("bd112l.ftps.port", ftps.host, ftps.port),
            Ports("the passive ports of bd112l.ftps", ftps.host, passive),
        ]

    async def furnish_sample(self, site: Site, change: Change) -> Credentials:
        from dispatchd.adapters.bd112l.accounts import add_account, hash_new_password

        password = secrets.token_urlsafe(18)
        await add_account(change, SAMPLE_CARRIER, await hash_new_password(password))
        return {"carrier": {"name": SAMPLE_CARRIER, "password": password}}
