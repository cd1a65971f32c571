import heapq
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.turn_graph import TurnGraph
from dispatchd.config.roads import Roads
from dispatchd.room.routing.map_building import build_map
from dispatchd.room.routing.map_network import MapNetwork
from dispatchd.room.routing.osm import read_map, read_ways
from dispatchd.room.routing.places import Point, parse_place
from dispatchd.room.routing.road_map import Kind, RoadMap
from tests.room.routing.maps import at, map_of, network_of, osm

AWKWARD = Path(__file__).with_name("awkward")
CASES = [json.loads(line) for line in (AWKWARD / "expected.jsonl").read_text().splitlines()]
# From the west, 21 to 22 is way 1. Ways 2 and 3 go on east, and 4 turns north, where the block 5 comes round to it.
CROSS = [([21, 22], {}), ([22, 23], {}), ([23, 24], {}), ([22, 32], {}), ([24, 34, 33, 32], {})]
LEFT = "from:w1 via:n22 to:w4"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_awkward_maps_after_being_stored(case):
    stored = RoadMap.unpacked(memoryview(b"".join(read_map(AWKWARD / case["file"]).packed())))
    [route] = MapNetwork(stored, Roads()).routes_to(parse_place(case["to"]), [parse_place(case["from"])])
    assert case["km"][0] <= route.km <= case["km"][1] if case["km"] else route is None


@pytest.mark.parametrize(
    ("members", "tags", "counted", "blocks"),
    [
        (LEFT, {"restriction": "no_left_turn"}, "turn restrictions", 6),
        (LEFT, {"restriction": "no_left_turn", "except": "bicycle;psv"}, "turn restrictions", 6),
        (LEFT, {"restriction:emergency": "no_left_turn"}, "turn restrictions", 6),
        ("from:w1 via:n22 to:w2", {"restriction": "only_straight_on"}, "turn restrictions", 6),
        ("from:w1 via:w3 via:w2 to:w5", {"restriction": "only_left_turn"}, "turn restrictions", 6),
        ("from:w1 from:w2 via:n22 to:w4", {"restriction": "no_entry"}, "turn restrictions", 6),
        (LEFT, {"restriction": "no_left_turn", "except": "psv; emergency"}, "restrictions for others", 2),
        (LEFT, {"restriction": "no_left_turn", "restriction:emergency": "none"}, "restrictions for others", 2),
        (f"{LEFT} via:n22 from:w1", {"restriction": "no_left_turn"}, "turn restrictions", 6),
        (LEFT, {"restriction": "no_left_turn", "hour_on": "7", "hour_off": "9"}, "restrictions for others", 2),
        (LEFT, {"restriction": "no_left_turn_on_red"}, "restrictions for others", 2),
        (LEFT, {"restriction": "no_left_turn", "except": "ambulance"}, "restrictions for others", 2),
        (LEFT, {"restriction:hgv": "no_left_turn"}, "restrictions for others", 2),
        ("from:w1 via:n23 to:w4", {"restriction": "no_left_turn"}, "broken restrictions", 2),
        ("from:w1 via:n22 to:w99", {"restriction": "only_right_turn"}, "broken restrictions", 2),
        ("from:w1 to:w4", {"restriction": "no_left_turn"}, "broken restrictions", 2),
        (LEFT, {"restriction": "left"}, "broken restrictions", 2),
    ],
)
def test_a_forbidden_left_turn_is_not_got_round_by_a_u_turn(tmp_path, members, tags, counted, blocks):
    road_map = map_of(tmp_path, CROSS, relations=[(members, tags)])
    assert list(road_map.noted("counts")) == [counted]
    assert round(MapNetwork(road_map, Roads()).routes_to(at(32), [at(21)])[0].km / 1.112) == blocks


@pytest.mark.parametrize(("key", "minutes"), [("restriction", 4.448 + 0.5), ("restriction:emergency", 13.343)])
def test_a_penalty_stands_in_for_a_ban_that_does_not_name_us(tmp_path, key, minutes):
    network = network_of(
        tmp_path, CROSS, relations=[(LEFT, {key: "no_left_turn"})], settings=Roads(forbidden_turn_s=30)
    )
    assert network.routes_to(at(32), [at(21)])[0].minutes == pytest.approx(minutes, abs=0.01)


def test_a_closure_holds_on_a_restricted_street(tmp_path):
    network = network_of(tmp_path, CROSS, relations=[(LEFT, {"restriction": "no_left_turn"})])
    assert network.closing(["way/2"]).routes_to(at(32), [at(21)]) == [None]


def test_a_track_is_no_short_cut_but_leads_to_a_hamlet_and_out(tmp_path):
    around = ([11, 91, 92, 62, 12], {})
    tracks = [([11, 12], {"highway": "track"}), ([12, 13], {"highway": "track"}), ([13, 14], {})]
    network = network_of(tmp_path, [around, *tracks])
    [through], [inward], [outward] = (network.routes_to(at(b), [at(a)]) for a, b in ((11, 62), (12, 14), (14, 12)))
    assert [round(each.km / 1.112) for each in (through, inward, outward)] == [12, 2, 2]


def metres_north(node, metres):
    return Point(at(node).latitude + metres / 111_195, at(node).longitude + 0.005)


@pytest.mark.parametrize(
    ("tags", "north_m", "radius_m", "via"),
    [
        ({"highway": "motorway", "oneway": "no"}, 5, None, "Apart"),
        ({"highway": "motorway", "oneway": "no"}, 5, 500, "Street"),
        ({"highway": "motorway", "oneway": "no"}, 20, None, "Street"),
        ({"bridge": "viaduct"}, 2, None, "Apart"),
        ({"bridge": "viaduct"}, 12, None, "Street"),
        ({"tunnel": "yes"}, 0, None, "Street"),
        ({"tunnel": "building_passage"}, 20, None, "Apart"),
    ],
)
def test_joining_beside_a_road_that_cannot_be_left(tmp_path, tags, north_m, radius_m, via):
    """The street runs 55 m north of it."""
    text = osm([([11, 12, 13], tags | {"name": "Apart"}), ([11, 21], {}), ([21, 22, 23], {"name": "Street"})])
    (tmp_path / "map.osm").write_bytes(text.replace(b'lat="0.02"', b'lat="0.0105"'))
    network = MapNetwork(read_map(tmp_path / "map.osm"), Roads())
    assert network.routes_to(metres_north(12, north_m), [at(11)], radius_m=radius_m)[0].via[-1] == via


@pytest.mark.parametrize(("link", "is_reached"), [([([12, 22], {"highway": "footway"})], True), ([], False)])
def test_a_small_network_is_reached_on_foot_only_if_a_path_leads_there(tmp_path, link, is_reached):
    (tmp_path / "map.osm").write_bytes(
        osm([([11, 12, 13, 14], {}), ([22, 23], {}), *link]).replace(b'lat="0.02"', b'lat="0.013"')
    )
    network = MapNetwork(read_map(tmp_path / "map.osm"), Roads())
    assert bool(network.routes_to(Point(0.013, 0.025), [at(11)])[0]) == is_reached


NODES = [10 * row + column for row in (1, 2, 3) for column in (1, 2, 3, 4)]
EDGES = [(node, node + step) for node in NODES for step in (1, 10) if node + step in NODES]
WAY_TAGS = st.sampled_from([{}, {}, {}, {"maxspeed": "50"}, {"oneway": "yes"}, {"oneway": "-1"}, {"highway": "track"}])


@st.composite
def restricted_towns(draw):
    edges = [edge for edge in EDGES if draw(st.integers(0, 9)) < 9 or edge == EDGES[0]]
    relations = []
    for _ in range(draw(st.integers(1, 8))):
        chain = [draw(st.sampled_from(edges))]
        via = node = draw(st.sampled_from(chain[0]))
        for _ in range(draw(st.sampled_from([1, 1, 2, 3]))):
            chain.append(draw(st.sampled_from([each for each in edges if node in each])))
            node = sum(chain[-1]) - node
        first, *vias, last = (f"w{edges.index(each) + 1}" for each in chain)
        members = f"from:{first} {' '.join(f'via:{each}' for each in vias or [f'n{via}'])} to:{last}"
        if len(chain) == 2 or len(set(chain)) == len(chain):
            relations.append(
                (members, {"restriction": draw(st.sampled_from(["no_u_turn", "no_u_turn", "only_u_turn"]))})
            )
    return [(list(edge), {} if edge == EDGES[0] else draw(WAY_TAGS)) for edge in edges], relations


def minutes_from(turns, node):
    serial, seen, found = itertools.count(), set(), {node: 0}
    queue = sorted((state.segment.ms, next(serial), state) for state in turns.starts(node))
    while queue:
        time, _, state = heapq.heappop(queue)
        if state not in seen:
            seen.add(state)
            found.setdefault(state.segment.end, time / 60_000)
            for following, step in turns.turns(state):
                heapq.heappush(queue, (time + step, next(serial), following))
    return found


@settings(max_examples=60)
@given(town=restricted_towns(), penalty_s=st.sampled_from([None, None, 200]))
def test_times_agree_with_a_search_of_every_turn(tmp_path, town, penalty_s):
    (tmp_path / "map.osm").write_bytes(osm(town[0], relations=town[1]))
    ways, rules = read_ways(tmp_path / "map.osm")[0], Roads(forbidden_turn_s=penalty_s, road_reach_m=1)
    road_map = build_map(ways, {}, rules)
    minor = set(road_map.first_points[np.flatnonzero(road_map.kinds & Kind.LAST_STRETCH)].tolist())
    turns, network = TurnGraph(ways, minor, penalty_s * 1000 if penalty_s else math.inf), MapNetwork(road_map, rules)
    # Where a track meets a street, a unit could be taken to be on either.
    meetings = turns.on_streets & {ways.node_ids[point + step] for point in minor for step in (0, 1)}
    nodes = [node for node in NODES if network.covers(at(node)) and node not in meetings]
    expected = {node: minutes_from(turns, node) for node in nodes}
    for end in nodes:
        for best in (None, len(nodes)):
            routes = network.routes_to(at(end), [*map(at, nodes)], best=best)
            found = [route.minutes if route else math.inf for route in routes]
            assert found == pytest.approx([expected[node].get(end, math.inf) for node in nodes], abs=1e-3)
            for route in filter(None, routes):
                assert route.km * 1000 == pytest.approx(sum(map(Point.metres_to, route.path, route.path[1:])), abs=1)
