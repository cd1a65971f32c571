"""Warnings and records give the frame numbers that Wireshark shows."""

import shutil
import struct
import subprocess

import pytest

from decoders.faults import Faults
from gateway.summary import Summary
from gateway.taps.files import OpenFile
from tests.decoders import wire
from tests.decoders.test_carriage import FRAGMENTS, RAW_IP
from tests.decoders.test_cuts import summary_of
from tests.decoders.wire import MTP3, block, interface, packet, section
from tests.gateway.test_reading import records

CALL, TUP = wire.mtp3(wire.iam()), b"\x84" + wire.mtp3(wire.ANM)[1:]
NOTE = block(0xBAD, struct.pack("<I", 32473) + b"note")
EVENT = struct.pack("<HQQIHI", 0, 0, 0, 26, 0, 0)
EVERY_BLOCK = b"".join(
    [
        section(),
        interface(MTP3),
        NOTE,
        block(0x40000BAD, struct.pack("<I", 32473) + b"note"),
        block(4, bytes(4)),  # Names.
        block(5, bytes(12)),  # Statistics.
        block(10, struct.pack("<II", 0x544C534B, 0)),  # Secrets.
        block(0x80000001, bytes(8)),  # For local use.
        packet(0, 0, TUP),
        block(9, b"__REALTIME_TIMESTAMP=1772445600000000\nMESSAGE=hello\n"),
        *(block(kind, EVENT) for kind in (0x204, 0x208, 0x216, 0x217, 0x221, 0x222)),
        block(3, struct.pack("<I", len(TUP)) + TUP),
        section(">"),
        interface(MTP3, order=">"),
        block(2, struct.pack(">HH4I", 0, 0, 0, 9, len(TUP), len(TUP)) + TUP, ">"),
        packet(0, 0, CALL, ">"),
    ]
)


def test_blocks_that_are_no_packets_are_numbered_or_not_through_all_sections():
    summary = Summary()
    assert [record.frame for record in records(EVERY_BLOCK, summary)] == [summary.frames] == [10]
    assert summary.warnings() == ["signalling in a form that is not read: TUP (3) in frame 3, then 8, 9"]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_numbers_them_alike(tmp_path):
    (path := tmp_path / "blocks.pcapng").write_bytes(EVERY_BLOCK)
    command = ["tshark", "-r", path, "-Y", "mtp3", "-T", "fields", "-e", "frame.number"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.split() == [b"3", b"8", b"9", b"10"]


def test_a_fault_that_shows_late_has_the_frame_that_began_it():
    summary = summary_of(wire.pcap(RAW_IP, [FRAGMENTS[4][0], *FRAGMENTS[6]]))
    assert summary.warnings() == ["malformed frames or chunks: IP datagram never completed (1) in frame 1"]


def test_many_frames_and_many_reasons_are_summed_up():
    faults = Faults()
    for frame in (9, 3, 4, 4, 5, 6, 7):
        faults.add("often", frame)
    for frame in (21, 20):
        faults.add(f"once in {frame}", frame)
    assert faults.describe(1) == "often (7) in frame 3, then 4, 5, 6, 7, ...; 2 other reasons, from frame 20"


def test_a_file_is_known_by_its_first_packet_and_not_by_a_note(tmp_path):
    identities = set()
    for ticks in (1, 2):
        (path := tmp_path / "ring").write_bytes(section() + interface(MTP3) + NOTE + packet(0, ticks, CALL))
        identities.add((file := OpenFile(path)).identify().identity)
        file.close()
    assert len(identities) == 2
