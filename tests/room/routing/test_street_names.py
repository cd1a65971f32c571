import pytest

from dispatchd.room.routing.osm_scenery import _joined
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.router import store_map
from tests.room.routing.maps import SQUARE, map_of, network_of
from tests.support import a_call, body, dispatchd, queued, ring

pytestmark = pytest.mark.anyio

HOUSE = {13: {"addr:street": "Rua São João", "addr:housenumber": "7A"}}
SOUTH = 0.01 - 20 / 111_195


@pytest.mark.parametrize(
    ("at", "radius_m", "expected"),
    [
        (Point(SOUTH, 0.02), 0, "Rua do Sul"),
        (Point(SOUTH, 0.011), 0, "Rua do Sul, by Rua do Poente"),
        (Point(SOUTH, 0.0299), 0, "Rua São João 7A, by Rua do Sul"),
        (Point(SOUTH, 0.0299), 80, "Rua do Sul, by Rua São João"),
        (Point(0.008, 0.02), 0, "None"),
    ],
)
def test_the_street_house_and_corner(tmp_path, at, radius_m, expected):
    assert str(network_of(tmp_path, SQUARE, node_tags=HOUSE).address_at(at, radius_m)) == expected


def test_a_street_that_passes_over_is_no_corner(tmp_path):
    network = network_of(tmp_path, [*SQUARE, ([2, 22], {"name": "Viaduto", "bridge": "yes"})][::-1])
    assert str(network.address_at(Point(SOUTH, 0.0205), 0)) == "Rua do Sul"


async def test_it_follows_the_position_and_never_replaces_an_address(api, room, site, tmp_path):
    async with room.view() as view:
        await store_map(view.connection, map_of(tmp_path, SQUARE, node_tags=HOUSE))
    assert (await ring(room, a_call((SOUTH, 0.02)))).derived_address is None  # Its cell is 750 m wide.
    path, near = "/incidents/1/corrections", {"latitude": SOUTH, "longitude": 0.0299}
    assert body(await api.post(path, json={"position": near}))["derived_address"]["number"] == "7A"
    told = [each["incidente"] for each in await queued(room) if "pontoReferencia" in each["incidente"]][-1]
    assert told["pontoReferencia"] == "Perto de Rua São João, 7A, junto a Rua do Sul (derivado do mapa)"
    assert (told["extensoes"]["enderecoDerivado"]["transversal"], "logradouro" in told) == ("Rua do Sul", False)
    body(await api.post(path, json={"address": {"street": "Beco"}}))
    moved = body(await api.post(path, json={"position": near | {"longitude": 0.02}}))
    assert (moved["address"]["street"], moved["derived_address"]["street"]) == ("Beco", "Rua do Sul")
    assert "Beco; near Rua do Sul (derived" in dispatchd("incident", "show", "1", "--site", site.folder).stdout
    assert body(await api.post(path, json={"position": near | {"radius_m": 101}}))["derived_address"] is None


def test_the_backdrop_has_main_streets_and_closed_water_within_its_box(tmp_path):
    unpaved = {"highway": "no"}
    water = [([31, 32, 42], unpaved), ([31, 41, 42], unpaved), ([51, 52], unpaved | {"waterway": "river"})]
    lake = ("outer:w5 outer:w6", {"type": "multipolygon", "natural": "water"})
    network = network_of(tmp_path, [*SQUARE, ([13, 14], {"highway": "primary"}), *water], relations=[lake])
    assert [*map(len, network.backdrop(Point(0, 0), Point(0.1, 0.1)))] == [1, 3, 1, 1]
    assert [*map(len, network.backdrop(Point(0.025, 0), Point(0.045, 0.1)))] == [0, 0, 1, 0]


def test_shores_are_joined_whatever_their_order_and_direction():
    ring_, rest = _joined([[1, 2], [3, 4], [7, 8], [3, 2], [1, 4], [9, 8]])
    assert (ring_[0] == ring_[-1], sorted(ring_[1:]), sorted(rest)) == (True, [1, 2, 3, 4], [7, 8, 9])


def test_a_house_that_spells_its_street_otherwise_keeps_its_corner(tmp_path):
    network = network_of(tmp_path, SQUARE, node_tags={13: HOUSE[13] | {"addr:street": "rua sao joão"}})
    assert str(network.address_at(Point(SOUTH, 0.0299), 0)) == "Rua São João 7A, by Rua do Sul"


def test_a_blank_name_is_no_street(tmp_path):
    assert network_of(tmp_path, [([11, 13], {"name": " "})]).address_at(Point(SOUTH, 0.02), 0) is None


@pytest.mark.parametrize("members", ["", "outer:w99", "outer:n11", "outer:w-4", f"outer:w{9 * 10**18}"])
def test_broken_water_does_not_stop_an_import(tmp_path, members):
    assert map_of(tmp_path, SQUARE, relations=[(members, {"type": "multipolygon", "natural": "water"})]).roads == 3
