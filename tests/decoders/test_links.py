"""MTP2 and LAPD, with and without check bytes."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.decoders.recorder import Recorder
from tests.decoders.wire import ANM, LAPD, LISBON, REL, SETUP, called_element, iam, lapd, mangled, mtp3

MTP2, MTP2_WITH_PSEUDO_HEADER, LINUX_LAPD = 140, 139, 177
LONG_IAM = iam(redirecting=LISBON * 4, original="112")
SETUP_FRAME = lapd(SETUP, called_element("112"))


def checked(frame):
    """Q.703 §4.2, a bit at a time."""
    crc = 0xFFFF
    for octet in frame:
        crc ^= octet
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return frame + struct.pack("<H", crc ^ 0xFFFF)


def basic(unit, number=1, acknowledged=0):
    return bytes([0x80 | acknowledged, 0x80 | number, min(len(unit), 63)]) + unit


def extended(unit, number=1):
    return struct.pack("<3H", 0x8000, 0x8000 | number, len(unit)) + unit


def test_the_crc_of_these_tests_gives_the_catalogued_check_value():
    assert checked(b"123456789")[-2:] == b"\x6e\x90"


@pytest.mark.parametrize("header", [basic, extended])
@pytest.mark.parametrize("ending", [bytes, checked])
@pytest.mark.parametrize("pseudo_header", [b"", b"\1\2\0\7"])
def test_mtp2(header, ending, pseudo_header):
    assert len(mtp3(LONG_IAM)) > 63
    units = [b"", b"\1", mtp3(LONG_IAM), mtp3(ANM), b""]
    frames = [pseudo_header + ending(header(unit, number)) for number, unit in enumerate(units)]
    seen = Recorder(MTP2_WITH_PSEUDO_HEADER if pseudo_header else MTP2, *frames)
    assert (seen.contents, seen.tally.malformed) == ([LONG_IAM, ANM], {})
    assert seen.tally.skipped == {"MTP2 fill-in or status": 3}


def test_the_length_indicator_shows_check_bytes_that_are_no_crc():
    assert Recorder(MTP2, basic(mtp3(ANM)) + b"\0\0").contents == [ANM]


def test_a_retransmitted_unit_is_read_once_and_a_later_one_again():
    unit = mtp3(REL)
    frames = [basic(unit), basic(mtp3(ANM, origin=2, destination=1)), basic(unit, acknowledged=1), (3, basic(unit))]
    seen = Recorder(MTP2, *frames)
    assert (seen.contents, seen.tally.skipped) == ([REL, ANM, REL], {"MTP2 retransmission": 1})


@pytest.mark.parametrize("ending", [bytes, checked])
@pytest.mark.parametrize(("link_type", "header"), [(LAPD, b""), (LINUX_LAPD, bytes(14) + b"\0\x30")])
def test_lapd(ending, link_type, header):
    assert Recorder(link_type, header + ending(SETUP_FRAME)).messages == [(0, True, 0, SETUP_FRAME[4:])]


def test_a_links_history_outweighs_one_crc():
    by_chance = checked(SETUP_FRAME)
    assert Recorder(LAPD, *[SETUP_FRAME] * 4, by_chance).contents[-1] == by_chance[4:]
    seen = Recorder(LAPD, *[checked(SETUP_FRAME)] * 4, SETUP_FRAME + b"??")
    assert (seen.contents, seen.tally.malformed) == ([SETUP_FRAME[4:]] * 4, {"wrong check bytes": 1})


def test_check_bytes_can_be_assumed():
    assert Recorder(LAPD, SETUP_FRAME + b"??", check_bytes=True).contents == [SETUP_FRAME[4:]]
    assert Recorder(LAPD, checked(SETUP_FRAME), check_bytes=False).contents == [checked(SETUP_FRAME)[4:]]


@settings(max_examples=500)
@given(
    st.sampled_from([MTP2, MTP2_WITH_PSEUDO_HEADER, LAPD, LINUX_LAPD]),
    mangled(basic(mtp3(ANM)), bytes(4) + extended(mtp3(ANM)), bytes(16) + SETUP_FRAME, SETUP_FRAME),
    st.sampled_from([None, True, False]),
)
def test_no_error_escapes_and_no_empty_message_is_passed_on(link_type, frame, check_bytes):
    assert all(Recorder(link_type, frame, check_bytes=check_bytes).contents)
