"""Messages that come for a call that is past them, or that are written before the call that they are for."""

import struct

from decoders.q931 import CONNECT_ACKNOWLEDGE
from gateway.records import TAKEN_BACK
from gateway.summary import Summary
from tests.decoders.wire import (
    CONNECT,
    DISCONNECT,
    ETHERNET,
    FACILITY,
    LISBON,
    RELEASE_COMPLETE,
    SETUP,
    facility_element,
    iam,
    pcap,
    tlv,
)
from tests.gateway.links import INFORMATION, Wire, decoded, inf, outcomes, places, sam, setup_elements
from tests.gateway.test_identity import A, B, either_reader
from tests.gateway.test_reading import records
from tests.gateway.test_recognising import called, on_dss1, on_isup


@on_isup
def test_a_sam_long_after_an_emergency_number_is_no_part_of_it(transport):
    link = Wire(transport)
    assert called(link.isup(0, iam("112")), link.isup(200, sam("55555"))) == ["112"]


@on_dss1
def test_nor_is_a_key_pressed_long_after(transport):
    link = Wire(transport)
    keys = [link.q931(at, INFORMATION, tlv(0x2C, key)) for at, key in ((1, b"11"), (25, b"2"), (50, b"5"))]
    assert called(link.q931(0, SETUP, setup_elements(called=None)), *keys) == ["112"]


@on_dss1
@either_reader
def test_a_connect_acknowledge_shows_an_answer_that_was_missed(transport, read):
    link = Wire(transport)
    calls = read(
        link.q931(0, SETUP, setup_elements()),
        link.q931(3, CONNECT_ACKNOWLEDGE),
        link.q931(9, INFORMATION, tlv(0x2C, b"1")),
        link.q931(30, DISCONNECT),
    )
    assert (outcomes(calls), calls[0].record.called) == (["ended"], "112")


@either_reader
def test_and_which_of_two_lines_was_answered_when_each_direction_has_an_interface(read):
    link = Wire("lapd")
    calls = read(
        link.q931(0, SETUP, setup_elements(A)),
        link.q931(0.5, SETUP, setup_elements(B), line=2),
        link.q931(2, CONNECT, back=True, interface=1),
        link.q931(2.1, CONNECT_ACKNOWLEDGE),
        link.q931(20, DISCONNECT),
        link.q931(21, DISCONNECT, line=2),
    )
    assert outcomes(calls) == ["ended", "dropped"]


def facility_ahead_of_its_setup(link, *, is_release_seen=True):
    return [
        link.q931(0, SETUP, setup_elements(A)),
        link.q931(2, CONNECT, back=True),
        link.q931(30.02, FACILITY, facility_element()),
        *[link.q931(30, RELEASE_COMPLETE)] * is_release_seen,
        link.q931(30.01, SETUP, setup_elements(B)),
    ]


@on_dss1
@either_reader
def test_a_facility_written_before_its_setup_is_taken_back_from_the_call_before(transport, read):
    calls = read(*facility_ahead_of_its_setup(Wire(transport)))
    assert places(calls) == [(A, None), (B, LISBON)]
    assert TAKEN_BACK in calls[0].record.field_problems
    assert places(read(*facility_ahead_of_its_setup(Wire(transport), is_release_seen=False))) == [(A, None), (B, None)]


@on_dss1
@either_reader
def test_so_is_one_that_followed_a_release_on_a_tap_that_lags(transport, read):
    link = Wire(transport)
    calls = read(
        link.q931(0, SETUP, setup_elements(A)),
        link.q931(2, CONNECT, back=True, interface=1),
        link.q931(30, FACILITY, facility_element()),
        link.q931(10, RELEASE_COMPLETE, back=True, interface=1),
    )
    assert places(calls) == [(A, None), (None, LISBON)]


@on_isup
@either_reader
def test_so_is_an_inf_written_before_its_iam(transport, read):
    link = Wire(transport)
    calls = read(link.isup(0, iam("112", None, LISBON)), link.isup(10.02, inf(B)), link.isup(10, iam("112", None)))
    assert places(calls) == [(None, LISBON), (B, None)]


def test_callers_with_no_number_in_one_cell_on_two_lines_with_no_times():
    link = Wire("lapd")
    frames = [link.q931(0, SETUP, setup_elements(None, place=LISBON), line=line) for line in (0, 1)]
    assert places(decoded(*frames, start_s=0)) == [(None, LISBON)] * 2


@on_dss1
@either_reader
def test_the_next_caller_in_one_cell_whose_setup_was_missed(transport, read):
    link = Wire(transport)
    calls = read(
        link.q931(0, SETUP, setup_elements(A)),
        link.q931(1, FACILITY, facility_element()),
        link.q931(5, RELEASE_COMPLETE),
        link.q931(8, FACILITY, facility_element()),
    )
    assert places(calls) == [(A, LISBON), (None, LISBON)]


def test_a_cut_invite_is_blamed_on_the_snap_length_alone():
    frame, summary = Wire("udp").sip(0, "INVITE tel:112", iam("112"))[3], Summary()
    records(pcap(ETHERNET, [])[:24] + struct.pack("<IIII", 1, 0, 256, len(frame)) + frame[:256], summary)
    assert (dict(summary.cut), dict(summary.unread)) == ({"snap length of 256 bytes": 1}, {})
