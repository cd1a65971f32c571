import pytest

from dispatchd.config.signalling import Signalling
from dispatchd.room.routing.city_doubts import hemisphere_doubts
from dispatchd.room.routing.city_files import parse_city, read_city_files
from tests.support import ROOT

CENTRES = "name,lat,lon\nBaixa,38.711,-9.137\nGraça,38.718,-9.131\nBelém,38.697,-9.206\nArroios,38.728,-9.138\n"
STREETS = "from,to,km\nBaixa,Graça,1.2\nBaixa,Belém,7\nGraça,Arroios,1.4\n"


def test_a_sound_city_has_no_warning():
    city, warnings = read_city_files(ROOT / "conf/sample/parishes.csv", ROOT / "conf/sample/links.csv")
    assert warnings == hemisphere_doubts(city, Signalling()) == []
    assert parse_city(CENTRES + "Sintra,38.80,-9.38\n", STREETS + "Sintra,Belém,25\n").warnings == []


@pytest.mark.parametrize(
    ("position", "advice"),
    [
        ("38.718,9.131", "if the longitude has lost its minus sign, write 38.718, -9.131"),
        ("-9.131,38.718", "if latitude and longitude are swapped, write 38.718, -9.131"),
        ("0,0", "check its latitude and longitude, and their signs"),
        ("-38.718,-9.131", "check its latitude and longitude, and their signs"),
    ],
)
def test_a_stray_centre_is_named_once_with_its_likely_cause(position, advice):
    [warning] = parse_city(CENTRES.replace("38.718,-9.131", position), STREETS).warnings
    assert warning.startswith("neighbourhoods, line 3: 'Graça' at ")
    assert warning.endswith(advice)


def test_in_the_south_a_latitude_may_lose_its_sign_too():
    centres = "name,lat,lon\nA,-30.03,-51.22\nB,30.04,-51.21\nC,-30.05,-51.2\nD,30.02,51.2\nE,-30.03,-51.21\n"
    one, both = parse_city(centres, "from,to,km\nA,B,2\nC,D,3\nA,E,1\n").warnings
    assert "the latitude has lost its minus sign, write -30.04, -51.21" in one
    assert "both have lost their minus signs, write -30.02, -51.2" in both


@pytest.mark.parametrize(("km", "doubt"), [("0.7", "is 0.7 km, far shorter"), ("7000", "is 7000 km, far longer")])
def test_a_street_is_held_against_the_straight_line(km, doubt):
    [warning] = parse_city(CENTRES, STREETS.replace("Belém,7", f"Belém,{km}")).warnings
    assert warning.startswith(
        f"streets, line 3: the street from 'Baixa' to 'Belém' {doubt} than the straight line of 6.2"
    )


def test_a_slip_in_every_street_does_not_fill_the_screen():
    *named, rest = parse_city(CENTRES, STREETS + "Baixa,Belém,7000\n" * 30).warnings
    assert (len(named), rest) == (20, "10 more streets have unlikely lengths")


@pytest.mark.parametrize(
    ("centres", "slip"),
    [(CENTRES.replace("-", ""), "lost its minus"), (CENTRES.replace("lat,lon", "lon,lat"), "swapped")],
)
def test_a_slip_in_every_row_shows_against_the_sites_hemispheres(centres, slip):
    city, _ = parse_city(centres, STREETS)
    [warning] = hemisphere_doubts(city, Signalling())
    assert slip in warning
    assert not hemisphere_doubts(city, Signalling(longitude="east", latitude="south" if slip == "swapped" else "north"))
