"""How calls are read."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    PositiveInt,
    StringConstraints,
)

from decoders.assumptions import Assumptions, IsupVariant, SctpPayload
from dispatchd.base.files.typed_fields import Dialled
from dispatchd.config.section import Section
from gateway.rules import ANNEX_I_FORMATS, CallRules, LocationFormat

_Number = Annotated[str, StringConstraints(pattern=r"^[0-9]{1,20}$"), Dialled]


class RadiusTable(Section):
    network: str
    """The carrier's name."""
    radii_m: Annotated[tuple[PositiveInt, ...], Field(min_length=1, max_length=100)]
    """For RR 00 onwards. The last is a lower bound."""


class Assume(Section):
    link_type: Annotated[int, Field(ge=0, le=65535)] | None = None
    """The frames' link type, whatever the capture says."""
    sctp_payload: SctpPayload | None = None
    """What SCTP carries."""
    check_bytes: bool | None = None
    """Whether MTP2 and LAPD frames end with them."""
    isup: IsupVariant | None = None
    """Its variant."""


class Signalling(Section):
    access_numbers: frozenset[_Number] = frozenset()
    """Emergency numbers besides 112, 115, 112XY(Z) and 1122XY(Z)."""
    latitude: Literal["north", "south"] = "north"
    """The hemisphere, since location digits carry no sign."""
    longitude: Literal["west", "east"] = "west"
    """Likewise."""
    formats: dict[Annotated[str, StringConstraints(pattern=r"^[1-9][0-9]$")], RadiusTable] = {}
    """FF codes besides Annex I's 11, 12 and 13, or in their place: `"14": {network: NOS, radii_m: [100, 500]}`."""
    assume: Assume = Assume()
    """The [overrides](captures.md#overrides). Each is told from the content unless it is given."""

    def rules(self) -> CallRules:
        added = {code: LocationFormat(table.network, table.radii_m) for code, table in self.formats.items()}
        return CallRules(
            self.access_numbers,
            ANNEX_I_FORMATS | added,
            north=self.latitude == "north",
            west=self.longitude == "west",
            assumptions=Assumptions(**self.assume.model_dump()),
        )
