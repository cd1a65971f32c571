"""Calls through overlap digits, resets and links, and what `decode` makes of a call seen twice."""

import io
import os
import threading

import pytest

import dispatchd
from gateway.reading import read_records
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import CAPTURES, LAPD, LISBON, MTP3, SETUP, called_element, iam, lapd, mtp3, octets, pcap, tlv
from tests.gateway.test_reading import calls, changes, records


def sam(digits):
    return b"\x02\x02\x00" + bytes([len(content := wire.isup_number(digits)) - 1, content[0] & 0x80]) + content[2:]


def setup(called="112", *more, reference=1):
    return lapd(SETUP, wire.calling_element("910000001"), called_element(called), *more, reference=reference)


def information(digits):
    return lapd(0x7B, called_element(digits))


def test_overlap_digits_make_an_emergency_call():
    by_isup = [mtp3(iam("1", redirecting=LISBON)), mtp3(sam("1")), mtp3(sam("220")), mtp3(sam("1f"))]
    by_dss1 = [setup("11"), information("2"), information("201")]
    for link_type, frames in ((MTP3, by_isup), (LAPD, by_dss1)):
        assert [(each.frame, each.called) for each in records(pcap(link_type, frames))] == [(1, "112201")]
    assert [call.record.called for call in changes(LAPD, *by_dss1)] == ["112", "112201"]


@pytest.mark.parametrize(
    ("link_type", "frames"),
    [
        (MTP3, [mtp3(iam("112f")), mtp3(sam("55"))]),
        (MTP3, [mtp3(iam("112")), mtp3(wire.ACM), mtp3(sam("55"))]),
        (LAPD, [setup("112", b"\xa1"), information("55")]),
        (LAPD, [setup("112"), lapd(wire.CONNECT, from_network=False, flag=1), information("55")]),
    ],
)
def test_digits_after_a_complete_number_are_no_part_of_it(link_type, frames):
    assert [each.called for each in records(pcap(link_type, frames))] == ["112"]


def test_a_number_that_only_began_like_112_is_not_reported():
    summary = Summary()
    assert records(pcap(MTP3, [mtp3(iam("112")), mtp3(sam("345678f"))]), summary) == []
    assert (summary.calls, summary.other_calls) == (0, 1)
    assert "--all shows them" in summary.account()[-1]


@pytest.mark.parametrize(
    ("reset", "released"),
    [
        ("12  # RSC", [2]),
        ("17 01 01 02  # GRS: pointer, length, this circuit and two more", [2, 3, 4]),
        ("18 01 01 02 03 0a  # CGB for hardware failure: of four circuits, the second and fourth", [3, 5]),
        ("18 00 01 02 03 0f  # CGB for maintenance leaves calls up", []),
    ],
)
def test_a_reset_releases_the_circuits_that_it_names(reset, released):
    found = calls(MTP3, *(mtp3(iam(), cic) for cic in range(1, 7)), mtp3(octets(reset), 2, origin=2, destination=1))
    assert [cic for cic, call in enumerate(found, 1) if call.released_at] == released


@pytest.mark.parametrize(("kind", "released"), [(0x80, [False, True]), (0x87, [True, True])])
def test_a_restart_releases_a_channel_or_the_interface(kind, released):
    channels = [tlv(0x18, bytes([0xA9, 0x83, 0x80 | number])) for number in (1, 2)]
    restart = lapd(0x46, channels[1], tlv(0x79, bytes([kind])), reference=0)
    found = calls(LAPD, setup("112", channels[0]), setup("112", channels[1], reference=2), restart)
    assert [bool(call.released_at) for call in found] == released


def test_the_answer_to_an_ordinary_call_is_not_given_to_the_circuit_s_last_user():
    (call,) = calls(MTP3, mtp3(iam()), (5, mtp3(iam("210000100f"))), (6, mtp3(wire.ANM)))
    assert call.answered_at is None


def test_two_iams_with_no_number_are_one_call_only_if_they_are_copies():
    bare, located = mtp3(iam(calling=None)), mtp3(iam(calling=None, redirecting=LISBON))
    assert (len(calls(MTP3, bare, located)), len(calls(MTP3, located, located))) == (2, 1)


def interfaces(link_types, *packets):
    declared = wire.section() + b"".join(map(wire.interface, link_types))
    return declared + b"".join(wire.packet(index, 1000 * at, frame) for at, (index, frame) in enumerate(packets))


@pytest.mark.parametrize(("lines", "answered"), [(1, 1), (2, 0)])
def test_the_halves_of_a_line_are_paired_only_where_there_is_no_doubt(lines, answered):
    summary, connect = Summary(), lapd(wire.CONNECT, from_network=False, flag=1)
    records(interfaces([LAPD] * 3, *((line, setup()) for line in range(lines)), (2, connect)), summary)
    assert (summary.calls, summary.answered) == (lines, answered)


def test_a_call_on_an_isup_and_a_dss1_interface_gives_one_record():
    summary = Summary()
    capture = interfaces([MTP3, LAPD], (0, mtp3(iam(redirecting=LISBON))), (1, setup("112", wire.facility_element())))
    assert [(each.protocol, each.redirecting) for each in records(capture, summary)] == [("isup", LISBON)]
    assert (summary.calls, summary.located, summary.skipped.total()) == (1, 1, 1)


def test_a_silent_pipe_does_not_keep_a_record_waiting_for_digits():
    reading, writing = os.pipe()
    os.write(writing, pcap(MTP3, [mtp3(iam())]))
    giving_up = threading.Timer(30, os.close, [writing])
    giving_up.start()
    with os.fdopen(reading, "rb") as pipe:
        assert next(read_records(pipe, CallRules(), Summary())).called == "112"
    assert giving_up.is_alive()
    giving_up.cancel()
    os.close(writing)


def test_the_public_function_takes_a_path_or_a_stream():
    path = CAPTURES / "isup_mtp3.pcap"
    found = list(dispatchd.read_capture(str(path), access_numbers=["211253788"], south=True))
    assert (len(found), found[1].location.latitude) == (44, -37.740278)
    with pytest.warns(UserWarning, match="cut short"):
        assert len(list(dispatchd.read_capture(io.BytesIO(path.read_bytes()[:-1]), all_calls=True))) == 44
    with pytest.raises(dispatchd.CaptureError):
        next(dispatchd.read_capture(__file__))
