"""The calls that were sent, against the database, the packets and alarms received, and the logs."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.fault_run.clients import Consumer
from benchmarks.fault_run.cluster import Cluster
from benchmarks.fault_run.lateness import PROMISE_S, LateCall, delays, late_calls
from benchmarks.fault_run.rig import Rig

_CALLERS = "SELECT caller->>'number' FROM incidents"
_DISPATCHES = "SELECT count(*) FROM dispatches"
_OVERLAPS = """
SELECT count(*) FROM (
    SELECT dispatched_at, lag(coalesce(ended_at, 'infinity')) OVER (PARTITION BY unit_id ORDER BY id) AS free_at
    FROM dispatches
) AS turns WHERE dispatched_at < free_at
"""
_SENT_TWO_UNITS = "SELECT count(*) - count(DISTINCT incident_id) FROM dispatches"
_DUE = "SELECT count(*) FROM incidents WHERE status = 'open' AND NOT assessed"
# A daemon that takes the lead, as the last one does while the run stops, makes the waiting incidents due again.
_NEVER_ASSESSED = f"{_DUE} AND waiting_reason IS NULL"
_QUEUED = "SELECT name, last_number FROM consumers JOIN feed_queues ON feed_queues.id = queue_id"


def is_at_rest(cluster: Cluster, consumers: list[Consumer]) -> bool:
    received = {consumer.name: consumer.received.latest for consumer in consumers}
    return cluster.rows(_DUE) == [(0,)] and dict(cluster.rows(_QUEUED)) == received


def totals(cluster: Cluster, consumers: list[Consumer]) -> dict[str, int]:
    counts = {"incidents": len(cluster.rows(_CALLERS)), "dispatches": cluster.rows(_DISPATCHES)[0][0]}
    for consumer in consumers:
        counts[f"{consumer.name}: packets"] = len(consumer.received.packets)
        counts[f"{consumer.name}: packets sent again"] = consumer.received.repeats
    return counts


def late(rig: Rig) -> list[LateCall]:
    return late_calls(rig.stream.sent, [each.received.arrivals for each in rig.consumers], rig.receiver.words)


def timeliness(rig: Rig) -> dict[str, Any]:
    taken_s = delays(rig.stream.sent, [each.received.arrivals for each in rig.consumers]).values()
    told = [(call.told.kind, max(0, call.told.received_at - call.sent_at)) for call in late(rig) if call.told]
    pushed: dict[str, Counter[str]] = {}
    for word in rig.receiver.words:
        pushed.setdefault(word.kind, Counter())[word.event] += 1
    return {
        f"calls over {PROMISE_S} s": sum(each > PROMISE_S for each in taken_s),
        "slowest call_s": max((round(each, 1) for each in taken_s if each < math.inf), default=None),
        "longest from a late call to its alarm_s": max((round(wait_s, 1) for _, wait_s in told), default=None),
        "late calls by their first alarm": Counter(kind for kind, _ in told),
        "alarms pushed": dict(sorted(pushed.items())),
    }


def breaches(rig: Rig, logs: Path) -> dict[str, int]:
    """Each must be zero."""
    cluster, consumers = rig.cluster, rig.consumers
    sent, opened = Counter(list(rig.stream.sent)), Counter(number for (number,) in cluster.rows(_CALLERS))
    queued = dict(cluster.rows(_QUEUED))
    counts = {
        "calls lost": (sent - opened).total(),
        "calls doubled": (opened - sent).total(),
        f"calls over {PROMISE_S} s with no alarm": sum(not call.told for call in late(rig)),
        "pushes with a bad signature": rig.receiver.refusals.count("signature"),
        "pushes that cannot be read": rig.receiver.refusals.count("form"),
        "incidents never assessed": cluster.rows(_NEVER_ASSESSED)[0][0],
        "incidents sent a second unit": cluster.rows(_SENT_TWO_UNITS)[0][0],
        "units on two incidents at once": cluster.rows(_OVERLAPS)[0][0],
        "tracebacks": sum(log.read_text(errors="replace").count("Traceback") for log in logs.glob("*.log")),
    }
    for consumer in consumers:
        name, received = consumer.name, consumer.received
        counts |= {
            f"{name}: calls lost": (sent - received.callers).total(),
            f"{name}: calls doubled": (received.callers - sent).total(),
            f"{name}: packets missing": len(received.packets.keys() ^ range(1, queued[name] + 1)),
            f"{name}: gaps in idPacote": received.gaps,
            f"{name}: repeats with other bytes": received.altered,
            f"{name}: dismissals": len(received.notices),
        }
    return counts
