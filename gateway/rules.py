"""What a site may configure about reading calls. The defaults are those of Regulamento do 112L, Annex I."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from decoders.assumptions import Assumptions
from gateway.dialling import EmergencyNumbers


@dataclass(frozen=True)
class LocationFormat:
    """A value of FF: the network, and the radius of each RR code from 00. The last radius is a lower bound."""

    network: str
    radii_m: tuple[int, ...]


_WIDE_RADII_M = (100, 250, 500, 1_000, 2_000, 4_000, 10_000, 20_000, 30_000, 30_000)

# Annex I §3.1
ANNEX_I_FORMATS = {
    "11": LocationFormat("Optimus", _WIDE_RADII_M),
    "12": LocationFormat("TMN", (100, 250, 500, 750, 1_000, 2_000, 4_000, 10_000, 20_000, 20_000)),
    "13": LocationFormat("Vodafone", _WIDE_RADII_M),
}


@dataclass(frozen=True)
class CallRules:
    access_numbers: frozenset[str] = frozenset()
    """Emergency numbers besides 112, 115, 112XY(Z) and 1122XY(Z)."""
    formats: Mapping[str, LocationFormat] = field(default_factory=ANNEX_I_FORMATS.copy)
    north: bool = True
    west: bool = True
    assumptions: Assumptions = field(default_factory=Assumptions)

    @cached_property
    def emergency_numbers(self) -> EmergencyNumbers:
        return EmergencyNumbers(self.access_numbers)

    def signed(self, latitude: float, longitude: float) -> tuple[float, float]:
        """The regulation's coordinates have no sign. Subtracting, unlike negating, never gives -0.0."""
        return latitude if self.north else 0 - latitude, 0 - longitude if self.west else longitude
