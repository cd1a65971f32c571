"""A control room, event by event. Only `decide` chooses units.

Its operators send nothing. They stand the other units down once a fit one is on scene, and give up a call that
still has no unit after two hours.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from benchmarks.simulation.city import City
from benchmarks.simulation.demand import TRIAGE_AFTER, Call
from dispatchd.config.dispatch import Dispatch, Severity
from dispatchd.config.fleet import Fleet
from dispatchd.room.dispatch.policy import decide
from dispatchd.room.dispatch.situation import Errand, Option, Sent, Situation
from dispatchd.room.model.decision import Cause, Rule

GIVEN_UP_AFTER = 120
_URGENCY = {"high": 0, "medium": 1, "low": 2}


class Response(NamedTuple):
    severity: Severity
    first: float
    fit: float


@dataclass(eq=False)
class _Incident:
    id: int
    call: Call
    severity: Severity
    is_triaged: bool
    first: float = math.inf
    fit: float = math.inf
    news: Cause | None = None
    lacks: bool = True
    has_fit_unit: bool = False
    trips: list["_Trip"] = field(default_factory=list)
    diverted_away: set[int] = field(default_factory=set)


@dataclass(eq=False)
class _Trip:
    """To an incident, or with none, back to base. A unit on its way back is free."""

    unit: int
    start: int
    end: int
    began: float
    incident: _Incident | None = None
    rule: Rule = "operator"
    is_in_time: bool = True
    is_diverted: bool = False
    has_arrived: bool = False


class Room:
    def __init__(self, city: City, settings: Dispatch) -> None:
        self._city, self._settings, self._fleet = city, settings, Fleet()
        self._now, self._serial = 0.0, itertools.count()
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._trips = [_Trip(index, unit.base, unit.base, 0) for index, unit in enumerate(city.units)]
        self._in_hand: set[_Incident] = set()

    def run(self, calls: list[Call]) -> list[Response]:
        provisional = self._settings.provisional_severity
        incidents = [
            _Incident(number, call, provisional if call.is_from_a_tap else call.severity, not call.is_from_a_tap)
            for number, call in enumerate(calls, 1)
        ]
        for incident in incidents:
            self._after(incident.call.at, partial(self._open, incident))
        while self._events:
            self._now, _, happen = heapq.heappop(self._events)
            happen()
        return [Response(each.call.severity, each.first, each.fit) for each in incidents]

    def _after(self, minutes: float, happen: Callable[[], None]) -> None:
        heapq.heappush(self._events, (self._now + minutes, next(self._serial), happen))

    def _open(self, incident: _Incident) -> None:
        self._in_hand.add(incident)
        if not incident.is_triaged:
            self._after(TRIAGE_AFTER, partial(self._triage, incident))
        self._after(self._settings.late_unit_wait_s / 60 + 1e-6, partial(self._assess_again, incident))
        self._after(GIVEN_UP_AFTER, partial(self._give_up, incident))
        self._serve()

    def _triage(self, incident: _Incident) -> None:
        if incident.trips and _URGENCY[incident.call.severity] < _URGENCY[incident.severity]:
            incident.news, incident.lacks = "graver_triage", True
        incident.severity, incident.is_triaged = incident.call.severity, True
        self._serve()

    def _assess_again(self, incident: _Incident) -> None:
        if incident.lacks and incident in self._in_hand:
            self._serve()

    def _serve(self) -> None:
        due = {each for each in self._in_hand if each.lacks}
        while due:
            incident = min(
                due, key=lambda each: (_URGENCY[each.severity], bool(each.trips), each.has_fit_unit, each.id)
            )
            due.remove(incident)
            situation = self._situation(incident)
            moves, lack = decide(situation, self._options(incident))
            incident.lacks, incident.has_fit_unit = bool(lack), bool(lack and lack.has_fit_unit)
            for option, decision in moves:
                if robbed := self._trips[option.unit_id].incident:
                    robbed.trips.remove(self._trips[option.unit_id])
                    robbed.diverted_away.add(option.unit_id)
                    robbed.lacks = True
                    due.add(robbed)
                self._send(incident, situation, option, decision.rule)

    def _situation(self, incident: _Incident) -> Situation:
        sent = tuple(
            Sent(str(trip.unit), self._city.units[trip.unit].type, self._left(trip), trip.is_in_time, trip.rule)
            for trip in incident.trips
        )
        if incident.news:
            limit = self._settings.severities.of(incident.severity).limit_minutes
            since = self._now - incident.call.at - TRIAGE_AFTER
            sent = tuple(each._replace(is_in_time=each.minutes + since <= limit) for each in sent)
        return Situation(
            settings=self._settings,
            fleet=self._fleet,
            severity=incident.severity,
            needed_type=self._settings.severities.of(incident.severity).unit_type,
            is_triaged=incident.is_triaged,
            waited_s=(self._now - incident.call.at) * 60,
            sent=sent,
            news=incident.news if sent else None,
            diverted_away=frozenset(incident.diverted_away),
        )

    def _options(self, incident: _Incident) -> list[Option]:
        options = []
        for trip in self._trips:
            errand = None
            if other := trip.incident:
                if incident.severity != "high" or other.severity == "high" or trip.has_arrived or trip.is_diverted:
                    continue
                errand = Errand(other.id, other.severity, bool(other.diverted_away))
            minutes = float(self._city.minutes[self._place(trip), incident.call.place])
            options.append(Option(trip.unit, str(trip.unit), self._city.units[trip.unit].type, minutes, 0, errand))
        return options

    def _left(self, trip: _Trip) -> float:
        return max(0, trip.began + float(self._city.minutes[trip.start, trip.end]) - self._now)

    def _place(self, trip: _Trip) -> int:
        return self._city.on_the_way(trip.start, trip.end, self._now - trip.began) if self._left(trip) else trip.end

    def _send(self, incident: _Incident, situation: Situation, option: Option, rule: Rule) -> None:
        start, is_in_time = self._place(self._trips[option.unit_id]), situation.is_within_limit(option.minutes, 0)
        trip = _Trip(
            option.unit_id, start, incident.call.place, self._now, incident, rule, is_in_time, bool(option.errand)
        )
        self._trips[trip.unit] = trip
        incident.trips.append(trip)
        if situation.fits(option.type):
            incident.news = None
        self._after(option.minutes, partial(self._arrive, incident, trip))

    def _arrive(self, incident: _Incident, trip: _Trip) -> None:
        if self._trips[trip.unit] is not trip:
            return
        call, trip.has_arrived = incident.call, True
        if math.isinf(incident.first):
            incident.first = self._now - call.at
            self._after(call.on_scene, partial(self._leave_unless_help_is_coming, incident))
        if self._is_fit(incident, trip):
            incident.fit, incident.lacks = self._now - call.at, False
            for other in [each for each in incident.trips if each is not trip]:
                self._free(other, self._place(other))
            self._in_hand.discard(incident)
            self._after(call.on_scene, partial(self._leave, incident, trip))
            self._serve()

    def _is_fit(self, incident: _Incident, trip: _Trip) -> bool:
        needed = self._settings.severities.of(incident.call.severity).unit_type
        return self._fleet.fits(self._city.units[trip.unit].type, needed)

    def _leave_unless_help_is_coming(self, incident: _Incident) -> None:
        """A lesser crew that has done what it can takes the patient itself."""
        if incident in self._in_hand and not any(self._is_fit(incident, each) for each in incident.trips):
            self._in_hand.remove(incident)
            first = next(each for each in incident.trips if each.has_arrived)
            for other in [each for each in incident.trips if each is not first]:
                self._free(other, self._place(other))
            self._leave(incident, first)

    def _leave(self, incident: _Incident, trip: _Trip) -> None:
        place, minutes = incident.call.place, 0.0
        if incident.call.at_hospital:
            place = min(self._city.hospitals, key=lambda each: self._city.minutes[incident.call.place, each])
            minutes = float(self._city.minutes[incident.call.place, place]) + incident.call.at_hospital

        def finish() -> None:
            self._free(trip, place)
            self._serve()

        self._after(minutes, finish)

    def _free(self, trip: _Trip, place: int) -> None:
        if trip.incident:
            trip.incident.trips.remove(trip)
        self._trips[trip.unit] = home = _Trip(trip.unit, place, self._city.units[trip.unit].base, self._now)
        self._after(self._left(home), self._serve)

    def _give_up(self, incident: _Incident) -> None:
        if not incident.trips:
            self._in_hand.discard(incident)
