"""The values from which units are chosen."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from dispatchd.config.dispatch import Dispatch, Response, Severity
from dispatchd.config.fleet import Fleet
from dispatchd.room.model.decision import Cause, Rule
from dispatchd.room.model.incident import WaitingReason


class Errand(NamedTuple):
    """The lesser incident that a unit is on its way to."""

    incident_id: int
    severity: Severity
    has_lost_a_unit: bool = False
    """To an earlier diversion."""


class Option(NamedTuple):
    """A unit that has a way to the incident. It is free unless it has an errand."""

    unit_id: int
    call_sign: str
    type: str
    minutes: float
    km: float = 0
    """Needed only where the severity has a limit in kilometres."""
    errand: Errand | None = None

    @property
    def diverted_from(self) -> int | None:
        """The incident that would lose it."""
        return self.errand.incident_id if self.errand else None


class Sent(NamedTuple):
    """A unit that is on the incident."""

    call_sign: str
    type: str
    minutes: float
    """Still to go: none once it is on scene, and infinite where it has no way."""
    is_in_time: bool
    rule: Rule


@dataclass(frozen=True)
class Situation:
    """An incident that no fit unit has reached."""

    settings: Dispatch
    fleet: Fleet
    severity: Severity
    needed_type: str
    is_triaged: bool = False
    waited_s: float = 0
    hold: WaitingReason | None = None
    """Why no rule may move a unit for it."""
    sent: tuple[Sent, ...] = ()
    was_reached: bool = False
    """By any unit, which may have left since."""
    news: Cause | None = None
    """What has happened since its last fit unit was chosen."""
    taken_off: frozenset[int] = frozenset()
    """The units that an operator took off it."""
    diverted_away: frozenset[int] = frozenset()
    is_cut_off: bool = False
    """Units are free, and none has a way there."""

    @property
    def limits(self) -> Response:
        return self.settings.severities.of(self.severity)

    @property
    def is_grave(self) -> bool:
        return self.severity == "high"

    @property
    def keeps_better_units(self) -> bool:
        return self.settings.rules.keep_better_units and self.is_triaged and not self.is_grave

    @property
    def fit_unit_sent(self) -> Sent | None:
        """The best of them."""
        fit = (each for each in self.sent if self.fits(each.type))
        return min(fit, key=lambda each: (not each.is_in_time, each.minutes), default=None)

    def fits(self, unit_type: str) -> bool:
        return self.fleet.fits(unit_type, self.needed_type)

    def is_lesser(self, unit_type: str) -> bool:
        """The needed type could stand in for it. A unit of another trade is neither fit nor lesser."""
        return not self.fits(unit_type) and self.fleet.fits(self.needed_type, unit_type)

    def is_within_limit(self, minutes: float, km: float) -> bool:
        return minutes <= self.limits.limit_minutes and km <= (self.limits.limit_km or math.inf)

    def is_compliant(self, option: Option) -> bool:
        return self.fits(option.type) and self.is_within_limit(option.minutes, option.km)

    def preference(self, option: Option) -> tuple[bool, bool, float, bool, str]:
        """Compliant units first. Of two that are as fast, the better equipped one is kept for a graver call."""
        is_compliant, is_better = self.is_compliant(option), option.type != self.needed_type
        is_kept = is_compliant and is_better and self.keeps_better_units
        return not is_compliant, is_kept, option.minutes, is_better, option.call_sign
