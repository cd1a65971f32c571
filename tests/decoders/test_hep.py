import gzip
import io
import json
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders import hep, hep_packet
from decoders.hep_stream import Splitter
from gateway.explaining import explain
from gateway.reading import read_calls, read_settled_calls
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.taps.tap import TapStatus
from tests.decoders import wire
from tests.decoders.test_links import basic
from tests.decoders.test_sip_and_tcp import callers, invite, packet, sip, tcp, udp
from tests.decoders.wire import ETHERNET, LISBON, pcap
from tests.gateway.test_reading import records

IAM = wire.iam(redirecting=LISBON)
HOSTS = bytes([198, 51, 100, 1, 198, 51, 100, 2])
PORTS = struct.pack(">HH", 5080, 5060)


def chunk(kind, value, vendor=0):
    return struct.pack(">HHH", vendor, kind, len(value) + 6) + value


def of_chunks(*chunks):
    body = b"".join(chunks)
    return b"HEP3" + struct.pack(">H", len(body) + 6) + body


def hep3(payload, *more, kind=1, carrier=15):
    route = chunk(2, b"\x11"), chunk(3, HOSTS[:4]), chunk(4, HOSTS[4:]), chunk(7, PORTS[:2]), chunk(8, PORTS[2:])
    return of_chunks(*route, chunk(11, bytes([kind])), *more, chunk(carrier, payload))


def of_size(size, call=1):
    """The IAM comes last, so it is lost if anything is."""
    message = invite(call)
    padding = b"x" * (size - len(hep3(message)) - len(b"X: \r\n"))
    return hep3(message.replace(b"CSeq", b"X: " + padding + b"\r\nCSeq"))


def adaptation(message_class, body):
    return struct.pack(">4BI", 1, 0, message_class, 1, len(body) + 8) + body


def as_json(kind=1, **fields):
    return hep3(json.dumps({"cic": 7, "msg_type": kind, "opc": 1, "dpc": 2} | fields).encode(), kind=54)


UNIT = wire.mtp3(IAM)
STAMP = struct.pack("<IIH2x", 1_000_000_000, 250_000, 77)
JSON_IAM = as_json(
    called_number={"ton": 3, "npi": 1, "num": "112F"}, calling_number={"ton": 3, "restrict": 1, "num": "910000001"}
)
PACKETS = {
    "1": b"\1\x10\2\x11" + PORTS + HOSTS + invite(),
    "1, IPv6": b"\1\x28\x0a\x16" + PORTS + bytes(range(32)) + invite(),
    "2, as Kamailio counts": b"\2\x10\2\x11" + PORTS + HOSTS + STAMP + invite(),
    "2, as FreeSWITCH counts": b"\2\x34\x0a\6" + PORTS + bytes(range(32)) + STAMP + invite(),
    "3": hep3(invite()),
    "payload first, and no type": of_chunks(chunk(15, invite()), chunk(5, bytes(16)), chunk(6, bytes(16))),
    "unknown chunks": of_chunks(chunk(15, b"not ours", vendor=0x1234), chunk(999, b""), chunk(15, invite())),
    "zlib": hep3(zlib.compress(invite()), carrier=16),
    "gzip": hep3(gzip.compress(invite(), mtime=0), carrier=16),
    "M3UA": hep3(wire.m3ua(IAM), kind=9),
    "M2UA": hep3(adaptation(6, struct.pack(">HH", 0x300, len(UNIT) + 4) + UNIT), kind=8),
    "M2PA": hep3(adaptation(11, bytes(9) + UNIT), kind=13),
    "MTP2": hep3(basic(UNIT), kind=8),
}
FRAMES = {name: udp(each) for name, each in (PACKETS | {"JSON": JSON_IAM}).items()} | {"TCP": tcp(1, PACKETS["3"])}


def read(*frames):
    summary = Summary()
    return records(pcap(ETHERNET, frames), summary), summary


def segments(stream, size):
    return [tcp(0, flags=2), *(tcp(1 + at, stream[at : at + size]) for at in range(0, len(stream), size))]


@pytest.mark.parametrize("name", PACKETS)
@pytest.mark.parametrize("carry", [udp, lambda data: tcp(1, data)], ids=["UDP", "TCP"])
def test_each_form_gives_the_call(name, carry):
    (record,), summary = read(carry(PACKETS[name]))
    assert (record.calling, record.redirecting, summary.warnings()) == ("910000001", LISBON, [])


@pytest.mark.parametrize("port", [7, 2152, 4500, 4789, 6081, 9060, 9899])
@pytest.mark.parametrize("name", ["1", "3"])
def test_it_is_read_on_any_port(port, name):
    assert callers([packet(17, struct.pack(">HHH2x", port, port, len(PACKETS[name]) + 8) + PACKETS[name])]) == [1]


def test_a_call_has_its_frames_time_whatever_the_sender_says():
    (bare,), _ = read(udp(invite()))
    assert {read(udp(PACKETS[name]))[0][0].time for name in ("1", "2, as Kamailio counts")} == {bare.time}


def test_a_call_and_its_copy_are_one():
    assert callers([udp(invite()), udp(hep3(invite()))]) == [1]


def test_several_packets_in_a_datagram_and_several_messages_in_a_packet():
    segment = of_chunks(chunk(2, b"\6"), chunk(15, b"\r\n" + invite(2) + b"\r\n" + invite(3)))
    assert callers([udp(hep3(invite(1)) + segment)]) == [1, 2, 3]


@pytest.mark.parametrize("size", [3, 1460, 65_000])
def test_packets_of_the_greatest_size_and_in_any_segments(size):
    stream = hep3(invite(1)) + of_size(65_535 if size > 3 else 600, 2) + hep3(invite(3))
    found, summary = read(*segments(stream, size))
    assert ([record.redirecting for record in found], summary.warnings()) == ([LISBON] * 3, [])


@pytest.mark.parametrize("mends_length", [False, True])
def test_a_cut_invite_is_still_a_call(mends_length):
    cut = hep3(invite())[:-12]
    (record,), summary = read(udp(of_chunks(cut[6:]) if mends_length else cut))
    assert (record.calling, record.location, summary.cut, summary.malformed) == ("910000001", None, {hep.CUT: 1}, {})


def test_half_a_header_gives_no_half_of_a_number():
    whole = hep3(sip("INVITE urn:service:sos SIP/2.0", headers="P-Asserted-Identity: <tel:+351910000001>\r\n"))
    (record,), _ = read(udp(whole[: whole.index(b"0001>")]))
    assert record.calling is None


@pytest.mark.parametrize("behind", [0, 1, 4])
def test_a_cut_packet_on_tcp_swallows_none_behind_it(behind):
    cut = hep3(invite(1) + b" " * 500)[:-500]
    summary, stream = Summary(), cut + b"".join(hep3(invite(2 + each)) for each in range(behind))
    assert callers(segments(stream, 200), summary) == list(range(1, 2 + behind))
    assert summary.cut == {hep.CUT: 1}


def test_a_packet_inside_a_payload_is_no_packet():
    outer = hep3(sip("MESSAGE sip:a@b SIP/2.0", 9, hep3(invite(1))))
    assert callers(segments(outer + hep3(invite(2)), 50)) == callers([udp(outer + hep3(invite(2)))]) == [2]


def test_a_lost_segment_costs_only_its_own_packet():
    stream, summary = b"".join(hep3(invite(call)) for call in (1, 2, 3)), Summary()
    frames = segments(stream, len(stream) // 6 + 1)
    del frames[3]
    assert {1, 3} <= set(callers(frames, summary))
    assert "TCP segment missing from the capture" in summary.malformed


def test_inflating_stops_at_the_limit_and_keeps_the_call():
    (record,), summary = read(udp(hep3(zlib.compress(invite() + bytes(30_000_000)), carrier=16)))
    assert (record.redirecting, summary.cut) == (LISBON, {hep.TOO_LARGE: 1})


@pytest.mark.parametrize(
    ("data", "count", "reason"),
    [
        (of_chunks(struct.pack(">HHH", 0, 1, 5), chunk(15, invite())), "malformed", "bad HEP chunk length"),
        (b"HEP3\0\2" + chunk(15, invite()), "malformed", "bad HEP length"),
        (PACKETS["2, as Kamailio counts"][:20], "malformed", "HEP header cut short"),
        (hep3(b"nonsense"), "malformed", "bad SIP start line"),
        (hep3(b"nonsense", kind=9), "malformed", "bad M3UA header"),
        (hep3(b"[" * 9000, kind=54), "malformed", "bad ISUP as JSON"),
        (as_json(called_number={"num": 112}), "malformed", "bad ISUP as JSON"),
        (as_json(6, cic=-1), "malformed", "bad ISUP as JSON"),
        (hep3(b"nonsense", carrier=16), "unread", hep.DAMAGED),
        (hep3(invite())[:30], "cut", hep.CUT),
        (hep3(invite(), kind=100), "skipped", hep.NOT_SIGNALLING),
        (of_chunks(), "skipped", hep.NOT_SIGNALLING),
        (hep3(b"\r\n\r\n"), "skipped", "SIP keep-alive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_gives_no_call_is_named(data, count, reason):
    found, summary = read(udp(data))
    assert (found, getattr(summary, count)) == ([], {reason: 1})


def test_isup_as_json_gives_the_call_and_says_that_its_location_is_lost():
    summary = Summary()
    frames = [udp(JSON_IAM), udp(as_json(9, opc=2, dpc=1)), udp(as_json(12))]
    call = list(read_calls(io.BytesIO(pcap(ETHERNET, frames)), CallRules(), summary))[-1]
    assert (call.record.calling, call.record.called, call.record.presentation_restricted) == ("910000001", "112", True)
    assert (bool(call.answered_at), bool(call.released_at), call.record.location) == (True, True, None)
    assert (summary.unread, summary.malformed) == ({hep.NO_LOCATION_IN_JSON: 1}, {})


def explained(data):
    capture = io.BytesIO(pcap(ETHERNET, data))
    found = read_settled_calls(capture, CallRules(), TapStatus(), chosen=lambda _: True)
    return "\n".join(explain(call, CallRules()) for call in found)


def test_explain_shows_the_copy_and_never_the_password():
    stamp = chunk(9, (10**9).to_bytes(4)), chunk(10, (250_000).to_bytes(4)), chunk(12, (77).to_bytes(4))
    for version, data in (2, PACKETS["2, as Kamailio counts"]), (3, hep3(invite(), *stamp, chunk(14, b"sesame"))):
        text = explained([udp(data)])
        assert "sesame" not in text
        assert (
            f"Frame 1 is a copy, sent by HEP version {version}\n  Agent: 77\n"
            "  Seen: from 198.51.100.1:5080 to 198.51.100.2:5060, on UDP\n"
            "  Sender's time: 2001-09-09 01:46:40.250000 UTC\n"
        ) in text
    assert "rebuilt" in explained([udp(JSON_IAM)])
    assert "HEP" not in explained([udp(hep3(b"\r\n")), udp(invite())])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(wire.mangled(*PACKETS.values(), JSON_IAM))
def test_a_mangled_packet_costs_no_other(data):
    sound = hep3(wire.m3ua(wire.iam("112", "910000009"), 99), kind=9)
    assert "910000009" in explained([udp(data), tcp(1, data), udp(sound)])


@settings(derandomize=True)
@given(st.lists(st.sampled_from(list(PACKETS.values())), max_size=6), st.integers(1, 500), st.sampled_from([b"", b"?"]))
def test_a_stream_is_split_alike_however_it_comes(packets, size, junk):
    splitter, stream, taken = Splitter(), junk + b"".join(packets), []
    for at in range(0, len(stream), size):
        splitter.unread += stream[at : at + size]
        taken += iter(splitter.take, None)
    assert (taken, splitter.slips, splitter.unread) == (packets, len(junk), b"")


def test_a_password_that_is_cut_is_none():
    assert hep_packet.parse(of_chunks(chunk(15, invite()), chunk(14, b"sesame"))[:-2]).password is None
