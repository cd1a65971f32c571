import struct
from urllib.parse import quote_from_bytes

import pytest

from decoders.aml_form import is_signed_by
from tests.decoders import wire
from tests.decoders.test_aml import REQUEST, V1, form, packed
from tests.support import dispatchd, json_lines

REPORT = "{calling: 910000001, imei: 490154203237518, latitude: 38.71612, longitude: -9.13577, radius_m: 11.5, %s}"


def synth(folder, kind, text):
    (folder / "report.yaml").write_text(text)
    dispatchd("synth", folder / "report.yaml", "--aml", kind, "--start", "2026-03-02T11:00+01:00", "-o", folder / "out")
    return folder / "out"


@pytest.mark.parametrize("kind", ["https", "sms", "sms2", "data-sms", "data-sms2"])
def test_decode_reads_what_synth_writes(tmp_path, kind):
    done = dispatchd("decode", synth(tmp_path, kind, REPORT % "fix_after_s: 12"), "--format", "jsonl")
    [record] = json_lines(done.stdout)
    place = {"source": "aml", "latitude": 38.71612, "longitude": -9.13577, "radius_m": 12, "method": "GPS"}
    assert record["location"].items() >= place.items()
    assert (record["time"], record["imei"]) == ("2026-03-02T10:00:12.000000Z", "49015420323751")
    assert record["calling"] == ("910000001" if kind == "https" else "49015420323751")
    assert done.stderr.endswith(": 1 AML report\n")
    [record] = json_lines(dispatchd("decode", synth(tmp_path, kind, "calling: 910000001"), "--format", "jsonl").stdout)
    assert (record["location"], record["location_problem"]) == (None, "absent")


def test_synth_signs_and_refuses_half_a_position(tmp_path):
    assert is_signed_by(synth(tmp_path, "https", REPORT % "hmac_key: a key").read_bytes(), b"a key")
    (tmp_path / "half.yaml").write_text("latitude: 38")
    assert "or neither" in dispatchd("synth", tmp_path / "half.yaml", "--aml", "sms", "-o", "-", status=1).stderr


def test_explain_shows_each_field_and_keeps_it_text(tmp_path):
    (tmp_path / "form").write_bytes(form(location_latitude="95", note="\x1b[2J"))
    text = dispatchd("decode", tmp_path / "form", "--explain").stdout
    assert "\x1b" not in text
    for words in ("Radius, in metres", "no position", "number +351910000001", "Problem: location: coordinates out of"):
        assert words in text


def test_requests_in_a_capture(tmp_path):
    by_get = f"GET /aml?from=%2B34600000001&data={quote_from_bytes(packed(V1))} HTTP/1.1\r\nHost: a\r\n\r\n".encode()
    frames = []
    for port, payload in enumerate([by_get, b"GET / HTTP/1.1\r\n\r\n", REQUEST, REQUEST[:-9]], 4000):
        segment = struct.pack(">HHIIBBHI", port, 80, 1, 0, 0x50, 0x18, 1000, 0) + payload
        frames.append(struct.pack(">BxH4xBBH2I", 0x45, 20 + len(segment), 64, 6, 0, 1, 2) + segment)
    (path := tmp_path / "http.pcap").write_bytes(wire.pcap(101, frames))
    done = dispatchd("decode", path, "--format", "jsonl")
    found = [(each["frame"], each["calling"], each["calling_kind"]) for each in json_lines(done.stdout)]
    assert found == [(1, "34600000001", "international"), (3, "910000001", "unknown")]
    assert "not whole in one packet" in done.stderr
    assert "AML by data SMS, version 1" in dispatchd("decode", path, "--explain", "--frame", "1").stdout
    assert "38.707750, -9.136590" in dispatchd("decode", path).stdout
