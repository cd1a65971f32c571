"""The metrics of the taps and the spool."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import CounterMetricFamily, Metric

from dispatchd.adapters.taps.aside import Aside
from dispatchd.adapters.taps.sources import Source
from dispatchd.adapters.taps.spool import Spool
from dispatchd.base.gauges import Scraped, gauge, gauges
from dispatchd.room.control import Change
from dispatchd.room.model.incident import Event
from gateway.taps.tap import TapStatus

_BUCKETS_S = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5, 30, 300)
_COUNTS: tuple[tuple[str, str, Callable[[TapStatus], int]], ...] = (
    ("dispatchd_tap_frames", "Frames read", lambda status: status.frames),
    ("dispatchd_tap_drops", "Input lost before decoding", lambda status: _total(status.drops)),
    ("dispatchd_tap_messages", "ISUP, Q.931 and SIP messages read", lambda status: status.directions.messages),
    ("dispatchd_tap_malformed", "Malformed frames or chunks", lambda status: _total(status.malformed)),
    ("dispatchd_tap_unread", "Frames or chunks in a form that is not read", lambda status: _total(status.unread)),
    ("dispatchd_tap_cut", "Frames that were not captured whole", lambda status: _total(status.cut)),
    ("dispatchd_tap_refused", "HEP packets refused for their password", lambda status: status.refusals),
)


class TapMetrics:
    def __init__(self, registry: CollectorRegistry, sources: Mapping[str, Source], spool: Spool, aside: Aside) -> None:
        meaning = "From a call's entering the spool to its commit"
        self.latency = Histogram("dispatchd_call_commit_seconds", meaning, buckets=_BUCKETS_S, registry=registry)
        meaning = "Calls whose incident this daemon opened, by the network that located them"
        self._opened = Counter("dispatchd_calls_opened", meaning, ["network"], registry=registry)
        self._opened.labels("none")
        registry.register(Scraped(lambda: _read(sources, spool, aside)))

    def count_openings(self, change: Change) -> None:
        for facts in (entry.after for entry in change.entries if entry.event == Event.OPENED and entry.after):
            network = (facts["location"] or {}).get("network") or "none"
            self._opened.labels("fixed_line" if facts["fixed_line"] else network).inc()


def _total(counts: Mapping[str, int]) -> int:
    return sum(dict(counts).values())  # Of a copy: the tap's thread may add a reason.


def _read(sources: Mapping[str, Source], spool: Spool, aside: Aside) -> Iterator[Metric]:
    statuses = {name: source.tap.status for name, source in sources.items()}
    for metric, meaning, count in _COUNTS:
        family = CounterMetricFamily(metric, meaning, labels=["tap"])
        for name, status in statuses.items():
            family.add_metric([name], count(status))
        yield family
    yield gauges("tap_up", "Whether it can be read", "tap", {name: not s.problem for name, s in statuses.items()})
    yield gauge("spool_depth", "Changes of calls that wait for their commit", len(spool))
    yield gauge("spool_oldest_seconds", "How long the oldest of them has waited", spool.longest_wait_s)
    yield gauge("calls_set_aside", "Calls and damaged lines that wait for a person", len(aside.names()))
