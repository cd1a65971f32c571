"""Advanced Mobile Location: the position that a handset sends apart from its call, by HTTPS or SMS."""

from collections.abc import Iterable, Sequence
from typing import Any

from dispatchd.adapters import Adapter, Node, Service
from dispatchd.base.store.working_set import Fact
from dispatchd.config import Config
from dispatchd.config.section import is_loopback
from dispatchd.room.control import Observer
from dispatchd.room.retention.statements import Erasures
from dispatchd.site.findings import Findings, Ports
from dispatchd.site.layout import Site


class Aml(Adapter):
    def observers(self) -> Sequence[Observer]:
        from dispatchd.adapters.aml.joining import meet_new_callers

        return [meet_new_callers]

    def observers_facts(self) -> Sequence[Fact[Any]]:
        from dispatchd.adapters.aml.storage import HAS_REPORTS

        return [HAS_REPORTS]

    def service(self, node: Node) -> Service:
        from dispatchd.adapters.aml.service import AmlService

        return AmlService(node)

    def check(self, site: Site) -> Findings:
        settings = site.config.aml
        if not settings.is_on:
            if settings.sms_secret or settings.hmac_key:
                yield "warning", "aml: it has a secret but no port, so it is off"
            return
        if not settings.sms_secret:
            yield "note", "aml.sms_secret: there is none, so no report is taken by SMS"
        if not settings.hmac_key:
            yield "note", "aml.hmac_key: there is none, so every report by HTTPS is only a claim"
        if not is_loopback(settings.host):
            yield "note", "aml.host: handsets trust only public authorities, so tls/server.pem must come from one"

    def ports(self, config: Config) -> Iterable[Ports]:
        return [] if config.aml.port is None else [Ports.one("aml.port", config.aml.host, config.aml.port)]

    def erasures(self) -> Erasures:
        return Erasures(of_incidents=("DELETE FROM aml_reports",))
