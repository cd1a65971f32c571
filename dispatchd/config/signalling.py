"""How calls are read."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    PositiveInt,
    StringConstraints,
)

from decoders.assumptions import Assumptions, IsupVariant, SctpPayload
from dispatchd.config.section import Section
from gateway.rules import ANNEX_I_FORMATS, CallRules, LocationFormat


class RadiusTable(Section):
    network: str
    radii_m: Annotated[tuple[PositiveInt, ...], Field(min_length=1, max_length=100)]


class Assume(Section):
    link_type: Annotated[int, Field(ge=0, le=65535)] | None = None
    sctp_payload: SctpPayload | None = None
    check_bytes: bool | None = None
    isup: IsupVariant | None = None


class Signalling(Section):
    access_numbers: frozenset[Annotated[str, StringConstraints(pattern=r"^[0-9]{1,20}$")]] = frozenset()
    latitude: Literal["north", "south"] = "north"
    longitude: Literal["west", "east"] = "west"
    formats: dict[Annotated[str, StringConstraints(pattern=r"^[1-9][0-9]$")], RadiusTable] = {}
    assume: Assume = Assume()

    def rules(self) -> CallRules:
        added = {code: LocationFormat(table.network, table.radii_m) for code, table in self.formats.items()}
        return CallRules(
            self.access_numbers,
            ANNEX_I_FORMATS | added,
            north=self.latitude == "north",
            west=self.longitude == "west",
            assumptions=Assumptions(**self.assume.model_dump()),
        )
