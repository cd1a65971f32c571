import contextlib
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.errors import DecodeError
from decoders.msd import damage_after_structure, read_msd, write_msd
from decoders.vehicles import Vehicle

# Both of version 2 were encoded from our values by Legato's encoder.
V2 = bytes.fromhex("02241c0680e30a51439e2955d438008008620b592f0384426a38c3f03f0d02ac50fbc52fc018")
V2_TEST = bytes.fromhex("021e000500e30a51439e2955d438008008620b592f0387fffffffffffffffff8")
V3 = bytes.fromhex("0324101a01c614a2873c52aba870010010c096b25e070884d47187e07e1a0558a1f78a5f8030")
CRASH = Vehicle(
    vin="ECALLEXAMPLE02026",
    type="M1",
    fuels=("diesel",),
    occupants=3,
    heading_deg=170,
    is_automatic=True,
    is_test=False,
    is_position_trusted=True,
    position=(38.6895, -9.1772),
    earlier_positions=((38.6906111, -9.17745), (38.69175, -9.1776722)),
    happened_at=datetime(2026, 12, 19, 1, 40, tzinfo=UTC),
    message=1,
    msd_version=2,
)


def bits(*fields):
    text = "".join(f"{value:0{width}b}" for value, width in fields)
    return int(text + "0" * (-len(text) % 8), 2).to_bytes(-(-len(text) // 8))


@pytest.mark.parametrize(("data", "vehicle"), [(V2, CRASH), (V3, replace(CRASH, fuels=("electric",), msd_version=3))])
def test_every_field_is_read_and_written(data, vehicle):
    assert read_msd(data) == read_msd(data.ljust(140, b"\0")) == vehicle
    assert read_msd(data[:1] + b"\x80" + data[1:]) == vehicle  # A length of two bytes
    assert write_msd(vehicle) == data
    assert damage_after_structure(data) is None


def test_what_is_unknown_is_none():
    car = read_msd(V2_TEST)
    assert (car.is_test, car.is_automatic, car.is_position_trusted) == (True, False, False)
    assert (car.position, car.earlier_positions, car.heading_deg, car.occupants) == (None, (), None, None)


def test_version_1_with_a_fuel_that_is_present_but_false_and_additional_data_that_never_comes():
    head = [(0b01, 2), (0, 1), (0, 3), (7, 8), (0b001, 3), (8, 5)]  # No N1, N2 or occupants; manual; a motorcycle
    vin, fuels = [(10, 6)] * 16 + [(63, 6)], [(0, 1), (0b100010, 6), (0b01, 2)]
    data = b"\1" + bits(*head, *vin, *fuels, (0, 32), (2**31 - 3_600_000, 32), (2**31 + 1_800_000, 32), (179, 8))
    car = read_msd(data)
    assert (car.type, car.vin, car.fuels, car.happened_at) == ("L3e", "A" * 16 + "?", ("electric",), None)
    assert (car.position, car.heading_deg, car.message) == ((-1, 0.5), 358, 7)
    assert "additional data" in damage_after_structure(data)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"\4" + V3[1:], "version 4"), (V3[:20], "cut short"), (V3 * 99, "longer than")]
)
def test_a_bad_one_is_named(data, cause):
    with pytest.raises(DecodeError, match=cause):
        read_msd(data)


@pytest.mark.parametrize("fault", [{"vin": "O" * 17}, {"fuels": ("coal",)}, {"type": "SC"}, {"occupants": 300}])
def test_what_cannot_be_written_is_refused(fault):
    with pytest.raises(ValueError, match=r"VIN|coal|cannot hold"):
        write_msd(replace(CRASH, **fault))


@given(
    st.sampled_from([V2, V3, b"\1" + V2[2:]]), st.lists(st.tuples(st.integers(0, 36), st.integers(0, 255))), st.binary()
)
def test_no_damage_raises_anything_else_or_gives_a_place_off_the_earth(data, changes, tail):
    damaged = bytearray(data + tail)
    for at, value in changes:
        damaged[at] = value
    with contextlib.suppress(DecodeError):
        car = read_msd(bytes(damaged))
        damage_after_structure(bytes(damaged))
        assert all(abs(north) <= 90 and abs(east) <= 180 for north, east in filter(None, [car.position]))
