from datetime import UTC, datetime

import pytest

from decoders.numbers import CallingParty, Numbers
from gateway.interpreting import is_emergency, locate, make_record
from gateway.records import Location
from gateway.rules import CallRules
from tests.decoders.wire import LISBON, PORTO

RULES = CallRules()
IMEI = "490154203237518"


def record(protocol="dss1", **numbers):
    return make_record(datetime(2026, 3, 2, tzinfo=UTC), 1, protocol, Numbers(**numbers), RULES)


def test_emergency_numbers():
    assert all(is_emergency(number, RULES) for number in ("112", "115", "11201", "112292", "112201", "1122923"))
    assert not any(is_emergency(number, RULES) for number in (None, "11", "1120", "1150", "1123456", "210000112"))
    assert is_emergency("210000112", CallRules(access_numbers=frozenset({"210000112"})))


def test_location_and_hemispheres():
    assert locate(LISBON, RULES) == Location("cell", "TMN", 38.714167, -9.138333, 750, False)
    place = locate(LISBON, CallRules(north=False, west=False))
    assert (place.latitude, place.longitude) == (-38.714167, 9.138333)


@pytest.mark.parametrize(
    ("network", "code", "radius"),
    [
        ("13", "03", (1000, False)),
        ("12", "09", (20_000, True)),
        ("11", "09", (30_000, True)),
        ("11", "10", (None, False)),
    ],
)
def test_each_network_has_its_own_radii(network, code, radius):
    place = locate(network + LISBON[2:14] + code, RULES)
    assert (place.radius_m, place.radius_is_minimum) == radius


@pytest.mark.parametrize(
    ("digits", "problem"),
    [
        (None, "absent"),
        (LISBON[:-1], "not_a_location"),
        (LISBON[:-1] + "B", "not_a_location"),
        ("05" + LISBON[2:], "unknown_format"),
        ("1290000109081803", "bad_coordinates"),
        ("1238425109086003", "bad_coordinates"),
        ("1200000000000003", "bad_coordinates"),
    ],
)
def test_location_problems(digits, problem):
    assert locate(digits, RULES) == problem


@pytest.mark.parametrize(
    ("protocol", "digits", "nature", "category", "kind"),
    [
        ("isup", None, "national", 10, None),
        ("isup", "910000001", "national", 0, "national"),
        ("isup", IMEI[:14], "national", 10, "imei"),
        ("isup", IMEI, "international", 0, "imei"),
        ("isup", IMEI, "international", 10, "international"),
        ("dss1", IMEI, "unknown", None, "imei"),
        ("dss1", IMEI[:14] + "7", "unknown", None, "unknown"),
        ("dss1", "0044770090055412", "unknown", None, "unknown"),
    ],
)
def test_calling_kind(protocol, digits, nature, category, kind):
    assert record(protocol, calling=CallingParty(digits, nature), category=category).calling_kind == kind


def test_of_several_diversions_the_location_and_the_emergency_number_win():
    chosen = record(original_called=["210000001", "112201"], redirecting=["210000002", LISBON])
    assert (chosen.original_called, chosen.redirecting, chosen.field_problems) == ("112201", LISBON, ())


def test_two_different_locations_are_a_named_problem():
    chosen = record(redirecting=[LISBON, PORTO])
    assert chosen.redirecting == LISBON
    assert chosen.field_problems == ("redirecting: two different locations; the first is used",)


def test_a_lone_redirecting_element_with_112_is_the_original_called_number():
    chosen = record(called="210000112", redirecting=["112201"])
    assert (chosen.original_called, chosen.redirecting, chosen.location_problem) == ("112201", None, "absent")
