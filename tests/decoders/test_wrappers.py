"""Wrappers that are named and not read, and SCTP's interleaved messages."""

import random
import shutil
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, UDP
from scapy.layers.l2 import ARP, GRE

from decoders import faults, sctp, wrappers
from tests.decoders import wire
from tests.decoders.recorder import Recorder, over_sctp
from tests.decoders.test_carriage import GENEVE_PORT, IAM, INNER, V4, ether, v4
from tests.decoders.test_sigtran import MESSAGES
from tests.decoders.test_sip_and_tcp import invite, setup
from tests.decoders.wire import ETHERNET, REL, i_data, m3ua

PACKET = bytes(V4)
PPP = b"\0\x21" + PACKET


def on_port(port, payload):
    return bytes(ether() / v4() / UDP(sport=50000, dport=port) / payload)


def on_ip(protocol, payload):
    return bytes(ether() / v4(proto=protocol) / payload)


def on_wire(ethertype, payload):
    return bytes(ether(type=ethertype) / payload)


KNOWN = {
    "GTP-U": on_port(2152, struct.pack(">BBHI", 0x30, 255, len(PACKET), 1) + PACKET),
    "L2TP": on_port(1701, b"\0\2\0\1\0\1\xff\3" + PPP),
    "TZSP": on_port(37008, b"\1\0\0\1\1" + INNER),
    "CAPWAP": on_port(5247, bytes.fromhex("0010020000000000") + INNER),
    "VXLAN-GPE": on_port(4790, bytes.fromhex("0c00000100000500") + PACKET),
    "MPLS in UDP": on_port(6635, b"\0\1\1\x40" + PACKET),
    "GRE in UDP": on_port(4754, b"\0\0\x08\0" + PACKET),
    "PPPoE": on_wire(0x8864, struct.pack(">BBHH", 0x11, 0, 1, len(PPP)) + PPP),
    "provider backbone bridging": on_wire(0x88E7, b"\0\0\0\1" + INNER),
    "TRILL": on_wire(0x22F3, b"\0\1\0\1\0\2" + INNER),
    "EtherIP": on_ip(97, b"\x30\0" + INNER),
    "MPLS in IP": on_ip(137, b"\0\1\1\x40" + PACKET),
    "GRE with routing or PPP": on_ip(47, struct.pack(">HHHH", 0x2001, 0x880B, len(PPP), 1) + PPP),
    "GRE with an unknown payload": on_ip(47, b"\0\0\x88\x0b" + PPP),
}
UNKNOWN = {
    "EtherType 0x88B5": on_wire(0x88B5, b"head" + PACKET),
    "IEEE 802.2 LLC": on_wire(len(PACKET) + 8, bytes.fromhex("aaaa030000000800") + PACKET),
    "IP protocol 253": on_ip(253, b"head" + PACKET),
    "an unknown wrapper on UDP port 7777": on_port(7777, b"head" + PACKET),
}


@pytest.mark.parametrize("name", KNOWN | UNKNOWN)
def test_a_wrapper_with_a_call_in_it_is_named(name):
    tally = Recorder(ETHERNET, (KNOWN | UNKNOWN)[name]).tally
    assert (tally.unread, tally.malformed, tally.doubtful) == ({f"call signalling in {name}": 1}, {}, set())


@pytest.mark.parametrize("name", KNOWN)
def test_a_wrapper_that_shows_no_call_is_named_as_doubtful(name):
    tally = Recorder(ETHERNET, KNOWN[name].replace(m3ua(IAM), bytes(len(m3ua(IAM))))).tally
    assert (tally.unread, tally.doubtful) == ({name: 1}, {name})


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_finds_the_call_in_each_known_wrapper_and_in_fragments_of_i_data():
    frames = [*KNOWN.values(), *(over_sctp(piece, tag=8) for piece in pieces(m3ua(IAM), 10))]
    command = ["tshark", "-r", "-", "-o", "sctp.tsn_analysis:FALSE", "-o", "sctp.reassembly:TRUE"]
    command += ["-T", "fields", "-e", "isup.calling"]
    done = subprocess.run(command, input=wire.pcap(ETHERNET, frames), capture_output=True, check=True)
    assert done.stdout.split() == [b"910000001"] * (len(KNOWN) + 1)


@pytest.mark.parametrize("content", [*map(wire.chunk, MESSAGES.values()), i_data(m3ua(IAM)), invite(), setup(1)])
def test_each_kind_of_signalling_shows_through_a_wrapper(content):
    assert Recorder(ETHERNET, on_wire(0x88B5, content)).tally.unread == {"call signalling in EtherType 0x88B5": 1}


def test_other_traffic_is_named_but_is_no_warning():
    noise = random.Random(1).randbytes(60_000)
    frames = [on_wire(0x88B5, noise), on_ip(253, noise), on_port(7777, b"\0" + noise), bytes(ether() / ARP())]
    frames += [bytes(ether() / v4() / ICMP(type=3) / PACKET), bytes(ether() / GENEVE_PORT / b"\0\x80\x65\x58\0\0\0\0")]
    tally = Recorder(ETHERNET, *frames).tally
    assert (tally.unread, tally.malformed) == ({}, {})
    assert list(tally.skipped) == [
        "EtherType 0x88B5",
        "IP protocol 253",
        "UDP that is not call signalling",
        "not IP",
        "IP protocol 1",
        "Geneve control message",
    ]


def test_bad_geneve_is_named_and_cannot_nest_without_end():
    frame = V4
    for _ in range(9):
        frame = GENEVE_PORT / (b"\0\0\x08\0\0\0\0\0" + bytes(frame))
    frames = [bytes(ether() / frame), on_port(6081, b"\x3f\0\x65\x58" + bytes(40)), on_port(6081, b"\x40" + bytes(9))]
    tally = Recorder(ETHERNET, *frames, bytes(ether() / v4() / GRE(proto=0x22EB))).tally
    assert list(tally.malformed) == ["tunnels nested too deeply", "Geneve header cut short", "ERSPAN header cut short"]
    assert tally.unread == {"Geneve of an unknown version": 1}


def test_names_are_bounded():
    frames = [on_wire(0x1000 + number, payload) for number in range(600) for payload in (PACKET, b"other")]
    tally = Recorder(ETHERNET, *frames).tally
    assert (len(tally.unread), tally.unread.total()) == (faults.MAX_REASONS + 1, 600)
    assert (len(tally.skipped), tally.skipped.total()) == (wrappers.MAX_NAMES + 1, 600)


def pieces(whole, tsn, unordered=0, **place):
    """Three I-DATA chunks, whose TSNs leave room for others between them."""
    parts = zip((whole[:9], whole[9:20], whole[20:]), (2, 0, 1), (3, 1, 2), strict=True)
    return [
        i_data(part, tsn + index * 4, flags | unordered, last_field=last, **place)
        for index, (part, flags, last) in enumerate(parts)
    ]


@given(st.data())
def test_interleaved_messages_in_any_order_and_twice_are_each_read_once(data):
    messages = [wire.iam(calling=f"91000000{call}") for call in range(4)]
    places = [{}, {"stream": 2}, {"message": 1}, {"unordered": 4}]
    chunks = [piece for call in range(4) for piece in pieces(m3ua(messages[call]), call, **places[call])]
    order = data.draw(st.permutations(chunks * 2))
    seen = Recorder(ETHERNET, *(over_sctp(*order[at : at + 2]) for at in range(0, len(order), 2)))
    assert (sorted(seen.contents), seen.tally.malformed) == (messages, {})


def test_a_bad_i_data_chunk_costs_only_itself():
    seen = Recorder(ETHERNET, over_sctp(i_data(b""), i_data(b"rubbish", 2), wire.chunk(m3ua(REL), 3)))
    assert (seen.contents, seen.tally.malformed) == ([REL], {"SCTP I-DATA chunk with no data": 1, "bad M3UA header": 1})


def test_waiting_i_data_is_bounded_and_counted_at_its_frame(monkeypatch):
    monkeypatch.setattr(sctp, "MAX_WAITING_FRAGMENTS", 3)
    first, *rest = pieces(m3ua(IAM), 0)
    others = [pieces(m3ua(REL), 20 + message, message=message)[0] for message in (1, 2)]
    seen = Recorder(ETHERNET, *map(over_sctp, (first, *others, *rest)))
    assert seen.contents == []
    assert seen.tally.malformed.frames == {"SCTP fragment of a message never completed": [1, 2, 3]}
