import math
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.errors import DecodeError
from decoders.geodetic import read_geodetic
from decoders.pidf import read_pidf
from decoders.whereabouts import Fix
from tests.decoders.plain_sip import (
    ADDRESS,
    DOCUMENTS,
    GEODETIC,
    RADIANS,
    band,
    circle,
    holder,
    pidf,
    polygon,
    presence,
    shape,
)
from tests.decoders.wire import mangled


def read(document, charset=b""):
    problems = []
    return read_pidf(document, charset, problems), problems


def fix_of(info, **options):
    found, problems = read(pidf(info, **options))
    assert problems == []
    return found.fixes[0]


def metres(one, other):
    (a, b), (c, d) = map(math.radians, one), map(math.radians, other)
    return (
        2
        * 6_371_009
        * math.asin(math.sqrt(math.sin((c - a) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((d - b) / 2) ** 2))
    )


@pytest.mark.parametrize(
    ("info", "expected"),
    [
        (shape("Point", "38.7 -9.1"), (38.7, -9.1, None)),
        (shape("Point", " -38.7\n+9.1 26.3 ", system=4979), (-38.7, 9.1, None)),
        (f"<gml:location>{shape('Point', '38.7, -9.1')}</gml:location>", (38.7, -9.1, None)),
        ("<Point><coordinates>37:46:30S 122:25:10W</coordinates></Point>", (-37.775, -122.419444, None)),
        (circle(radius="850.24"), (38.7, -9.1, 851)),
        (circle(radius=0), (38.7, -9.1, None)),
        (circle(radius=100).replace("9001", "9002"), (38.7, -9.1, 31)),
        (shape("Sphere", "38.7 -9.1 5", system=4979, radius="1e2"), (38.7, -9.1, 100)),
        (shape("Ellipse", "38.7 -9.1", semiMajorAxis=30, semiMinorAxis=90), (38.7, -9.1, 90)),
        (shape("Ellipsoid", "38.7 -9.1 5", semiMajorAxis=8, semiMinorAxis=3, verticalAxis=30), (38.7, -9.1, 8)),
    ],
)
def test_round_shapes(info, expected):
    assert fix_of(info)[1:4] == expected


@pytest.mark.parametrize(
    ("numbers", "system"),
    [
        ("38 -9 38.01 -9 <!-- north --> 38.01 -9.01 38 -9.01 38 -9.005 38 -9", 4326),
        ("38 -9 5 38.01 -9 5 38.01 -9.01 5 38 -9.01 5 38 -9 5", 4979),
        ("38 -9 5 38.01 -9 5 38.01 -9.01 5 38 -9.01 5 38 -9.005 5 38 -9 5", 4326),
        ("38 -9 38.01 -9 38.01 -9.01 38 -9.01 38 -9.005 38 -9", 4979),
        ("38 -9 38.01 -9 38.01 -9.01 38 -9.01", 4326),
    ],
)
def test_a_ring_shows_whether_it_has_altitudes(numbers, system):
    fix = fix_of(polygon(numbers, system))
    assert metres(fix[1:3], (38.005, -9.005)) < 2
    assert 708 <= fix.radius_m <= 714


@given(
    st.sampled_from([(38.7, -9.1), (-16.8, 180), (89.4, 20), (0, -179.99)]),
    st.lists(st.tuples(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5)), min_size=3, max_size=15),
)
def test_a_polygon_s_circle_holds_it_and_is_little_wider_even_across_the_date_line(middle, offsets):
    corners = [(round(middle[0] + up, 6), round((middle[1] + on + 180) % 360 - 180, 6)) for up, on in offsets]
    fix = fix_of(polygon(" ".join(f"{north:f} {east:f}" for north, east in [*corners, corners[0]])))
    assert max(metres(fix[1:3], corner) for corner in corners) <= (fix.radius_m or 0.1)
    # Jung's theorem bounds the smallest circle.
    assert (fix.radius_m or 0) <= max(metres(a, b) for a in corners for b in corners) / math.sqrt(3) * 1.01 + 1


@given(st.integers(0, 359), st.integers(1, 360), st.sampled_from([-9.1, 179.999]))
def test_an_arc_band_s_circle_holds_the_band(start, opening, east):
    fix = fix_of(band(start, opening, mast=f"38.7 {east}"))
    for reach in (500, 1000):
        for bearing in (math.radians(start + opening * step / 7) for step in range(8)):
            up, on = reach * math.cos(bearing), reach * math.sin(bearing) / math.cos(math.radians(38.7))
            assert metres(fix[1:3], (38.7 + up / 111_195, east + on / 111_195)) <= fix.radius_m
    assert fix.radius_m <= (1007 if opening > 30 else 330)


def test_radians_and_degrees_that_are_labelled_as_radians():
    in_degrees = fix_of(band(180, 90))
    assert fix_of(band(180, 90, RADIANS)) == in_degrees
    assert fix_of(band(math.pi, math.pi / 2, RADIANS)) == in_degrees
    assert fix_of(band(0, 90, RADIANS)) == fix_of(band(0, 90))


def test_method_confidence_and_time():
    fix = fix_of(circle() + "<con:confidence>67.5</con:confidence>", method=" A-GPS ", time="2026-03-02T11:00:00+01:00")
    assert fix == Fix("pidf", 38.7, -9.1, 24, "A-GPS", 67, datetime(2026, 3, 2, 10, tzinfo=UTC))
    assert fix_of(circle(), time="0001-01-01T00:00:00+01:00")[5:] == (95, None)
    assert [fix_of(f"{circle()}<confidence>{each}</confidence>").confidence for each in ("unknown", "nan")] == [
        None
    ] * 2


def test_the_device_comes_first_and_a_stand_in_or_a_bad_shape_gives_way():
    holders = [holder(circle(1), name="person"), holder(circle(2)), holder(circle(3), name="dm:device")]
    assert [read(presence(*holders[:count]).encode())[0].fixes[0].latitude for count in (1, 2, 3)] == [1, 2, 3]
    found, problems = read(presence(holder(circle(4) + ADDRESS, "Default"), holder(circle(91)), holders[0]).encode())
    assert (found.fixes[0].latitude, found.civic, problems) == (1, (), ["coordinates out of range"])


@pytest.mark.parametrize(
    ("info", "problem"),
    [
        (shape("Point", "0 0"), "coordinates that are all zero"),
        (shape("Point", "38.7 181"), "coordinates out of range"),
        (shape("Point", "38.7"), "position without two or three numbers"),
        (shape("Point", "38,7 -9"), "shape with a value that is no number"),
        (shape("Point", "nan 1"), "shape with a value that is no number"),
        (shape("Point", "38.7 -9.1", system=3763), "unknown coordinate system"),
        (shape("Circle", "38.7 -9.1"), "shape with no radius"),
        (circle(radius=-1), "radius out of range"),
        (circle(radius="1e99"), "radius out of range"),
        (circle().replace("9001", "9102"), "length in an unknown unit"),
        (band(0, 90, inner=2000), "arc band with impossible radii or angles"),
        (polygon("1 2 3 4"), "polygon with fewer than three corners"),
        (polygon("1 2 3 4 5 6 7"), "polygon with an incomplete corner"),
        ("<gs:Blob/>", "no shape or address that is known"),
    ],
)
def test_a_bad_shape_is_named(info, problem):
    found, problems = read(pidf(info))
    assert (found.fixes, problems) == ((), [problem])


@pytest.mark.parametrize(
    ("encoding", "declared", "charset"),
    [
        ("utf-8-sig", "UTF-8", b""),
        ("utf-8", "UTF-16", b""),
        ("utf-16", "UTF-16", b""),
        ("utf-16-be", "UTF-16", b""),
        ("latin-1", "ISO-8859-1", b""),
        ("latin-1", "UTF-8", b""),
        ("latin-1", "nonsense", b"iso-8859-15"),
    ],
)
def test_encodings_whatever_their_labels(encoding, declared, charset):
    text = f'<?xml version="1.0" encoding="{declared}"?>{presence(holder(ADDRESS))}'
    assert ("RD", "Praça do Município") in read(text.encode(encoding), charset)[0].civic


@pytest.mark.parametrize(
    ("document", "problem"),
    [
        (b'<!DOCTYPE p [<!ENTITY a "b">]>' + pidf(circle()), "DTD"),
        ('<!DOCTYPE p SYSTEM "absent.dtd"><p/>'.encode("utf-16"), "DTD"),
        (b"<a>" * 33 + b"</a>" * 33, "too deep"),
        (b"<a>" + b"<b/>" * 2000 + b"</a>", "too many elements"),
        (pidf(circle()) + b" " * 65536, "over 64 KiB"),
        (pidf(circle())[:-3], "not well formed"),
        (b"", "not well formed"),
    ],
    ids=range(7),
)
def test_xml_that_is_refused(document, problem):
    with pytest.raises(DecodeError, match=problem):
        read(document)


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        ("0380370d0ff980bc", (38.707741, -9.136591, None, None, None)),
        ("0781b70d0f067f441900", (-38.707741, 9.136591, 99, None, None)),
        ("0382370d0ff980bc0c003c1444", (38.707741, -9.136591, 22, None, 68)),
        ("0383370d0ff980bc141e2d44", (38.707741, -9.136591, 165, None, 68)),
        ("0384370d0ff980bc32643c5a", (38.707741, -9.136591, 1164, None, 90)),
    ],
)
def test_geodetic_shapes(parameter, expected):
    assert read_geodetic(bytes.fromhex(parameter))[1:6] == expected


def test_a_geodetic_polygon_and_none_at_all():
    fix = read_geodetic(GEODETIC[1])
    reach = max(
        metres(fix[1:3], each) for each in [(38.705993, -9.139016), (38.705993, -9.134016), (38.708997, -9.134016)]
    )
    assert reach <= fix.radius_m <= 277
    assert read_geodetic(b"\x0b\x80") is None


NUMBERS = st.floats().map(repr) | st.integers(-400, 400).map(str) | st.sampled_from(["90", "-90", "180", "0", "1e-99"])
ODD_SHAPES = st.builds(
    band, NUMBERS, NUMBERS, mast=st.tuples(NUMBERS, NUMBERS).map(" ".join), outer=NUMBERS
) | st.lists(NUMBERS, max_size=12).map(" ".join).map(polygon)


@given(mangled(*DOCUMENTS) | ODD_SHAPES.map(pidf), mangled(*GEODETIC))
def test_any_bytes_give_a_place_on_earth_or_a_decode_error(document, parameter):
    fixes = []
    with suppress(DecodeError):
        fixes += read(document)[0].fixes
    with suppress(DecodeError):
        fixes += filter(None, [read_geodetic(parameter)])
    assert all(abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 and (fix.radius_m or 1) > 0 for fix in fixes)
