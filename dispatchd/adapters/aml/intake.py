"""Reports between the listener and the database: what is taken, what is counted, and what needs a person."""

import asyncio
import itertools
import time
from collections import deque
from datetime import UTC, datetime
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge

from decoders.aml import Report
from dispatchd.adapters.aml.arrivals import Arrival, Useless, arrival_of
from dispatchd.base.rates import Rate, Rates
from dispatchd.config.aml import Aml

Route = Literal["https", "sms"]
Outcome = Literal["authenticated", "claim", Useless, "unreadable", "too_large", "wrong_secret", "too_often", "no_room"]
Trouble = Literal["aml_flood", "aml_unusable"]

MOST_WAITING = 10_000  # Of the authenticated, and as many claims
_HANDSET_PER_S, _HANDSET_BURST = 0.2, 20
_USUAL_SHARE, _USUAL_BURST_S = 1 / 4, 20
_MATTERS_S = 60
_UNUSABLE: dict[Outcome, str] = {
    "nameless": "an authenticated report had neither a number nor a whole IMEI",
    "stale": "an authenticated report had a fix older than aml.max_fix_age_s: is a clock wrong, or the gateway slow?",
    "unreadable": "an authenticated message was not a report that can be read",
    "too_large": "an authenticated message was too large",
}


class Intake:
    """Claims have a queue and rates of their own, so that they cannot take the place of the authenticated."""

    def __init__(self, settings: Aml, registry: CollectorRegistry) -> None:
        self.settings = settings
        self.is_closed = False
        self.has_news = asyncio.Event()
        self.lost = 0
        """How many were refused for want of room."""
        self._queues: dict[bool, deque[tuple[float, Arrival]]] = {False: deque(), True: deque()}
        self._handsets = {is_claim: Rates(_HANDSET_PER_S, _HANDSET_BURST) for is_claim in self._queues}
        usual = settings.connections_per_s * _USUAL_SHARE
        self._usual = Rate(usual, round(usual * _USUAL_BURST_S))
        self._troubles: dict[Trouble, tuple[str, float]] = {}
        meaning = "Handsets' reports, by what became of them"
        self._counts = Counter("dispatchd_aml_reports", meaning, ["route", "outcome"], registry=registry)
        for labels in itertools.product(get_args(Route), get_args(Outcome)):
            self._counts.labels(*labels)
        waiting = Gauge("dispatchd_aml_waiting", "Reports that are not yet in the database", registry=registry)
        waiting.set_function(self.__len__)

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def take(self, route: Route, report: Report, *, is_claim: bool) -> Outcome:
        arrival = arrival_of(report, datetime.now(UTC), self.settings, is_claim=is_claim)
        return self.count(route, arrival if isinstance(arrival, str) else self._queue(arrival), is_claim=is_claim)

    def count(self, route: Route, outcome: Outcome, *, is_claim: bool) -> Outcome:
        self._counts.labels(route, outcome).inc()
        if is_claim and not self._usual.take(time.monotonic()):
            self.note("aml_flood", f"over {self._usual.per_s:g} requests a second come with no authentication")
        if not is_claim and outcome in _UNUSABLE:
            self.note("aml_unusable", f"{_UNUSABLE[outcome]} (by {route.upper()})")
        return outcome

    def note(self, kind: Trouble, text: str) -> None:
        """The first cause stands while the trouble lasts: a flood must not keep changing an alarm."""
        self._troubles[kind] = self.trouble(kind) or text, time.monotonic()

    def trouble(self, kind: Trouble) -> str | None:
        text, at = self._troubles.get(kind, (None, 0))
        return text if time.monotonic() - at < _MATTERS_S else None

    def longest_wait_s(self) -> float:
        return max((time.monotonic() - queue[0][0] for queue in self._queues.values() if queue), default=0)

    def first(self, most: int) -> list[Arrival]:
        return [arrival for _, arrival in itertools.islice(itertools.chain(*self._queues.values()), most)]

    def remove(self, stored: list[Arrival]) -> None:
        for arrival in stored:
            self._queues[arrival.sighting.is_claim].popleft()

    def _queue(self, arrival: Arrival) -> Outcome:
        now, is_claim = time.monotonic(), arrival.sighting.is_claim
        if not all(self._handsets[is_claim].take(name, now) for name in (arrival.subscriber, arrival.imei) if name):
            self.note("aml_flood", "reports for one handset come too often, and a true one may be among those refused")
            return "too_often"
        if self.is_closed or len(self._queues[is_claim]) >= MOST_WAITING:
            self.lost += 1
            return "no_room"
        self._queues[is_claim].append((now, arrival))
        self.has_news.set()
        return "claim" if is_claim else "authenticated"
