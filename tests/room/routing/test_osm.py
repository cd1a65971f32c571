import bz2
import gzip

import osmium
import pytest

from dispatchd.base.errors import Failure
from dispatchd.config.roads import Vehicle
from dispatchd.room.routing.osm import read_map
from dispatchd.room.routing.osm_tags import obstacle, read_way
from dispatchd.room.routing.places import Point
from tests.room.routing.maps import SQUARE, at, map_of, network_of, osm


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("highway=residential", (25, 25)),
        ("highway=footway", None),
        ("highway=pedestrian emergency=yes", (10, 10)),
        ("highway=motorway", (100, 0)),
        ("highway=motorway oneway=no", (100, 100)),
        ("highway=primary junction=roundabout", (55, 0)),
        ("highway=primary oneway=-1", (0, 55)),
        ("highway=primary oneway=yes oneway:emergency=no", (55, 55)),
        ("highway=primary access=no", None),
        ("highway=primary access=no emergency=ambulance_station", None),
        ("highway=primary vehicle=no motor_vehicle=yes", (55, 55)),
        ("highway=primary motor_vehicle=no emergency=designated", (55, 55)),
        ("highway=primary access=private", (10, 10)),
        ("highway=primary maxspeed=50 maxspeed:backward=30", (40, 24)),
        ("highway=primary maxspeed=30mph", (38.624256, 38.624256)),
        ("highway=primary maxspeed=PT:urban", (40, 40)),
        ("highway=primary maxspeed=DE:zone:30", (24, 24)),
        ("highway=primary maxspeed=0", (55, 55)),
        ("highway=residential maxspeed=PT:rural", (37.5, 37.5)),
        ("highway=primary access=no motor_vehicle=delivery;emergency", (55, 55)),
        ("highway=primary motor_vehicle=agricultural;forestry", None),
        ("highway=primary access=no psv=designated", (55, 55)),
        ("highway=primary motor_vehicle=bus;taxi access=no", (55, 55)),
        ("highway=primary access=no bus=yes emergency=no", None),
        ("highway=pedestrian bus=yes", (10, 10)),
        ("highway=primary oneway=yes oneway:bus=no", (55, 55)),
        ("highway=track access=agricultural", (10, 10)),
        ("highway=track smoothness=impassable", None),
        ("highway=primary maxheight=2.7", (55, 55)),
        ("highway=primary maxheight=2,6m", None),
        ("highway=primary maxheight=8'6\"", None),
        ("highway=primary maxheight=7ft6in", None),
        ("highway=primary maxheight=7'6''", None),
        ("highway=primary maxheight=8ft11in", (55, 55)),
        ("highway=primary maxheight=8ft", None),
        ("highway=primary maxheight=2.2metres", None),
        ("highway=primary maxheight=2200mm", None),
        ("highway=primary maxweight=2tonnes", None),
        ("highway=primary maxweight=4000lbs", None),
        ("highway=primary maxweight=3st", None),
        ("highway=primary surface=impassable", None),
        ("highway=busway access=no", (30, 30)),
        ("highway=busway access=no emergency=no", None),
        ("highway=service service=bus motor_vehicle=no", (15, 15)),
        ("highway=pedestrian access=emergency", (10, 10)),
        ("highway=primary access=no motor_vehicle=permit", (10, 10)),
        ("highway=primary oneway=yes lanes:bus:backward=1", (55, 55)),
        ("highway=primary oneway:motor_vehicle=yes", (55, 0)),
        ("highway=primary motor_vehicle:backward=no", (55, 0)),
        ("highway=primary motor_vehicle:backward=no psv=yes", (55, 55)),
        ("highway=primary motor_vehicle:backward=no emergency=yes", (55, 55)),
        ("highway=primary maxheight=default", (55, 55)),
        ("highway=primary maxheight:backward=2", (55, 0)),
        ("highway=primary maxheight:physical=2 maxheight:emergency=none", None),
        ("highway=primary width=1.5", None),
        ("highway=primary maxweight=3000kg", None),
        ("highway=primary maxweight=3 maxweight:emergency=none", (55, 55)),
        ("highway=primary maxweight=3 maxweight:conditional=none@destination", (55, 55)),
    ],
)
def test_tags(tags, expected):
    assert read_way(dict(tag.split("=") for tag in tags.split()), Vehicle()).kmh == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tags", "rule"),
    [
        ("barrier=debris access=yes", "barriers"),
        ("barrier=yes", "barriers"),
        ("barrier=gate access=no", "barriers"),
        ("barrier=gate access=private", None),
        ("barrier=bollard bollard=rising motor_vehicle=no", None),
        ("barrier=bollard bollard=rising emergency=no", "barriers"),
        ("barrier=bollard bollard=fixed access=permissive", "barriers"),
        ("barrier=block access=yes", "barriers"),
        ("barrier=kissing_gate access=yes", "barriers"),
        ("barrier=gate locked=yes", "barriers"),
        ("barrier=gate locked=yes emergency=yes", None),
        ("barrier=cattle_grid", None),
        ("barrier=kerb kerb=raised", "barriers"),
        ("barrier=height_restrictor maxheight=2.1", "height"),
        ("barrier=height_restrictor maxheight=3", None),
        ("highway=crossing width=1", None),
    ],
)
def test_nodes(tags, rule):
    assert obstacle(dict(tag.split("=") for tag in tags.split()), Vehicle()) == rule


@pytest.mark.parametrize("save", [bytes, gzip.compress, bz2.compress, b"\xef\xbb\xbf".__add__])
def test_the_content_tells_the_format(tmp_path, save):
    (tmp_path / "download").write_bytes(save(osm(SQUARE)))
    road_map = read_map(tmp_path / "download")
    assert (road_map.junctions, road_map.roads) == (3, 3)


def test_pbf_whole_and_cut_short(tmp_path):
    map_of(tmp_path, SQUARE)
    path = tmp_path / "map.pbf"
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    assert read_map(path).roads == 3
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(Failure, match=r"map\.pbf: not a readable"):
        read_map(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not an OpenStreetMap file"),
        (b"<html></html>", "not a readable"),
        (osm(SQUARE)[:-30], "not a readable"),
        (osm(SQUARE).replace(b'lat="0.01"', b'lat="x"'), "not a readable"),
        (gzip.compress(osm(SQUARE))[:-30], "not a readable"),
        (osm([([11, 12], {"highway": "steps"})]), "no drivable road"),
        (osm([([11, 12], {"oneway": "yes"})]), "reached and left"),
    ],
)
def test_bad_files(tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(Failure, match=f"bad: .*{cause}"):
        read_map(tmp_path / "bad")


@pytest.mark.parametrize(
    ("options", "km"),
    [
        ({"node_tags": {12: {"barrier": "gate"}}}, 2.224),
        ({"node_tags": {12: {"barrier": "bollard"}}}, 4.448),
        ({"node_tags": {12: {"barrier": "bollard", "emergency": "yes"}}}, 2.224),
        ({"missing": [12]}, 4.448),
    ],
)
def test_barriers_and_the_edge_of_an_extract_cut_a_way(tmp_path, options, km):
    assert network_of(tmp_path, SQUARE, **options).routes_to(at(13), [at(11)])[0].km == km


def test_a_road_drawn_in_an_editor(tmp_path):
    assert network_of(tmp_path, [*SQUARE, ([13, -14], {})]).routes_to(at(14), [at(13)])[0].km == 1.112


def test_a_drawn_node_without_a_position_only_cuts_its_way(tmp_path):
    (tmp_path / "map").write_bytes(osm([*SQUARE, ([13, -14], {})]).replace(b'lat="0.01" lon="0.04"', b""))
    assert read_map(tmp_path / "map").roads == 3


def test_two_towns_with_only_a_track_between_them_reach_each_other(tmp_path):
    track = {"highway": "track"}
    ways = [([11, 16], {}), ([16, 26], track), ([26, 21], {}), ([11, 1], track)]
    assert [each.km for each in network_of(tmp_path, ways).routes_to(at(21), [at(11), at(1)])] == [12.231, 13.343]


@pytest.mark.parametrize("more", [[], [([21, 31], {"highway": "track"})]])
@pytest.mark.parametrize("relations", [[], [("from:w3 via:n21 to:w2", {"restriction": "no_right_turn"})]])
def test_a_crash_past_the_last_exit_of_the_extract_is_reached_on_the_motorway(tmp_path, more, relations):
    motorway = [([13, 14], {"highway": "motorway_link", "oneway": "yes"}), ([14, 15, 16], {"highway": "motorway"})]
    network = network_of(tmp_path, [*SQUARE, *motorway, *more], relations=relations)
    assert network.routes_to(at(15), [at(11)])[0].km == 4.448
    cell = network.routes_to(Point(0.01, 0.033), [at(11)], radius_m=1500)[0]
    assert cell.worst_minutes > cell.minutes


@pytest.mark.parametrize(("highway", "cut_off"), [("footway", None), ("proposed", 1)])
def test_a_bridge_that_is_only_proposed_leads_to_no_islet(tmp_path, highway, cut_off):
    road_map = map_of(tmp_path, [*SQUARE, ([13, 14], {"highway": highway}), ([14, 15], {})])
    assert road_map.noted("counts").get("cut-off networks") == cut_off
