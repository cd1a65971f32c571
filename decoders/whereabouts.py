"""What a message says of where its caller is, beside 112L's digits."""

from datetime import datetime
from typing import Literal, NamedTuple

from decoders.vehicles import Vehicle

Civic = tuple[tuple[str, str], ...]
"""The elements of a civic address by their names in RFC 5139, such as RD and HNO."""

_MAX_FIXES = 8


class Fix(NamedTuple):
    """A circle on WGS 84. A bare point has no radius: its uncertainty is unknown, and not zero."""

    source: Literal["pidf", "ecall", "geodetic"]
    latitude: float
    longitude: float
    radius_m: int | None = None
    method: str | None = None
    confidence: int | None = None
    fixed_at: datetime | None = None


class Whereabouts(NamedTuple):
    fixes: tuple[Fix, ...] = ()
    """The first is the one that its sender prefers."""
    civic: Civic = ()
    uri: str | None = None
    vehicle: Vehicle | None = None
    has_stand_in: bool = False
    """A proxy made a location up. Nothing else is kept of it."""

    def then(self, more: "Whereabouts") -> "Whereabouts":
        """With what it lacked."""
        if more is NOWHERE:
            return self
        return Whereabouts(
            tuple(dict.fromkeys(self.fixes + more.fixes))[:_MAX_FIXES],
            self.civic or more.civic,
            self.uri or more.uri,
            self.vehicle or more.vehicle,
            self.has_stand_in or more.has_stand_in,
        )


NOWHERE = Whereabouts()
