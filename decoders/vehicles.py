"""What a car says of itself in an eCall (EN 15722)."""

from dataclasses import dataclass
from datetime import datetime

Coordinates = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Vehicle:
    vin: str
    type: str | None
    """Its category, such as M1 for a car."""
    fuels: tuple[str, ...]
    """Of petrol, diesel, cng, lpg, electric, hydrogen and other."""
    occupants: int | None
    heading_deg: int | None
    is_automatic: bool
    """Its sensors made the call."""
    is_test: bool
    is_position_trusted: bool
    position: Coordinates | None
    earlier_positions: tuple[Coordinates, ...]
    """The latest first."""
    happened_at: datetime | None
    message: int
    """It grows with each fresh MSD of the call."""
    msd_version: int
