"""Whoever is on call: alarms by webhook and e-mail, and a heartbeat for an outside service."""

from functools import partial

from dispatchd.adapters import Adapter, Node, Service
from dispatchd.site.findings import Findings, tried
from dispatchd.site.layout import Site


class Pager(Adapter):
    def service(self, node: Node) -> Service:
        from dispatchd.adapters.pager.service import PagerService

        return PagerService(node)

    def check(self, site: Site) -> Findings:
        settings = site.config.alarms
        if not settings.to:
            yield "note", "alarms.to: there is none, so alarms go nowhere, and are seen only by whoever lists them"
        elif not settings.heartbeat.url:
            yield "note", "alarms.heartbeat.url: there is none, so nobody is told if the last daemon dies"
        if settings.to or settings.heartbeat.url:
            from dispatchd.adapters.pager.senders import mail_settings, senders_for, trust

            yield from tried(lambda: trust(site, "alarms.heartbeat", settings.heartbeat.ca))
            for name, destination in settings.to.items():
                yield from tried(partial(senders_for, site, name))
                if destination.email and not mail_settings(site.config)[0].host:
                    yield "warning", f"alarms.to.{name}: with no alarms.mail.host, its mail only goes to {site.mail}"
