"""How places are put on the road network, and what may drive on it."""

from typing import Annotated, Any

from pydantic import Field

from dispatchd.config.section import Positive, Section


class Vehicle(Section):
    """The largest of the fleet. These are a van ambulance's."""

    height_m: Annotated[float, Field(gt=0, le=10)] = 2.7
    width_m: Annotated[float, Field(gt=0, le=10)] = 2.0
    weight_t: Annotated[float, Field(gt=0, le=200)] = 3.5


class Roads(Section):
    neighbourhood_reach_m: Positive = 2000
    road_reach_m: Annotated[float, Field(gt=0, le=50_000)] = 500
    off_road_kmh: Annotated[float, Field(ge=1, le=200)] = 15
    street_radius_m: Positive = 100
    """The widest circle that is taken to mean a street."""
    vehicle: Vehicle = Vehicle()
    forbidden_turn_s: Annotated[float, Field(ge=0, le=3600)] | None = None
    """What a forbidden turn costs. With none, it is never taken."""

    @property
    def import_rules(self) -> dict[str, Any]:
        """The settings that take effect when a map is imported."""
        return self.model_dump(include={"vehicle", "forbidden_turn_s"})
