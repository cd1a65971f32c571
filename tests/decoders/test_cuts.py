"""Frames that a snap length or a mirror has cut."""

import shutil
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import TCP, UDP

from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.recorder import over_sctp
from tests.decoders.test_carriage import FRAMES, RAW_IP, v4, v6
from tests.decoders.test_check_bytes import READY, setup, unit
from tests.decoders.test_links import MTP2, basic, checked
from tests.decoders.test_sip_and_tcp import invite
from tests.decoders.wire import ETHERNET, LAPD, LISBON, MTP3
from tests.gateway.test_reading import records

IAM = wire.iam(redirecting=LISBON)
CALL = over_sctp(wire.chunk(wire.m3ua(IAM)))
CALLS = FRAMES | {
    "one chunk": (ETHERNET, CALL),
    "SIP over UDP": (RAW_IP, bytes(v4() / UDP() / invite())),
    "SIP over TCP": (RAW_IP, bytes(v6() / TCP(flags="A") / invite())),
    "MTP3": (MTP3, wire.mtp3(IAM)),
    "MTP2": (MTP2, unit(basic)),
    "LAPD": (LAPD, setup()),
}


def snapped_pcap(link_type, frames, snap, *, tells_length=True):
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, link_type)
    for frame in frames:
        kept = frame[:snap]
        data += struct.pack("<4I", wire.START_S, 0, len(kept), len(frame if tells_length else kept)) + kept
    return data


def snapped_pcapng(link_type, frames, snap, kind=6):
    data = wire.section() + wire.block(1, struct.pack("<HHI", link_type, 0, snap))
    for frame in frames:
        kept = frame[:snap]
        header = struct.pack("<I", len(frame)) if kind == 3 else struct.pack("<5I", 0, 0, 0, len(kept), len(frame))
        data += wire.block(kind, header + kept)
    return data


WRITERS = [snapped_pcap, *(lambda *given, kind=kind: snapped_pcapng(*given, kind) for kind in (6, 3, 2))]


def summary_of(capture):
    records(capture, summary := Summary())
    return summary


@given(st.sampled_from(sorted(CALLS)), st.sampled_from(WRITERS), st.data())
def test_a_cut_anywhere_is_named_once_and_nothing_else_is_blamed(name, write, data):
    link_type, frame = CALLS[name]
    snap = data.draw(st.integers(1, len(frame) - 1))
    summary = summary_of(write(link_type, [frame], snap))
    assert summary.warnings()[0] == f"frames that were not captured whole: snap length of {snap} bytes (1) in frame 1"
    assert summary.cut.total() == 1
    assert set(summary.malformed) <= {"message on TCP never completed"}
    assert summary.calls or "snap length" in summary.account()[-1]


def test_what_a_cut_frame_has_is_read_and_the_next_fault_is_counted():
    summary = Summary()
    (record,) = records(snapped_pcap(ETHERNET, [CALL, b"runt"], len(CALL) - 10), summary)
    assert (record.calling, record.location) == ("910000001", None)
    assert summary.malformed.frames == {"link header cut short": [2]}


@pytest.mark.parametrize("write", WRITERS)
def test_nothing_is_lost_if_only_a_trailer_is_cut_or_a_frame_just_fits(write):
    for frame in (CALL + b"FCS!", CALL):
        summary = summary_of(write(ETHERNET, [frame], len(CALL)))
        assert (summary.located, summary.warnings()) == (1, [])


def test_a_cut_that_the_record_does_not_own_up_to_is_told_from_the_packet():
    assert summary_of(snapped_pcap(ETHERNET, [CALL], 96, tells_length=False)).cut == {"snap length of 96 bytes": 1}
    for name in ("one chunk", "raw IPv6"):
        link_type, frame = CALLS[name]
        assert summary_of(wire.pcap(link_type, [frame[:90]])).cut == {"sliced before the capture to 90 bytes": 1}
    mirrored = bytes(v4(proto=47) / (b"\0\0\x65\x58" + CALL[:96]))
    assert summary_of(wire.pcap(RAW_IP, [mirrored])).cut == {"sliced before the capture to 120 bytes": 1}


@pytest.mark.parametrize(("link_type", "idle", "frame"), [(LAPD, READY, setup()), (MTP2, basic(b""), unit(basic))])
@pytest.mark.parametrize("missing", [1, 2])
def test_a_frame_that_lost_its_check_bytes_has_not_failed(link_type, idle, frame, missing):
    summary = Summary()
    (record,) = records(snapped_pcap(link_type, [checked(idle), checked(frame)], len(frame) + 2 - missing), summary)
    assert (record.redirecting, record.field_problems, summary.malformed) == (LISBON, (), {})


def test_other_traffic_that_is_cut_is_not_blamed_for_the_lack_of_calls():
    summary = summary_of(snapped_pcap(RAW_IP, [bytes(v4() / UDP() / (b"\x80" * 900))], 600))
    assert summary.cut == {"other traffic than signalling, snap length of 600 bytes": 1}
    assert "snap" not in summary.account()[-1]


@pytest.mark.skipif(not shutil.which("editcap"), reason="editcap is not installed")
@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_editcaps_snap_length(form):
    whole = wire.pcap(ETHERNET, [over_sctp(wire.chunk(wire.m3ua(wire.ANM))), CALL])
    cut = subprocess.run(["editcap", "-F", form, "-s", "100", "-", "-"], input=whole, capture_output=True, check=True)
    assert summary_of(cut.stdout).cut.frames == {"snap length of 100 bytes": [2]}
