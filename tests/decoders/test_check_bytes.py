"""A frame that fails its CRC, on each kind of link and with each kind of history."""

import shutil
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.reading import CallReader
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.recorder import Recorder
from tests.decoders.test_links import LINUX_LAPD, MTP2, MTP2_WITH_PSEUDO_HEADER, basic, checked, extended
from tests.decoders.wire import LAPD, LISBON, PORTO
from tests.gateway.test_reading import records

READY = bytes.fromhex("00010102")


def unit(header, call=1, digits=LISBON):
    return header(wire.mtp3(wire.iam(calling=f"91000000{call}", redirecting=digits), cic=call), call)


def setup(call=1, digits=LISBON, **more):
    elements = wire.calling_element(f"91000000{call}"), wire.called_element("112"), wire.facility_element(digits)
    return wire.lapd(wire.SETUP, *elements, reference=call, **more)


def exported(name):
    return struct.pack(">HH", 12, 16) + name.ljust(16, b"\0") + bytes(4)


# The link type, what the probe puts before each frame, a frame with no message, and a call's first message.
LINKS = {
    "MTP2": (MTP2, b"", basic(b""), lambda *call: unit(basic, *call)),
    "MTP2, extended": (MTP2, b"", extended(b""), lambda *call: unit(extended, *call)),
    "MTP2 with a pseudo-header": (MTP2_WITH_PSEUDO_HEADER, b"\1\0\0\7", basic(b""), lambda *call: unit(basic, *call)),
    "MTP2, exported": (252, exported(b"mtp2_with_crc"), basic(b""), lambda *call: unit(basic, *call)),
    "MTP2, declared": (1 << 28 | 1 << 26 | MTP2, b"", basic(b""), lambda *call: unit(basic, *call)),
    "LAPD": (LAPD, b"", READY, setup),
    "Linux LAPD": (LINUX_LAPD, bytes(14) + b"\0\x30", READY, setup),
    "LAPD, exported": (252, exported(b"lapd"), READY, setup),
    "LAPD, declared": (1 << 28 | 1 << 26 | LAPD, b"", READY, setup),
}


def misplaced(first, call=1):
    """A frame that says Porto, under the check bytes of the one that says Lisbon."""
    return first(call, PORTO) + checked(first(call))[-2:]


def read(link_type, frames):
    summary = Summary()
    found = records(wire.pcap(link_type, frames), summary)
    return [(int(record.calling[-1]), record.redirecting) for record in found], summary


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("idle_frames", [1, 5])
def test_a_frame_that_fails_is_counted_and_its_good_copy_is_the_call(name, idle_frames):
    link_type, prefix, idle, first = LINKS[name]
    frames = [*[checked(idle)] * idle_frames, misplaced(first), checked(first())]
    found, summary = read(link_type, [prefix + frame for frame in frames])
    assert found == [(1, LISBON)]
    assert summary.warnings() == [f"malformed frames or chunks: wrong check bytes (1) in frame {idle_frames + 1}"]


@pytest.mark.parametrize("name", LINKS)
def test_no_burst_of_noise_makes_a_proven_link_credulous(name):
    link_type, prefix, idle, first = LINKS[name]
    frames = [checked(idle), checked(first(1)), *[misplaced(first, 2)] * 50, checked(first(3))]
    found, summary = read(link_type, [prefix + frame for frame in frames])
    assert (found, summary.malformed) == ([(1, LISBON), (3, LISBON)], {"wrong check bytes": 50})


@given(st.sampled_from(sorted(LINKS)), st.data())
def test_no_wrong_bit_gets_through(name, data):
    link_type, prefix, idle, first = LINKS[name]
    frame = bytearray(checked(first(2)))
    for bit in data.draw(st.sets(st.integers(0, len(frame) * 8 - 1), min_size=1, max_size=3)):
        frame[bit // 8] ^= 1 << bit % 8
    found, summary = read(link_type, [prefix + each for each in (checked(idle), checked(first(1)), bytes(frame))])
    # It may pass for a frame of the other direction that has no check bytes, if just those two fields are hit.
    assert found == [(1, LISBON)] or found == [(1, LISBON), (2, LISBON)]
    assert len(found) == 2 or summary.malformed.total() == 1


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("ending", [b"\0\0", b"\xa5\xa5"])
def test_check_bytes_that_are_never_a_crc_cost_nothing(name, ending):
    link_type, prefix, idle, first = LINKS[name]
    frames = [*[idle + ending] * 4, *[checked(idle)] * 9, first(1) + ending, first(2) + ending]  # One passes by chance.
    found, summary = read(link_type, [prefix + frame for frame in frames])
    assert (found, summary.malformed) == ([(1, LISBON), (2, LISBON)], {})


def test_each_interface_link_and_direction_has_its_own_history():
    proof, other = [checked(basic(b"")), checked(unit(basic, 1))], unit(basic, 2) + b"??"
    for header in (b"\0\0\0\1", b"\1\0\0\2"):
        frames = [*(b"\1\0\0\1" + frame for frame in proof), header + other]
        assert read(MTP2_WITH_PSEUDO_HEADER, frames)[0] == [(1, LISBON), (2, LISBON)]
    received, sent = bytes(16), b"\0\4" + bytes(14)
    frames = [received + checked(READY), received + checked(setup(1)), sent + setup(2) + b"\xa5\xa5"]
    assert read(LINUX_LAPD, frames)[0] == [(1, LISBON), (2, LISBON)]
    packets = [wire.packet(index, 0, frame) for index, frame in zip((0, 0, 1), (*proof, other), strict=True)]
    assert len(records(b"".join([wire.section(), wire.interface(MTP2) * 2, *packets]))) == 2


def test_a_direction_with_no_crc_is_read_beside_one_that_has_it():
    from_user = [checked(READY), checked(wire.lapd(wire.CONNECT, reference=9, from_network=False, flag=1))]
    found, summary = read(LAPD, [*from_user, setup(1), READY, *from_user, setup(2)])
    assert (found, summary.malformed) == ([(1, LISBON), (2, LISBON)], {})
    backward = [checked(basic(b"")), checked(basic(wire.mtp3(wire.ANM, 9, origin=2, destination=1)))]
    assert read(MTP2, [*backward, unit(basic)])[0] == [(1, LISBON)]
    assert read(MTP2, [*[*backward, basic(b"") + b"\0\0"] * 3, unit(basic) + b"\0\0"])[0] == [(1, LISBON)]


def test_the_next_capture_starts_with_no_history():
    summary = Summary()
    reader = CallReader(CallRules(), summary)
    list(reader.feed(wire.pcap(LAPD, [checked(READY), checked(setup(1))])))
    reader.end_capture()
    list(reader.feed(wire.pcap(LAPD, [setup(2)])))
    assert (summary.calls, summary.malformed) == (2, {})


def test_pcapng_may_declare_check_bytes_that_are_no_crc():
    declared = wire.interface(LAPD, struct.pack("<HHB3x", 13, 1, 16))
    (record,) = records(wire.section() + declared + wire.packet(0, 0, setup() + b"\x70\x09"))
    assert (record.called, record.field_problems) == ("112", ())


def test_assuming_check_bytes_turns_the_test_off():
    seen = Recorder(LAPD, checked(READY), checked(setup(1)), setup(2) + b"??", check_bytes=True)
    assert seen.contents == [setup(1)[4:], setup(2)[4:]]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_fails_the_same_frames():
    first = LINKS["MTP2"][3]
    frames = [checked(basic(b"")), checked(first(1)), misplaced(first, 2), checked(first(2)), misplaced(first, 3)]
    command = ["tshark", "-r", "-", "-o", "mtp2.capture_contains_frame_check_sequence:TRUE"]
    command += ["-Y", "mtp2.fcs_16.status == 0", "-T", "fields", "-e", "frame.number"]
    theirs = subprocess.run(command, input=wire.pcap(MTP2, frames), capture_output=True, check=True).stdout.split()
    assert read(MTP2, frames)[1].malformed.frames["wrong check bytes"] == list(map(int, theirs)) == [3, 5]


@pytest.mark.parametrize("name", LINKS)
def test_a_damaged_frame_that_was_read_before_any_had_passed_is_named_later(name):
    link_type, header, idle, first = LINKS[name]
    _, summary = read(link_type, [header + each for each in (misplaced(first), checked(first(1)), checked(idle))])
    assert summary.malformed.frames == {"wrong check bytes, but read, as the link had yet to show a CRC": [1]}
