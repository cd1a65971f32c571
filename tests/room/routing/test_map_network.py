import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.routing.places import OutsideNetwork, Point
from dispatchd.room.routing.surveys import Want
from tests.room.routing.maps import SQUARE, at, network_of

RING = [11, 12, 13, 23, 33, 32, 31, 21, 11]
LINES = [[12, 22, 32], [21, 22, 23], [11, 22], [22, 33], [13, 22, 31]]
TAGS = st.fixed_dictionaries(
    {"oneway": st.sampled_from(["no", "yes", "-1"]), "maxspeed": st.sampled_from(["10", "50"])}
)
SHARES = (0, 0.25, 0.625, 1)


def brute_force(ways):
    """Floyd and Warshall's minutes between points spaced along every segment."""
    minutes = {}
    for nodes, tags in ways:
        for one, other in itertools.pairwise(map(at, nodes)):
            points = [Point(*(round(a + (b - a) * s, 7) for a, b in zip(one, other, strict=True))) for s in SHARES]
            for a, b in itertools.pairwise(points):
                time = a.metres_to(b) * 0.06 / (int(tags["maxspeed"]) * 0.8)
                minutes[a, b] = math.inf if tags["oneway"] == "-1" else time
                minutes[b, a] = math.inf if tags["oneway"] == "yes" else time
    points = sorted({a for a, _ in minutes})
    minutes = {(a, b): 0 if a == b else minutes.get((a, b), math.inf) for a in points for b in points}
    for middle, a, b in itertools.product(points, repeat=3):
        minutes[a, b] = min(minutes[a, b], minutes[a, middle] + minutes[middle, b])
    return points, minutes


@given(ring=TAGS, lines=st.dictionaries(st.integers(0, 4), TAGS, max_size=3), data=st.data())
def test_routes_agree_with_brute_force(tmp_path, ring, lines, data):
    ways = [(RING, ring), *((LINES[line], tags) for line, tags in lines.items())]
    points, minutes = brute_force(ways)
    points = [point for point in points if minutes[point, at(11)] + minutes[at(11), point] < math.inf]
    end, best, radius = data.draw(st.tuples(st.sampled_from(points), st.integers(1, 9), st.integers(1, 2000)))
    network = network_of(tmp_path, ways)
    routes = network.routes_to(end, points, radius_m=radius)
    for start, route in zip(points, routes, strict=True):
        assert route.minutes == pytest.approx(minutes[start, end], abs=1e-3)
        assert route.km * 1000 == pytest.approx(sum(map(Point.metres_to, route.path, route.path[1:])), abs=1)
        assert route.minutes - 1e-3 <= route.km * 60 / 8 + 0.01 and route.km * 60 / 40 <= route.minutes + 0.01
        worst = max(minutes[start, point] for point in points if point.metres_to(end) < radius)
        assert route.worst_minutes >= worst - 1e-3
    limit = sorted(route.minutes for route in routes)[best - 1]
    expected = [route if route.minutes <= limit else None for route in routes]
    assert network.routes_to(end, points, radius_m=radius, best=best) == expected


def test_a_route_names_its_streets_and_pays_for_leaving_the_road(tmp_path):
    (route,) = network_of(tmp_path, SQUARE).routes_to(Point(0.021, 0.025), [at(12)])
    assert (route.km, route.via) == (2.891, ("Rua do Sul", "Rua São João"))
    assert route.minutes == pytest.approx(2.780 * 2 + 0.111 * 4, abs=0.01)


def test_a_circle_on_a_straight_road(tmp_path):
    (route,) = network_of(tmp_path, SQUARE).routes_to(at(12), [at(11)], radius_m=500)
    assert route.worst_minutes - route.minutes == pytest.approx(1, abs=1e-3)


def test_a_centre_off_the_roads_needs_a_circle_that_covers_one(tmp_path):
    network, sea = network_of(tmp_path, SQUARE), Point(0, 0.02)
    with pytest.raises(OutsideNetwork):
        network.routes_to(sea, [at(11)], radius_m=1000)
    route, stranded = network.routes_to(sea, [at(11), sea], radius_m=1200)
    assert (route.km, stranded) == (2.224, None)


def test_islands_stay_and_one_way_dead_ends_do_not(tmp_path):
    ways = [*SQUARE, ([71, 77], {}), ([51, 52], {}), ([13, 15], {"oneway": "yes"})]
    network = network_of(tmp_path, ways)
    assert [network.covers(at(node)) for node in (11, 74, 51, 15)] == [True, True, True, False]
    assert [bool(route) for route in network.routes_to(at(74), [at(11), at(71)], best=2)] == [False, True]


def test_named_places(tmp_path):
    names = {11: {"place": "hamlet", "name": "Algés"}, 21: {"place": "town", "name": "Algés"}}
    network = network_of(tmp_path, SQUARE, names)
    assert network.neighbourhoods() == {"Algés": at(21), "Algés (2)": at(11)}
    assert [network.neighbourhood_of(place) for place in (at(22), "ALGES", at(23))] == ["Algés", "Algés", None]
    assert network.routes_to(at(23), ["alges"])[0].km == 2.224


def test_a_survey_goes_only_as_far_as_is_wanted(tmp_path):
    network, origins = network_of(tmp_path, SQUARE), [at(12), at(11), at(13)]
    everyone = network.survey(at(12), origins, None).minutes
    slowest = max(everyone, key=everyone.get)
    assert network.survey(at(12), origins, [Want([0], 1)]).minutes == {0: 0}
    assert network.survey(at(12), origins, [Want([0], 1), Want([slowest], 5)]).minutes == everyone
    assert slowest not in network.survey(at(12), origins, [Want([slowest], 1, everyone[slowest] - 0.01)]).minutes
