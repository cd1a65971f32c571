"""How places are put on the road network, and what may drive on it."""

from typing import Annotated, Any

from pydantic import Field

from dispatchd.config.section import Positive, Section


class Vehicle(Section):
    """The largest of the fleet. These are a van ambulance's."""

    height_m: Annotated[float, Field(gt=0, le=10)] = 2.7
    """Lower passages are closed to it."""
    width_m: Annotated[float, Field(gt=0, le=10)] = 2.0
    """Narrower ones likewise."""
    weight_t: Annotated[float, Field(gt=0, le=200)] = 3.5
    """And roads with a lower limit."""


class Roads(Section):
    neighbourhood_reach_m: Positive = 2000
    """How far from a neighbourhood's centre a position may be, and still be in it."""
    road_reach_m: Annotated[float, Field(gt=0, le=50_000)] = 500
    """How far from a road of a [map](roads.md#a-map) a position may be; at most 50,000."""
    off_road_kmh: Annotated[float, Field(ge=1, le=200)] = 15
    """The speed on the straight line between a position and its road."""
    street_radius_m: Positive = 100
    """The widest circle that gets [a street's name](roads.md#the-nearest-street)."""
    vehicle: Vehicle = Vehicle()
    """Your largest unit. A map takes these [when it is imported](roads.md#what-can-be-driven)."""
    forbidden_turn_s: Annotated[float, Field(ge=0, le=3600)] | None = None
    """What a [forbidden turn](roads.md#turns) costs, from the next import. With none, it is never taken."""

    @property
    def import_rules(self) -> dict[str, Any]:
        """The settings that take effect when a map is imported."""
        return self.model_dump(include={"vehicle", "forbidden_turn_s"})
