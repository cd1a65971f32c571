import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.errors import Failure
from dispatchd.base.typed_positions import parse_position


@pytest.mark.parametrize(
    "text",
    [
        " 38.728 , -9.138 ",
        "38.728 -9.138",
        "38.728\t\u22129.138",
        "38,728; -9,138",
        "38,728 \u20139,138",
        "38,728, -9,138",
        "38,728,-9,138",
        "(38.728, -9.138)",
        "[38.728°, -9.138°]",
        "38.728N 9.138W",
        "38.728N9.138W",
        "38.728° N, -9.138° W",
        "n 38,728 o 9,138",
        "9.138 W, 38.728 N",
        "38°43'40.8\"N 9°08'16.8\"W",
        "38º 43\u2019 40,8\u201d N, 9º 8\u2032 16,8'' O",
        "38 43 40.8 N 9 8 16.8 W",
        "N38°43.68' W009°08.28'",
        "38°43.68', -9°8.28'",
        "geo:38.728,-9.138",
        "GEO:38.728,-9.138,40;crs=wgs84?z=17",
        "geo:0,0?q=38.728,-9.138(Rua)",
        "https://www.google.com/maps/place/X/@38.7,-9.1,17z/data=!3m1!3d38.6!4d-9.0!8m2!3d38.728!4d-9.138",
        "https://www.google.com/maps/@38.728,-9.138,15z",
        "https://www.google.com/maps/search/?api=1&query=38.728%2C-9.138",
        "https://www.google.com/maps/search/38.728,+-9.138?entry=tts",
        "maps.apple.com/?ll=38.728,-9.138&q=Pin",
        "https://www.openstreetmap.org/?mlat=38.728&mlon=-9.138#map=17/38.7/-9.1",
        "https://www.openstreetmap.org/#map=17/38.728/-9.138",
        "https://www.bing.com/maps?cp=38.728~-9.138",
        "https://www.bing.com/maps?cp=38.7~-9.1&lvl=12&sp=point.38.728_-9.138_Casa",
        "https://www.google.com/maps/place/38%C2%B043'40.8%22N+9%C2%B008'16.8%22W/@38.7,-9.1,12z",
        "https://www.google.com/maps/dir/?api=1&destination=38.728,-9.138&center=38.7,-9.1",
        "google.com/maps/@38.728,-9.138,15z",
        "geo:38.7,-9.1?q=38.728,-9.138",
        "Lat: 38.728, Long: -9.138",
        "\u202a38.728, -9.138\u202c",
    ],
)
def test_one_place_in_every_form(text):
    assert parse_position(text) == pytest.approx((38.728, -9.138, None))


def test_the_other_hemispheres_and_a_radius():
    assert parse_position("-0°30', 0°30'") == parse_position("0,5 S 0,5 L") == (-0.5, 0.5, None)
    assert parse_position("geo:1,2;u=35.2") == (1, 2, 36)


@pytest.mark.parametrize(
    "name", ["Belém", "25 de Abril", "Zona 1 2", "1 2", "Sol", "N 10", "Sta.Ana/Sul", "Setor 3, 4", ""]
)
def test_a_name_is_no_position(name):
    assert parse_position(name) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("38,728", "within ±90"),
        ("98.1 N 9.1 W", "within ±90"),
        ("38.7 N 9.1 S", "not a position"),
        ("-38.7 N 9.1 W", "not a position"),
        ("38.7 N -9.1", "not a position"),
        ("38°61'N 9°08'W", "not a position"),
        ("38,9,138", "not a position"),
        ("38.728", "not a position"),
        ("https://maps.app.goo.gl/abc", "not fetched"),
        ("https://www.google.com/maps/dir/A/B/@38.7,-9.1,12z", "route"),
        ("https://www.openstreetmap.org/directions?route=38.7,-9.1;38.6,-9.2#map=14/38.65/-9.15", "route"),
        ("https://www.bing.com/maps?rtp=pos.38.7_-9.1~pos.38.6_-9.2&cp=38.65~-9.15", "route"),
        ("https://www.google.com/maps/dir/?api=1&destination=Hospital&center=38.7,-9.1", "route"),
        ("geo:1,2;crs=moon", "WGS 84"),
        ("1" * 3000, "2,000"),
    ],
)
def test_a_doubtful_one_is_refused(text, cause):
    with pytest.raises(Failure, match=cause):
        parse_position(text)


@given(st.integers(-90 * 3600, 90 * 3600), st.integers(-180 * 3600, 180 * 3600), st.sampled_from([" ", ", ", ";"]))
def test_degrees_minutes_and_seconds_come_back(north, east, between):
    def written(seconds, letters):
        return "{}°{:02}'{:02}\"".format(*divmod(abs(seconds) // 60, 60), abs(seconds) % 60) + letters[seconds < 0]

    text = written(north, "NS") + between + written(east, "EW")
    assert parse_position(text)[:2] == pytest.approx((north / 3600, east / 3600), abs=1e-6)


@given(st.text("0123456789 .,;-°'\"NSEW:geo/", max_size=30))
def test_anything_else_is_a_name_a_refusal_or_on_the_earth(text):
    with contextlib.suppress(Failure):
        position = parse_position(text)
        assert position is None or (abs(position.latitude) <= 90 and abs(position.longitude) <= 180)
