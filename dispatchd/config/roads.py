"""How places are put on the road network."""

from dispatchd.config.section import Positive, Section


class Roads(Section):
    neighbourhood_reach_m: Positive = 2000
