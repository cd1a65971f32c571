"""How places are put on the road network."""

from typing import Annotated

from pydantic import Field

from dispatchd.config.section import Positive, Section


class Roads(Section):
    neighbourhood_reach_m: Positive = 2000
    road_reach_m: Annotated[float, Field(gt=0, le=50_000)] = 500
    off_road_kmh: Annotated[float, Field(ge=1, le=200)] = 15
