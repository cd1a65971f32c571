"""The metrics of the taps and the spool."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import CounterMetricFamily, Metric

from dispatchd.adapters.taps.sources import Source
from dispatchd.adapters.taps.spool import Spool
from dispatchd.base.gauges import Scraped, gauge, gauges

_BUCKETS_S = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5, 30, 300)


def measure_taps(registry: CollectorRegistry, sources: Mapping[str, Source], spool: Spool) -> None:
    meaning = "From a call's entering the spool to its commit"
    latency = Histogram("dispatchd_call_commit_seconds", meaning, buckets=_BUCKETS_S, registry=registry)
    spool.on_committed = latency.observe
    registry.register(Scraped(lambda: _read(sources, spool)))


def _read(sources: Mapping[str, Source], spool: Spool) -> Iterator[Metric]:
    statuses = {name: source.tap.status for name, source in sources.items()}
    frames = CounterMetricFamily("dispatchd_tap_frames", "Frames read", labels=["tap"])
    drops = CounterMetricFamily("dispatchd_tap_drops", "Input lost before decoding", labels=["tap"])
    for name, status in statuses.items():
        frames.add_metric([name], status.frames)
        drops.add_metric([name], sum(dict(status.drops).values()))
    yield from (frames, drops)
    yield gauges("tap_up", "Whether it can be read", "tap", {name: not s.problem for name, s in statuses.items()})
    yield gauge("spool_depth", "Changes of calls that wait for their commit", len(spool))
