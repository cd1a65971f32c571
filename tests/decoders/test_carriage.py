"""One IAM in every wrapping. scapy builds the frames, and tshark confirms that they hold the call."""

import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.contrib.geneve import GENEVE, GeneveOptions
from scapy.contrib.mpls import MPLS, EoMCW
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import GRE, Dot1Q, Ether
from scapy.layers.vxlan import VXLAN

from decoders import ip_fragments, tunnels
from tests.decoders.recorder import Recorder, over_sctp
from tests.decoders.wire import ANM, ETHERNET, chunk, i_data, iam, interface, m3ua, mangled, mtp3, packet, sctp, section

IAM = iam()
SCTP = sctp(chunk(m3ua(IAM)))
RAW_IP = 101


def ether(**fields):
    return Ether(src="00:00:5e:00:53:01", dst="00:00:5e:00:53:02", **fields)


def v4(**fields):
    return IP(src="192.0.2.1", dst="192.0.2.2", **fields)


def v6(**fields):
    return IPv6(src="2001:db8::1", dst="2001:db8::2", **fields)


V4, V6 = v4(proto=132) / SCTP, v6(nh=132) / SCTP
INNER = bytes(ether() / Dot1Q(vlan=7) / V4)
ERSPAN_3 = v4() / GRE(proto=0x22EB, seqnum_present=1)
GENEVE_PORT = v4() / UDP(sport=50000, dport=6081)
OPTION = GeneveOptions(classid=0x0108, type=0x81, data=bytes(8))
WRAPPINGS = {
    "raw IPv4": (RAW_IP, V4),
    "raw IPv6": (RAW_IP, V6),
    "IPv4 link": (228, V4),
    "IPv6 link": (229, V6),
    "BSD loopback": (0, b"\x1e\0\0\0" + bytes(V6)),
    "OpenBSD loopback": (108, b"\0\0\0\2" + bytes(V4)),
    "MPLS": (ETHERNET, ether() / MPLS(s=0) / MPLS(s=1) / V4),
    "MPLS pseudowire": (ETHERNET, ether() / MPLS(s=1) / EoMCW(seq=9) / INNER),
    "IPv6 in IPv4": (RAW_IP, v4() / V6),
    "IPv4 in IPv6": (RAW_IP, v6() / V4),
    "GRE with every option": (RAW_IP, v4() / GRE(chksum_present=1, key_present=1, seqnum_present=1) / V4),
    "GRE bridge": (RAW_IP, v4() / GRE(proto=0x6558) / INNER),
    "ERSPAN I": (RAW_IP, v4() / GRE(proto=0x88BE) / INNER),
    "ERSPAN II": (RAW_IP, v4() / GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II() / INNER),
    "ERSPAN III": (RAW_IP, ERSPAN_3 / ERSPAN_III() / INNER),
    "ERSPAN III with a subheader": (RAW_IP, ERSPAN_3 / ERSPAN_III(o=1) / ERSPAN_PlatformSpecific(platf_id=3) / INNER),
    "VXLAN": (RAW_IP, v4() / UDP(sport=50000, dport=4789) / VXLAN(flags=8, vni=5) / INNER),
    "Geneve": (RAW_IP, GENEVE_PORT / GENEVE(proto=0x6558, vni=5) / INNER),
    "Geneve with options and IP": (RAW_IP, GENEVE_PORT / GENEVE(proto=0x86DD, critical=1, options=[OPTION] * 2) / V6),
    "VN-Tag": (ETHERNET, ether(type=0x8926) / (bytes.fromhex("80010002") + INNER[12:])),
    "VN-Tag behind a VLAN, cooked": (113, bytes(14) + bytes.fromhex("8100 0007 8926 80010002 0800") + bytes(V4)),
    "E-Tag": (ETHERNET, ether(type=0x893F) / (bytes.fromhex("000100020000") + INNER[12:])),
    "multicast MPLS": (ETHERNET, ether(type=0x8848) / MPLS(s=1) / V4),
    "SCTP I-DATA": (RAW_IP, v4(proto=132) / sctp(i_data(m3ua(IAM)))),
    "SCTP over UDP": (RAW_IP, v6() / UDP(sport=9899, dport=9899) / SCTP),
    "exported PDU": (252, b"\0\x0c\0\4mtp3" + bytes(4) + mtp3(IAM)),
}
ON_ODD_PORTS = {
    "VXLAN on any port": (RAW_IP, v4() / UDP(sport=1, dport=2) / (b"\x08\0\0\0\0\0\5\0" + INNER)),
    "Geneve on any port": (RAW_IP, v4() / UDP(sport=1, dport=2) / GENEVE(proto=0x6558, options=[OPTION]) / INNER),
    "SCTP over UDP on any port": (RAW_IP, v4() / UDP(sport=1, dport=2) / SCTP),
}
FRAMES = {name: (link_type, bytes(frame)) for name, (link_type, frame) in (WRAPPINGS | ON_ODD_PORTS).items()}
FRAGMENTS = {
    4: [bytes(piece) for piece in fragment(V4, 24)],
    6: [bytes(piece) for piece in fragment6(v6() / IPv6ExtHdrFragment(nh=132, id=1) / SCTP, 72)],
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_mirrored_frame_gives_its_message_once(name):
    link_type, frame = FRAMES[name]
    seen = Recorder(link_type, *[frame] * (1 if link_type == 252 else 2))
    assert (seen.messages, seen.tally.malformed, seen.tally.unread) == ([((1, 2, 1, 2), True, IAM)], {}, {})


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_finds_the_call_in_each_wrapping():
    frames = [FRAMES[name] for name in WRAPPINGS] + [(RAW_IP, piece) for piece in FRAGMENTS[4] + FRAGMENTS[6]]
    capture = b"".join([section(), *(interface(link_type) for link_type, _ in frames)])
    capture += b"".join(packet(index, index, frame) for index, (_, frame) in enumerate(frames))
    command = ["tshark", "-r", "-", "-o", "sctp.tsn_analysis:FALSE", "-T", "fields", "-e", "isup.calling"]
    callers = subprocess.run(command, input=capture, capture_output=True, check=True).stdout.split()
    assert callers == [b"910000001"] * (len(WRAPPINGS) + 2)


@pytest.mark.parametrize("version", FRAGMENTS)
@given(data=st.data())
def test_fragments_in_any_order_and_twice(version, data):
    assert len(FRAGMENTS[version]) > 2
    seen = Recorder(RAW_IP, *data.draw(st.permutations(FRAGMENTS[version] * 2)))
    assert (seen.contents, seen.tally.malformed) == ([IAM], {})


def test_an_identification_may_be_used_again():
    other = iam(calling="910000002")
    pieces = [bytes(piece) for piece in fragment(v4(proto=132) / sctp(chunk(m3ua(other), 2)), 24)]
    assert Recorder(RAW_IP, *FRAGMENTS[4], *((2, piece) for piece in pieces)).contents == [IAM, other]


def test_fragments_expire_and_are_bounded(monkeypatch):
    first, *rest = FRAGMENTS[4]
    late = Recorder(RAW_IP, first, *((31, piece) for piece in rest))
    assert (late.contents, late.tally.malformed) == ([], {"IP datagram never completed": 2})
    monkeypatch.setattr(ip_fragments, "MAX_DATAGRAMS", 1)
    assert Recorder(RAW_IP, first, FRAGMENTS[6][0], *rest).contents == []


def test_fragments_that_overlap_must_agree():
    def with_overlap(piece):
        return Recorder(RAW_IP, bytes(v4(proto=132, flags="MF", frag=1) / piece), *FRAGMENTS[4])

    assert with_overlap(SCTP[8:32]).contents == [IAM]
    assert with_overlap(b"\xff" * 24).contents == []


def test_nesting_is_limited():
    frame = V4
    for _ in range(tunnels.MAX_DEPTH):
        frame = v4() / frame
    seen = Recorder(RAW_IP, bytes(v4() / frame), bytes(frame))
    assert (seen.contents, seen.tally.malformed) == ([IAM], {"tunnels nested too deeply": 1})


DTLS = b"\x17\xfe\xfd" + bytes(8) + b"\0\4...."


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (ether() / v4(proto=50) / bytes(24), "IPsec ESP"),
        (ether() / v4() / UDP(sport=4500, dport=4500) / (b"\0\0\1\1" + bytes(20)), "IPsec ESP"),
        (ether() / v4() / UDP(sport=1, dport=2) / DTLS, "DTLS"),
        (ether(type=0x88E5) / bytes(40), "MACsec"),
        (over_sctp(chunk(DTLS)), "DTLS"),
    ],
)
def test_what_is_encrypted_is_counted(frame, reason):
    seen = Recorder(ETHERNET, bytes(frame))
    assert (seen.tally.unread, seen.tally.malformed) == ({reason: 1}, {})


def test_the_link_type_can_be_overridden():
    assert Recorder(147, mtp3(ANM)).tally.unread == {"link type 147": 1}
    assert Recorder(147, mtp3(ANM), link_type=141).contents == [ANM]


@settings(max_examples=500)
@given(st.sampled_from([*FRAMES.values(), (RAW_IP, FRAGMENTS[4][0]), (RAW_IP, FRAGMENTS[6][0])]), st.data())
def test_no_error_escapes_and_no_empty_message_is_passed_on(sample, data):
    assert all(Recorder(sample[0], data.draw(mangled(sample[1]))).contents)
