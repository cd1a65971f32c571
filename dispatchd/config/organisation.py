"""Agencies, their regions, and the centres (CCO) that work them. A small site says nothing, and has one of each."""

from functools import lru_cache
from typing import Annotated, Any, Self
from uuid import NAMESPACE_URL, UUID, uuid5

from pydantic import Field, StringConstraints, model_validator

from dispatchd.base.files.text import folded
from dispatchd.config.section import Section

Code = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$")]

_ONLY = "MAIN"


class Agency(Section):
    id: UUID | None = None
    """Its UUID. With none, one is derived from the code."""


class Region(Section):
    agency: Code
    """If it is left out, the first."""
    centre: Code
    """Likewise."""
    neighbourhoods: tuple[str, ...] = ()
    """With none, it has whatever no other region of its agency lists."""


class Organisation(Section):
    capture_region: Code = _ONLY
    """The packets' `siglaRCAP`."""
    agencies: Annotated[dict[Code, Agency], Field(min_length=1)]
    """By code. See [regions](dispatch.md#regions-and-operators)."""
    centres: Annotated[tuple[Code, ...], Field(min_length=1)]
    """The centres (CCO)."""
    regions: Annotated[dict[Code, Region], Field(min_length=1)]
    """By code."""

    @model_validator(mode="before")
    @classmethod
    def _first_of_each_by_default(cls, value: Any) -> Any:
        if not isinstance(value, dict | None):
            return value
        given: dict[str, Any] = {"agencies": {_ONLY: {}}, "centres": [_ONLY], "regions": {_ONLY: {}}} | (value or {})
        try:
            first = {"agency": next(iter(given["agencies"])), "centre": next(iter(given["centres"]))}
            return given | {"regions": {code: first | (each or {}) for code, each in given["regions"].items()}}
        except (AttributeError, StopIteration, TypeError):
            return given  # Of the wrong shape, which the fields will say better.

    @model_validator(mode="after")
    def _regions_belong(self) -> Self:
        for code, region in self.regions.items():
            if region.agency not in self.agencies or region.centre not in self.centres:
                raise ValueError(f"regions.{code} needs an agency from `agencies` and a centre from `centres`")
        return self

    @property
    def first_agency(self) -> str:
        return next(iter(self.agencies))

    def agency_id(self, code: str) -> UUID:
        return self.agencies.get(code, Agency()).id or _derived_id(code)

    def region_for(self, neighbourhood: str | None, agency: str | None = None) -> str | None:
        """The first region that lists it, or else the first that lists none. By default, of the first agency."""
        regions = {code: each for code, each in self.regions.items() if each.agency == (agency or self.first_agency)}
        name = folded(neighbourhood or "")
        listing = (code for code, each in regions.items() if name in map(folded, each.neighbourhoods))
        return next(listing, None) or next((code for code, each in regions.items() if not each.neighbourhoods), None)


@lru_cache(1024)
def _derived_id(code: str) -> UUID:
    return uuid5(NAMESPACE_URL, f"dispatchd:agency:{code}")
