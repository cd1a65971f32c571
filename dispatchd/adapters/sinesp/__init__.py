"""The SINESP-CAD adapter: incidents as packets, and the consumers that get them."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchd.adapters import Adapter, Credentials, Node, Service, Survey
from dispatchd.adapters.sinesp.erasures import ERASURES
from dispatchd.adapters.sinesp.restoring import hold_back_consumers
from dispatchd.base.store.working_set import Fact
from dispatchd.config import Config
from dispatchd.room.control import Change, Observer, View
from dispatchd.room.retention.statements import Erasures
from dispatchd.site.findings import Ports
from dispatchd.site.layout import Site

if TYPE_CHECKING:
    from fastapi import APIRouter

SAMPLE_CONSUMER = "sample"


class Sinesp(Adapter):
    def observers(self) -> Sequence[Observer]:
        from dispatchd.adapters.sinesp.publishing import publish

        return [publish]

    def observers_facts(self) -> Sequence[Fact[Any]]:
        from dispatchd.adapters.sinesp.publishing import PUBLISHED
        from dispatchd.adapters.sinesp.recipients import RECIPIENTS

        return [PUBLISHED, RECIPIENTS]

    def routers(self) -> Sequence["APIRouter"]:
        from dispatchd.adapters.sinesp import consumer_routes, lookup_routes

        return [lookup_routes.router, consumer_routes.router]

    def service(self, node: Node) -> Service:
        from dispatchd.adapters.sinesp.service import FeedService

        return FeedService(node)

    async def survey(self, view: View, found: Survey) -> None:
        from dispatchd.adapters.sinesp.backlog import survey_consumers

        await survey_consumers(view, found)

    def ports(self, config: Config) -> Iterable[Ports]:
        return [Ports.one("feed.port", config.feed.host, config.feed.port)]

    def secret_files(self, site: Site) -> Iterable[Path]:
        return site.folder.glob("consumers/*/key.pem")

    async def furnish_sample(self, site: Site, change: Change) -> Credentials:
        from dispatchd.adapters.sinesp.consumers import NewConsumer, add_consumer
        from dispatchd.site.certificates import issue_by_site

        (await add_consumer(change, NewConsumer(name=SAMPLE_CONSUMER), partial(issue_by_site, site))).save_in(site)
        return {}

    def erasures(self) -> Erasures:
        return ERASURES

    async def after_restore(self, change: Change) -> dict[str, Any]:
        return {"disabled_consumers": await hold_back_consumers(change)}
