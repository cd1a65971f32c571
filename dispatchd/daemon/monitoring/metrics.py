"""The daemon's metrics, in Prometheus's text format."""

import asyncio
import collections
from collections.abc import Iterator, Mapping
from typing import get_args

import psycopg
from prometheus_client import CollectorRegistry, Counter, ProcessCollector, generate_latest
from prometheus_client.core import Metric

from dispatchd.base.gauges import Scraped, gauge, gauges
from dispatchd.config.alarms import Gravity
from dispatchd.daemon.monitoring.room_state import UNLOCATED, RoomState, read_state, recent_calls
from dispatchd.room.alarms.held import HeldAlarms
from dispatchd.room.control import ControlRoom
from dispatchd.site.disk import free_bytes
from dispatchd.site.expiry import site_expiries
from dispatchd.site.layout import Site

_PATIENCE_S = 2


class Metrics:
    def __init__(self, site: Site, registry: CollectorRegistry, alarms: HeldAlarms) -> None:
        self.site, self.registry, self.alarms = site, registry, alarms
        ProcessCollector(registry=self.registry)
        meaning = "Calls that opened an incident, by the network that located them"
        self._calls = Counter("dispatchd_calls", meaning, ["network"], registry=self.registry)
        self._calls.labels(UNLOCATED)

    def count_call(self, network: str) -> None:
        self._calls.labels(network).inc()

    async def scrape(self, room: ControlRoom) -> bytes:
        """While the database is away its figures are left out, rather than given stale."""
        families: list[Metric] = []
        expiries = site_expiries(self.site)
        try:
            async with asyncio.timeout(_PATIENCE_S), room.view() as view:
                state, calls = await read_state(view), await recent_calls(view)
        except (TimeoutError, psycopg.Error):
            pass
        else:
            families += _of_the_room(state, calls)
            expiries |= state.outside.expiries
        times = {name: expiry.timestamp() for name, expiry in expiries.items()}
        families += [
            gauge("database_up", "Whether the database answered this scrape", bool(families)),
            gauge("ready", "Whether a call would get through", bool(families) and not self.alarms.obstacles()),
            gauge("disk_free_bytes", "Free on the site's fullest disk", free_bytes(self.site)),
            gauges("certificate_expiry_timestamp_seconds", "When it expires", "certificate", times),
        ]
        return generate_latest(self.registry) + generate_latest(Scraped(lambda: families))


def _of_the_room(state: RoomState, calls: Mapping[str, int]) -> Iterator[Metric]:
    shares = {network: count / sum(calls.values()) for network, count in calls.items()}
    yield gauges("calls_located_ratio", "Share of the last 15 minutes' calls, by who located them", "network", shares)
    yield gauges("incidents_waiting", "Open incidents with no unit", "severity", state.waiting)
    yield gauge("oldest_waiting_seconds", "The age of the oldest waiting incident", state.oldest_waiting_s)
    yield gauge("units_available", "Free units with a full crew", state.units_available)
    yield gauges("consumer_backlog", "Packets not yet acknowledged", "consumer", state.outside.backlogs)
    yield gauges("alarms_active", "Active alarms", "kind", collections.Counter(each.kind for each in state.alarms))
    unheeded = collections.Counter(each.gravity for each in state.alarms if not each.acknowledged_at)
    counts = {gravity: unheeded[gravity] for gravity in get_args(Gravity)}
    yield gauges("alarms_unacknowledged", "Active alarms that nobody has in hand", "gravity", counts)
