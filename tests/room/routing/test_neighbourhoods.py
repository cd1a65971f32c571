import itertools
import math

from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.routing.neighbourhoods import City, NeighbourhoodNetwork
from dispatchd.room.routing.places import Point

NAMES = "ABCDEF"


@given(st.lists(st.tuples(st.sampled_from(NAMES), st.sampled_from(NAMES), st.integers(0, 9000)), max_size=15))
def test_routes_agree_with_floyd_warshall(streets):
    best = {(one, other): 0 if one == other else math.inf for one in NAMES for other in NAMES}
    for one, other, metres in streets:
        best[one, other] = best[other, one] = min(best[one, other], metres)
    for middle, one, other in itertools.product(NAMES, repeat=3):
        best[one, other] = min(best[one, other], best[one, middle] + best[middle, other])
    network = NeighbourhoodNetwork(City(centres=dict.fromkeys(NAMES), streets=streets), 2000)
    routes = network.routes_to("A", NAMES)
    assert [route.km if route else math.inf for route in routes] == [best[name, "A"] / 1000 for name in NAMES]


def test_a_position_pays_for_its_way_to_the_centre():
    network = NeighbourhoodNetwork(City(centres={"São Vicente": Point(38.7, -9.1)}, streets=[]), 2000)
    (route,) = network.routes_to(Point(38.71, -9.1), ["SAO vicente"])
    assert (route.km, route.via) == (1.112, ("São Vicente",))
    assert network.neighbourhood_of(Point(38.72, -9.1)) is None


def test_the_best_keep_their_ties_and_a_circle_reaches_the_next_neighbourhood():
    centres = {"A": Point(0, 0), "B": Point(0, 0.01), "C": None, "D": None}
    network = NeighbourhoodNetwork(City(centres=centres, streets=[("A", "B", 5000), ("A", "C", 5000)]), 2000)
    assert [bool(route) for route in network.routes_to("A", "ABCD", best=2)] == [True, True, True, False]
    worst = [network.routes_to(Point(0, 0), "A", radius_m=radius)[0].worst_minutes for radius in (100, 700)]
    assert worst == [0.1, 6.812]
