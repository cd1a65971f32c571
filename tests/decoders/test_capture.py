import bz2
import lzma
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.capture import CaptureParser
from decoders.errors import CaptureError
from tests.decoders.wire import START_S, block, interface, octets, packet, pcap, section

TWO_SECTIONS = b"".join(
    [
        section(),
        interface(1),
        interface(141, octets("0900 0100 8a000000  # if_tsresol: 2^-10 s\n 0e00 0800 6400000000000000  # if_tsoffset")),
        block(5, bytes(12)),  # Statistics: passed over.
        packet(1, 1536, b"one"),
        packet(0, 2_000_001, b"two"),
        section(">"),
        interface(203, octets("0009 0001 09000000  # if_tsresol: nanoseconds"), ">"),
        packet(0, 5 << 32, b"three", ">"),
        block(3, struct.pack(">I", 4) + b"four", ">"),  # A simple packet block.
        block(2, struct.pack(">HH4I", 0, 0, 0, 9, 4, 4) + b"five", ">"),  # The obsolete packet block.
    ]
)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("nano", [False, True])
def test_pcap_in_each_byte_order_and_resolution(order, nano):
    parser = CaptureParser()
    assert parser.feed(pcap(141, [(1.25, b"abc")], order, nano)) == [(START_S * 10**9 + 1_250_000_000, 0, 141, b"abc")]
    assert parser.close()


@given(st.integers(1, len(TWO_SECTIONS)))
def test_pcapng_interfaces_and_sections_in_pieces_of_any_size(size):
    parser = CaptureParser()
    frames = [frame for at in range(0, len(TWO_SECTIONS), size) for frame in parser.feed(TWO_SECTIONS[at : at + size])]
    assert frames == [
        (101_500_000_000, 1, 141, b"one"),
        (2_000_001_000, 0, 1, b"two"),
        (5 << 32, 2, 203, b"three"),
        (5 << 32, 2, 203, b"four"),
        (9, 2, 203, b"five"),
    ]
    assert parser.close()


GOOD_PCAPNG = section() + interface(1) + packet(0, 0, b"good")


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (pcap(1, [b"good"]), b"\xff" * 16, "a frame claims 4294967295 bytes"),
        (GOOD_PCAPNG, bytes(12), "a block claims 0 bytes"),
        (GOOD_PCAPNG, packet(0, 0, b"")[:-4] + bytes(4), "a block's two lengths differ"),
        (GOOD_PCAPNG, packet(3, 0, b""), "a frame names an interface that was never described"),
        (GOOD_PCAPNG, block(1, b""), "a block is too short for its type"),
    ],
)
def test_damage_is_named_after_the_frames_before_it(good, bad, cause):
    parser = CaptureParser()
    assert [frame[3] for frame in parser.feed(good + bad)] == [b"good"]
    with pytest.raises(CaptureError, match=f"^damaged at byte {len(good)}: {cause} \\(after frame 1\\)$"):
        parser.check()


def test_a_declared_frame_check_sequence_is_taken_off():
    capture = pcap(2 << 28 | 1 << 26 | 1, [b"frameFCS!", b"ab"])
    assert [frame[2:] for frame in CaptureParser().feed(capture)] == [(1, b"frame"), (1, b"")]
    two_octets = pcap(1 << 28 | 1 << 26 | 140, [b"unit??"])
    assert [CaptureParser(keeps_fcs=kept).feed(two_octets)[0][3] for kept in ({1}, {140})] == [b"unit", b"unit??"]


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (lzma.compress(b""), "xz data"),
        (bz2.compress(b""), "bzip2 data"),
        (b"snoop\0\0\0", "a snoop capture"),
        ((struct.pack("<II", 0, START_S) + struct.pack(">BBHHH", 2, 4, 24, 0, 8) + bytes(8)) * 2, "what seems an ERF"),
    ],
)
def test_other_kinds_of_file_are_named(head, kind):
    with pytest.raises(CaptureError, match=f"^not a pcap or pcapng capture, but {kind}"):
        CaptureParser().feed(head)
