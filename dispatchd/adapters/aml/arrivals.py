"""What a report is worth, and the form in which it waits for its call. Pure rules."""

import hashlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from decoders.aml import Report
from dispatchd.config.aml import Aml
from dispatchd.room.model.positions import Location, Sighting
from gateway.sightings import subscriber

Useless = Literal["no_position", "nameless", "stale"]

_CLOCK_ERROR = timedelta(seconds=60)


@dataclass(frozen=True)
class Arrival:
    key: str
    subscriber: str | None
    imei: str | None
    called_at: datetime
    sighting: Sighting


def arrival_of(report: Report, now: datetime, settings: Aml, *, is_claim: bool) -> Arrival | Useless:
    fix, number = report.fix, subscriber(report.number)
    if not fix:
        return "no_position"
    if not (number or report.imei):
        return "nameless"
    if report.fixed_at and (now - report.fixed_at).total_seconds() > settings.max_fix_age_s:
        return "stale"
    sighting = Sighting(
        location=Location(source="aml", latitude=fix.latitude, longitude=fix.longitude, radius_m=fix.whole_radius_m),
        at=now,
        fixed_at=_believable(report.fixed_at, now),
        method=fix.method,
        confidence=fix.whole_confidence,
        is_claim=is_claim,
        floor=report.floor,
    )
    # No finer than an SMS has it.
    same = f"{number or report.imei} {fix.latitude:.5f} {fix.longitude:.5f} {report.fixed_at or now:%Y%m%d%H%M%S}"
    key = hashlib.sha256(same.encode()).hexdigest()[:32]
    return Arrival(key, number, report.imei, _believable(report.called_at, now) or now, sighting)


def _believable(time: datetime | None, now: datetime) -> datetime | None:
    """A fix from the future would stay the newest for ever."""
    return min(time, now) if time and time <= now + _CLOCK_ERROR else None
