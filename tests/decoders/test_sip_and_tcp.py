import base64
import itertools
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import ETHERNET, LISBON, iam, pcap
from tests.gateway.test_reading import calls, records

# The location's octets 0d 0a, and a calling number's 2d 2d, are what a reader of text would trip on.
IAM = iam("112f", "d2d2d0a0", LISBON)


def sip(start, call=1, body=b"", headers="", method="INVITE"):
    head = f"{start}\r\nCall-ID: {call}@carrier.example\r\nCSeq: 1 {method}\r\n{headers}"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def invite(call=1, message=None):
    message = message or iam("112f", f"91000000{call}", LISBON)
    body = b"--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n--b\r\nCONTENT-TYPE: Application/ISUP\r\n\r\n"
    headers = 'Content-Type: multipart/mixed;\r\n boundary="b"\r\n'
    return sip("INVITE sip:112@psap.example SIP/2.0", call, body + message + b"\r\n--b--\r\n", headers)


def packet(protocol, payload, forward=True):
    hosts = bytes([192, 0, 2, 1, 192, 0, 2, 2] if forward else [192, 0, 2, 2, 192, 0, 2, 1])
    return bytes(12) + b"\x08\x00" + struct.pack(">BxH4xBB2x", 0x45, len(payload) + 20, 64, protocol) + hosts + payload


def udp(payload):
    return packet(17, struct.pack(">HHH2x", 5080, 5080, len(payload) + 8) + payload)


def tcp(sequence, payload=b"", flags=0x10, acknowledged=0, forward=True, port=5070):
    header = struct.pack(">HHIIBB6x", port, port, sequence % 2**32, acknowledged % 2**32, 0x50, flags)
    return packet(6, header + payload, forward)


def tpkt(frame):
    return struct.pack(">BxH", 3, len(frame)) + frame[4:]  # The LAPD header is as long as TPKT's.


def setup(call, *more):
    elements = wire.calling_element(f"91000000{call}"), wire.called_element("112"), *more
    return tpkt(wire.lapd(wire.SETUP, *elements, reference=call))


def callers(frames, summary=None):
    return sorted(int(record.calling[-1]) for record in records(pcap(ETHERNET, frames), summary))


@pytest.mark.parametrize(
    "message",
    [
        invite(message=IAM),
        b"INVITE tel:112 SIP/2.0\ni: a\nc: application/isup;version=itu-t92+\nl: %d\n\n" % len(IAM) + IAM + b"junk",
        sip(
            "INVITE urn:service:sos SIP/2.0",
            body=base64.encodebytes(IAM),
            headers="Content-Type: application/isup\r\nContent-Transfer-Encoding: BASE64\r\n",
        ),
    ],
    ids=["multipart", "compact", "base64"],
)
def test_the_isup_body_stays_bytes(message):
    for frame in (udp(message), tcp(7, message), wire.ethernet(wire.sctp(wire.chunk(message, protocol=0)))):
        (call,) = calls(ETHERNET, frame)
        assert call.messages[0].data == IAM


@pytest.mark.parametrize(
    ("later", "outcome"),
    [
        ([("SIP/2.0 200 OK", "INVITE"), ("BYE sip:a SIP/2.0", "BYE")], (True, True)),
        ([("CANCEL sip:a SIP/2.0", "CANCEL"), ("SIP/2.0 200 OK", "CANCEL")], (False, True)),
        ([("SIP/2.0 486 Busy Here", "INVITE")], (False, True)),
        ([("SIP/2.0 407 Proxy Authentication Required", "INVITE")], (False, False)),
        ([("SIP/2.0 200 OK", "INVITE"), ("SIP/2.0 491 Request Pending", "INVITE")], (True, False)),
    ],
)
def test_a_sip_call_is_followed_and_its_repeated_invite_adds_nothing(later, outcome):
    (call,) = calls(ETHERNET, udp(invite()), *(udp(sip(line, method=method)) for line, method in later), udp(invite()))
    assert (bool(call.answered_at), bool(call.released_at)) == outcome


TO_A_DESK = invite().replace(b"sip:112@", b"sip:desk@")


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (udp(TO_A_DESK.replace(b"Application/ISUP", b"application/isup; version=ansi92")), "ANSI ISUP"),
        (udp(TO_A_DESK.replace(b"boundary", b"lost")), "SIP INVITE with no IAM in it"),
        (tcp(1, b"\x17\x03\x03\x00\x04abcd", port=5061), "SIP or H.323 over TLS (encrypted)"),
    ],
)
def test_what_is_not_read_is_named(frame, reason):
    summary = Summary()
    assert callers([frame], summary) == []
    assert summary.unread == {reason: 1}


@given(st.data(), st.sampled_from([invite, setup]), st.sampled_from([5, 2**32 - 100]), st.booleans())
def test_any_cutting_order_and_repetition_of_segments_gives_each_call_once(data, message, first, has_syn):
    stream = b"".join(message(call) for call in (1, 2, 3))
    cuts = sorted({0, len(stream), *data.draw(st.lists(st.integers(0, len(stream)), max_size=6))})
    segments = [tcp(first + start, stream[start:end]) for start, end in itertools.pairwise(cuts)]
    segments += data.draw(st.lists(st.sampled_from(segments), max_size=3))
    if has_syn:
        segments = [tcp(first - 1, flags=0x02), *data.draw(st.permutations(segments))]
    assert callers([(0, segment) for segment in segments]) == [1, 2, 3]


@pytest.mark.parametrize("message", [invite, setup])
def test_a_segment_that_the_capture_lost_costs_only_its_own_call(message):
    size, summary = len(message(1)), Summary()
    frames = [tcp(0, message(1)), tcp(2 * size, message(3)), tcp(0, acknowledged=3 * size, forward=False)]
    found = records(pcap(ETHERNET, [*frames, b"padding, so that the end of the file is not what frees it"]), summary)
    assert [(record.calling, record.frame) for record in found] == [("910000001", 1), ("910000003", 3)]
    assert summary.malformed == {"TCP segment missing from the capture": 1}
    assert callers([*frames, tcp(size, message(2))]) == [1, 2, 3]


def test_a_capture_may_begin_in_the_middle_of_a_message_or_with_its_second_half():
    one, two = invite(1), invite(2)
    assert callers([tcp(100, one[100:] + two)]) == [2]
    assert callers([tcp(100, one[100:] + two), tcp(0, one[:100])]) == [1, 2]


def test_ports_that_are_reused_start_a_new_stream():
    assert callers([tcp(0, invite(1)), tcp(10**9, invite(2)), tcp(9, flags=0x02), tcp(10, invite(3))]) == [1, 2, 3]


def test_a_tpkt_call_is_answered_and_its_h225_content_is_not_taken_for_elements():
    hidden = b"\x05" + bytes(4) + wire.redirecting_element(LISBON)
    connect = tpkt(wire.lapd(wire.CONNECT, flag=1))
    frames = tcp(0, setup(1, b"\x7e" + len(hidden).to_bytes(2) + hidden)), tcp(0, connect, forward=False)
    (call,) = calls(ETHERNET, *frames)
    assert (call.record.redirecting, call.record.field_problems, bool(call.answered_at)) == (None, (), True)


@given(st.lists(st.tuples(st.integers(0, 900), wire.mangled(invite(), setup(1), invite() + setup(2))), max_size=5))
def test_damaged_segments_and_datagrams_are_only_counted(segments):
    summary = Summary()
    records(pcap(ETHERNET, [frame for at, data in segments for frame in (tcp(at, data), udp(data))]), summary)
    assert summary.frames == 2 * len(segments)
