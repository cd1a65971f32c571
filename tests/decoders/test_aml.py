import contextlib
import hmac
from datetime import UTC, datetime
from urllib.parse import quote_from_bytes, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.aml import Fix
from decoders.aml_form import is_signed_by, read_form, signed
from decoders.aml_http import find_request, read_alone, read_passed_sms, read_request
from decoders.aml_sms import packed, read_sms
from decoders.errors import DecodeError

V1 = (
    'A"ML=1;lt=+38.70775;lg=-9.13659;rd=14;top=20261219014012;lc=68;pm=W;si=268010000000000;ei=490154203237518;'
    "mcc=268;mnc=01;ml=127"
)
V2 = 'A"ML=2;en=112;et=1797644400;lo=38.71390,-9.13940,8.5;lt=12;lc=68;lz=62.0,3.5;ls=G;ei=490154203237518;lg=pt-PT'
FORM = {
    "time": "1797644400000",
    "location_latitude": "38.7077512",
    "location_longitude": "-9.1365921",
    "location_time": "1797644412000",
    "location_source": "WIFI",
    "location_accuracy": "14.2",
    "location_confidence": "0.5",
    "device_number": "+351910000001",
    "device_imei": "490154203237518",
}
CALLED_AT, FIXED_AT = (datetime(2026, 12, 19, 1, 40, second, tzinfo=UTC) for second in (0, 12))
PORTS = bytes.fromhex("0605040b840000")


def form(**changes):
    return urlencode(FORM | changes).encode()


def from_high_bit(text):
    bits = "".join(f"{ord(each):07b}" for each in text)
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def test_a_form():
    report = read_form(form(location_floor="5\0"))
    assert report.fix == Fix(38.7077512, -9.1365921, 14.2, 50, "Wi-Fi")
    assert (report.number, report.imei, report.floor) == ("+351910000001", "49015420323751", "5")
    assert (report.called_at, report.fixed_at, report.problems) == (CALLED_AT, FIXED_AT, ())


def test_an_older_form_has_percent_and_a_bare_plus():
    report = read_form(
        b"device_number=+351910000002&location_latitude=+38.7&location_longitude=-9&location_certainty=83"
    )
    assert (report.number, report.fix) == ("+351910000002", Fix(38.7, -9, None, 83, None))


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"location_latitude": "+00.00000", "location_longitude": "+000.00000"}, None),
        ({"location_latitude": "nan"}, "location_latitude: not a number"),
        ({"location_latitude": "38,7"}, "location_latitude: not a number"),
        ({"location_longitude": ""}, "location: half a position"),
        ({"location_latitude": "91"}, "location: coordinates out of range"),
        ({"location_accuracy": "1e30"}, "location: radius out of range"),
        ({"location_accuracy": "-1"}, "location: radius out of range"),
    ],
)
def test_no_position_is_made_up(changes, problem):
    report = read_form(form(**changes))
    assert (report.fix, next(iter(report.problems), None), report.number) == (None, problem, "+351910000001")


def test_a_bad_field_costs_only_itself():
    report = read_form(form(location_time="1e50", device_imei="12", device_number="Anonymous", location_accuracy="x"))
    assert (report.fixed_at, report.imei, report.number, report.fix.radius_m) == (None,) * 4
    assert (report.fix.latitude, len(report.problems)) == (38.7077512, 3)


@pytest.mark.parametrize("imei", ["490154200000000", "490154200000007", "00000000000000"])
def test_an_imei_that_names_only_a_model_is_none(imei):
    assert read_form(form(device_imei=imei)).imei is None
    assert read_sms(V1.replace("490154203237518", imei).encode()).imei is None


def test_a_signature_covers_all_before_it_and_comes_last():
    good = form() + b"&hmac=" + hmac.new(b"key", form(), "sha1").hexdigest().upper().encode()
    assert is_signed_by(good, b"key")
    assert is_signed_by(signed(form(), b"key"), b"key")
    for bad in (form(), good + b"&location_floor=1", b"v=1&" + good, good.replace(b"38.7", b"38.8"), good[:-1], b""):
        assert not is_signed_by(bad, b"key")
    assert not is_signed_by(good, b"another")


@pytest.mark.parametrize(
    ("code", "carriage"),
    [
        (str.encode, "text SMS"),
        (lambda text: text.encode("utf-16-be"), "text SMS"),
        (packed, "data SMS"),
        (lambda text: packed(text + "\r"), "data SMS"),
        (lambda text: PORTS + packed(text), "data SMS"),
        (from_high_bit, "data SMS"),
    ],
)
def test_both_versions_in_every_coding(code, carriage):
    one, two = (read_sms(code(text), "+351910000001") for text in (V1, V2))
    assert (one.fix, two.fix) == (Fix(38.70775, -9.13659, 14, 68, "Wi-Fi"), Fix(38.7139, -9.1394, 8.5, 68, "GPS"))
    assert (one.fields[-1], two.fields[-1], two.called_at) == (("ml", "127"), ("lg", "pt-PT"), CALLED_AT)
    for each in (one, two):
        assert (each.carriage, each.fixed_at, each.problems) == (carriage, FIXED_AT, ())
        assert (each.number, each.imei) == ("+351910000001", "49015420323751")


def test_septets_are_packed_from_the_low_bit():
    assert packed(V1)[:4] == bytes.fromhex("415193d9")


@pytest.mark.parametrize(
    "text", ['A"ML=1;lt=+00.00000;lg=+000.00000;rd=N;lc=0;pm=N', V1.replace("pm=W", "pm=N"), 'A"ML=2;en=112;ls=U']
)
def test_an_sms_may_say_that_it_found_nothing(text):
    report = read_sms(text.encode())
    assert (report.fix, report.problems) == (None, ())


@pytest.mark.parametrize("data", [b"", b"help", b'A"ML=3;lt=1', b'A"ML=1;' + b"x" * 2000, b"a=b", b"v=1" + b"&" * 300])
def test_what_is_no_report_is_refused(data):
    with pytest.raises(DecodeError):
        read_alone(data)


def test_kannel_passes_bytes_in_a_query_or_a_body():
    query = f"from=%2B351910000001&data={quote_from_bytes(packed(V1))}".encode()
    posted = read_passed_sms(b"", {"x-kannel-from": "+351910000001"}, packed(V1))
    assert read_passed_sms(query, {}, b"") == posted == read_sms(packed(V1), "+351910000001")


REQUEST = b"POST /aml HTTP/1.1\r\nX-Kannel-From: 910000001\r\nContent-Length: 127\r\n\r\n" + V1.encode()
VALUES = st.sampled_from(["", "0", "-1", "1e99", "9" * 20, "99999999999999", ",,", "1,2,3,4", "\0"]) | st.text(
    max_size=9
)


@st.composite
def mangled(draw):
    values = st.dictionaries(st.sampled_from([*FORM, "lt", "lg", "rd", "top", "lc", "et", "lo", "ei"]), VALUES)
    changes = draw(values)
    pairs = "".join(f"{key}={value};" for key, value in changes.items())
    texts = [(text[:7] + pairs + text[7:]).encode() for text in (V1, V2)]
    data = bytearray(draw(st.sampled_from([form(**changes), *texts, packed(V1), PORTS + packed(V2), REQUEST])))
    for at, size, new in draw(
        st.lists(st.tuples(st.integers(0, 250), st.integers(0, 9), st.binary(max_size=4)), max_size=3)
    ):
        data[at : at + size] = new
    return bytes(data)


@settings(max_examples=600)
@given(mangled() | st.binary())
def test_any_bytes_give_a_sound_report_or_a_decode_error(data):
    for read in (read_form, read_sms, read_alone, lambda data: read_request(find_request(data) or data)):
        with contextlib.suppress(DecodeError):
            report = read(data)
            assert all(2000 <= time.year < 2200 for time in (report.fixed_at, report.called_at) if time)
            if fix := report.fix:
                assert abs(fix.latitude) <= 90
                assert abs(fix.longitude) <= 180
                assert 0 < (fix.whole_radius_m or 1) <= 1e6
