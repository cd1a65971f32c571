"""Filters as the kernel runs them. On a pair of local datagram sockets that takes no privilege."""

import socket
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.taps import bpf, filters
from gateway.taps.filters import FilterError, compile_filter
from tests.decoders import wire
from tests.decoders.recorder import Recorder
from tests.decoders.trunk import ip_frame, link_type, rtp, udp

CALL = wire.sctp(wire.chunk(wire.m3ua(wire.iam())))
RTCP = struct.pack(">BBHI", 0x81, 200, 12, 7) + b"\xe9" * 44
WAYS = [(link, version) for link in ("ethernet", "vlan", "two tags", "raw") for version in (4, 6)]

SPEECH = {
    "A-law": udp(rtp()),
    "silence of zeros": udp(rtp(bytes(160), kind=0)),
    "a dynamic type, marked": udp(rtp(kind=0x80 | 111)),
    "RTCP": udp(RTCP),
}
NOT_SURELY_SPEECH = {
    "SCTP from a port that looks like RTP": udp(b"\x80\x08" + CALL[2:]),
    "SCTP from a port that looks like RTCP": udp(b"\x80\xc8\0\1" + CALL[4:]),
    "SIP": udp(b"INVITE sip:112@example.org SIP/2.0\r\n\r\n"),
    "HEP": udp(b"HEP3\0\x40" + b"\xee" * 58),
    "HEP 1": udp(b"\1\x10\2\x11" + b"\xee" * 60),
    "HEP 2": udp(b"\2\x1c\2\x11" + b"\xee" * 60),
    "VXLAN with a group policy, off its port": udp(b"\x88\0\0\1\0\0\1\0" + b"\xee" * 60),
    "GTP-U off its port": udp(b"\x30\xff" + b"\xee" * 60),
    "an unassigned payload type": udp(rtp(kind=50)),
    "RTCP longer than its datagram": udp(RTCP[:-4]),
    "too short to tell": udp(rtp(b"")),
    "a wrong length": udp(rtp()) + b"\0",
    **{f"to port {port}": udp(rtp(), destination=port) for port in (53, 2152, 4500, 4789, 5060, 6081, 9060, 9899)},
    **{f"from port {port}": udp(rtp(), source=port) for port in (53, 4500, 9899)},
}


def passes(frame, link="ethernet", text="no-rtp"):
    near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with near, far:
        bpf.attach(near, compile_filter(text, has_ethernet_header=link != "raw"))
        far.send(frame)
        try:
            assert near.recv(1 << 16, socket.MSG_DONTWAIT) == frame
        except BlockingIOError:
            return False
        return True


@pytest.mark.parametrize(("link", "version"), WAYS)
def test_only_speech_is_dropped(link, version):
    datagrams = SPEECH | NOT_SURELY_SPEECH
    assert {name for name, each in datagrams.items() if not passes(ip_frame(link, version, 17, each), link)} == {
        *SPEECH
    }
    assert all(passes(ip_frame(link, version, protocol, udp(rtp())), link) for protocol in (6, 44, 47, 50, 132))


@pytest.mark.parametrize("fragment", [0x2000, 0x2001, 0x0001, 0x1000])
def test_a_fragment_passes(fragment):
    assert passes(ip_frame("ethernet", 4, 17, udp(rtp()), fragment))


@pytest.mark.parametrize(("link", "version"), WAYS)
def test_a_sliced_frame_passes_wherever_it_ends(link, version):
    frame = ip_frame(link, version, 17, udp(rtp(b"\xd5" * 20)))
    assert [size for size in range(1, len(frame) + 1) if not passes(frame[:size], link)] == [len(frame)]


@settings(max_examples=600, derandomize=True)
@given(st.sampled_from(WAYS), st.data())
def test_what_is_dropped_the_decoders_would_have_skipped(way, data):
    datagrams = [udp(rtp(b"\xd5" * 20)), udp(RTCP), udp(b"\x80\x08" + CALL[2:])]
    frame = bytearray(ip_frame(*way, 17, data.draw(st.sampled_from(datagrams))))
    for at, octet in data.draw(
        st.dictionaries(st.integers(0, len(frame) - 1), st.integers(0, 255), max_size=3)
    ).items():
        frame[at] = octet
    if not passes(bytes(frame), way[0]):
        seen = Recorder(link_type(way[0]), bytes(frame))
        assert seen.tally.skipped == {"UDP that is not call signalling": 1}
        assert not (seen.messages or seen.tally.cut or seen.tally.unread or seen.tally.malformed)


@pytest.fixture
def libpcap():
    try:
        compile_filter("ip", has_ethernet_header=True)
    except FilterError:
        pytest.skip("needs libpcap")


@pytest.mark.parametrize("link", ["ethernet", "raw"])
def test_an_expression_is_compiled_for_the_link(libpcap, link):
    assert passes(ip_frame(link, 4, 132, CALL), link, "sctp port 2905")
    assert not passes(ip_frame(link, 4, 132, CALL), link, "sctp port 2904")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("sctp port", "syntax error"), ("nortp", "not no-rtp"), (" ", "should be"), ("ip\0x", "should be")],
)
def test_a_bad_expression_is_refused(libpcap, text, cause):
    with pytest.raises(FilterError, match=cause):
        compile_filter(text, has_ethernet_header=True)


def test_only_an_expression_needs_libpcap(monkeypatch):
    monkeypatch.setattr(filters, "_LIBPCAP_NAMES", ())
    assert compile_filter("no-rtp", has_ethernet_header=True)
    with pytest.raises(FilterError, match="not installed"):
        compile_filter("sctp", has_ethernet_header=True)
