"""The positions of a call, in the form that is given out, and those that come after its first."""

from collections.abc import Hashable, Sequence
from datetime import datetime

from decoders.whereabouts import Civic, Fix, Whereabouts
from gateway.records import CivicAddress, Location, LocationProblem, LocationRecord, Update

MAX_UPDATES = 32
_MAX_MARKS = 256

# RFC 5139 §3: the elements of each field, and what stands between them.
_CIVIC_FIELDS = {
    "street": (" ", "PRM PRD RD STS POD POM"),
    "number": (" ", "HNO HNS"),
    "building": (", ", "BLD NAM"),
    "floor": ("", "FLR"),
    "room": (", ", "UNIT ROOM SEAT"),
    "landmark": (", ", "LMK LOC RDSEC RDBR RDSUBBR"),
    "district": (", ", "A5 A4"),
    "locality": ("", "A3"),
    "state": ("", "A1"),
    "postal_code": ("", "PC"),
    "country": ("", "country"),
}


def location_of(fix: Fix) -> Location:
    return Location(
        fix.source, None, fix.latitude, fix.longitude, fix.radius_m, False, fix.method, fix.confidence, fix.fixed_at
    )


def address_of(civic: Civic) -> CivicAddress | None:
    if not civic:
        return None
    elements = dict(reversed(civic))
    elements.setdefault("RD", elements.get("A6", ""))  # RFC 4119 had the street there.
    elements.setdefault("A3", elements.get("PCN") or elements.get("A2", ""))
    fields = {
        name: between.join(filter(None, map(elements.get, names.split()))) or None
        for name, (between, names) in _CIVIC_FIELDS.items()
    }
    return CivicAddress(**fields) if any(fields.values()) else None


def why_unplaced(whereabouts: Whereabouts, address: CivicAddress | None) -> LocationProblem | None:
    """What it has in place of a position, the most useful first."""
    if address:
        return "civic_only"
    return "by_reference" if whereabouts.uri else "default_location" if whereabouts.has_stand_in else None


class Track:
    """What a call has said of its place beyond its record: each thing once, however many hops repeat it."""

    def __init__(self) -> None:
        self.updates: tuple[Update, ...] = ()
        self._heard: dict[Hashable, None] = {}

    def add(
        self,
        time: datetime,
        record: LocationRecord,
        locations: Sequence[Location],
        whereabouts: Whereabouts,
        request: Hashable = None,
    ) -> bool:
        """Whether any of it is news. `request` names one within the call; with none, it is the first, on some hop."""
        before, address, vehicle = self.updates, address_of(whereabouts.civic), whereabouts.vehicle
        first = Update(record.time, record.location, record.civic, record.vehicle)
        told = [
            Update(time, each, vehicle=vehicle if each.source == "ecall" else None)
            for each in locations
            if each.source != "pidf"
        ]
        if vehicle and not vehicle.position:
            told.append(Update(time, vehicle=vehicle))
        documents = [each for each in locations if each.source == "pidf"]
        told += [Update(time, each, None if at else address) for at, each in enumerate(documents)]
        if address and not documents:
            told.append(Update(time, civic=address))
        for update in told:
            content = update.location, update.civic, update.vehicle
            # A caller may come back to a place, but a fix with its time is the same fix in whatever request.
            mark = None if update.location and update.location.fixed_at else request, content
            if mark not in self._heard and not _repeats(update, [first, *self.updates], is_first=request is None):
                self.updates = tuple(sorted([*self.updates, update], key=lambda each: each.time))[-MAX_UPDATES:]
            self._heard[mark] = None
            if len(self._heard) > _MAX_MARKS:
                del self._heard[next(iter(self._heard))]
        return self.updates != before


def _repeats(update: Update, known: list[Update], *, is_first: bool) -> bool:
    """Whether each of its parts is the latest of its kind already or, for the first request, is known at all."""
    source = update.location and update.location.source
    histories: list[tuple[object, list[object]]] = [
        (update.location, [each.location for each in known if each.location and each.location.source == source]),
        (update.civic, [each.civic for each in known if each.civic]),
        (update.vehicle, [each.vehicle for each in known if each.vehicle]),
    ]
    return all(part is None or part in (history if is_first else history[-1:]) for part, history in histories)
