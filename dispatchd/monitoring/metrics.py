"""The daemon's metrics, in Prometheus's text format."""

import asyncio
import collections
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from dispatchd.monitoring.queries import UNLOCATED, RoomState, read_state, recent_calls
from dispatchd.monitoring.reserves import consumer_expiries, free_bytes, site_expiries
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.store.database import DATABASE_AWAY
from dispatchd.taps.running import Taps

_PATIENCE_S = 2
_BUCKETS_S = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5, 30, 300)


@dataclass
class _Scrape:
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


class Metrics:
    def __init__(self, site: Site, taps: Taps) -> None:
        self.site, self._taps = site, taps
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        meaning = "Calls that opened an incident, by the network that located them"
        self._calls = Counter("dispatchd_calls", meaning, ["network"], registry=self._registry)
        self._calls.labels(UNLOCATED)
        meaning = "From a call's entering the spool to its commit"
        latency = Histogram("dispatchd_call_commit_seconds", meaning, buckets=_BUCKETS_S, registry=self._registry)
        taps.spool.on_committed = latency.observe

    def count_call(self, network: str) -> None:
        self._calls.labels(network).inc()

    async def scrape(self, room: ControlRoom) -> bytes:
        """While the database is away its figures are left out, rather than given stale."""
        families: list[Metric] = []
        expiries = site_expiries(self.site)
        try:
            async with asyncio.timeout(_PATIENCE_S), room.view() as view:
                state, calls = await read_state(view), await recent_calls(view)
        except (TimeoutError, *DATABASE_AWAY):
            pass
        else:
            families += _of_the_room(state, calls)
            expiries |= consumer_expiries(state.consumers)
        times = {name: expiry.timestamp() for name, expiry in expiries.items()}
        families += [
            _gauge("database_up", "Whether the database answered this scrape", bool(families)),
            _gauge("disk_free_bytes", "Free on the site's fullest disk", free_bytes(self.site)),
            _gauges("certificate_expiry_timestamp_seconds", "When it expires", "certificate", times),
            *_of_the_taps(self._taps),
        ]
        return generate_latest(self._registry) + generate_latest(_Scrape(families))


def _of_the_room(state: RoomState, calls: Mapping[str, int]) -> Iterator[Metric]:
    shares = {network: count / sum(calls.values()) for network, count in calls.items()}
    backlogs = {each.name: each.backlog for each in state.consumers}
    yield _gauges("calls_located_ratio", "Share of the last 15 minutes' calls, by who located them", "network", shares)
    yield _gauges("incidents_waiting", "Open incidents with no unit", "severity", state.waiting)
    yield _gauge("oldest_waiting_seconds", "The age of the oldest waiting incident", state.oldest_waiting_s)
    yield _gauge("units_available", "Free units with a full crew", state.units_available)
    yield _gauges("consumer_backlog", "Packets not yet acknowledged", "consumer", backlogs)
    yield _gauges("alarms_active", "Active alarms", "kind", collections.Counter(each.kind for each in state.alarms))


def _of_the_taps(taps: Taps) -> Iterator[Metric]:
    statuses = {name: source.tap.status for name, source in taps.sources.items()}
    frames = CounterMetricFamily("dispatchd_tap_frames", "Frames read", labels=["tap"])
    drops = CounterMetricFamily("dispatchd_tap_drops", "Input lost before decoding", labels=["tap"])
    for name, status in statuses.items():
        frames.add_metric([name], status.frames)
        drops.add_metric([name], sum(dict(status.drops).values()))
    yield from (frames, drops)
    yield _gauges("tap_up", "Whether it can be read", "tap", {name: not s.problem for name, s in statuses.items()})
    yield _gauge("spool_depth", "Changes of calls that wait for their commit", len(taps.spool))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"dispatchd_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"dispatchd_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
