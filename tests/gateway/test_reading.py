import io
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.errors import CaptureError
from gateway.reading import read_calls, read_records
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import (
    CAPTURES,
    CONNECT,
    FACILITY,
    LAPD,
    LISBON,
    MTP3,
    PORTO,
    SETUP,
    called_element,
    calling_element,
    facility_element,
    iam,
    lapd,
    mtp3,
    pcap,
)

READ = sorted(path for glob in ("isup_m3ua*", "isup_mtp3*", "*_lapd.pcap") for path in CAPTURES.glob(glob))
EXPECTED = [json.loads(line) for line in (CAPTURES / "expected.jsonl").read_text().splitlines()]


class Pipe(io.RawIOBase):
    """Gives one frame at each read."""

    def __init__(self, link_type, frames):
        self.reads = 0
        self._captures = [b"", *(pcap(link_type, frames[: count + 1]) for count in range(len(frames)))]

    def read(self, size):
        self.reads += 1
        return b"".join(self._captures[self.reads : self.reads + 1])[len(self._captures[self.reads - 1]) :]


def records(data, summary=None, **options):
    return list(read_records(io.BytesIO(data), CallRules(), summary or Summary(), **options))


def changes(link_type, *frames):
    return list(read_calls(io.BytesIO(pcap(link_type, frames)), CallRules(), Summary()))


def calls(link_type, *frames):
    """Each call as it ends up."""
    return list({call.key: call for call in changes(link_type, *frames)}.values())


def setup(calling="910000001", called="112", *more, **header):
    return lapd(SETUP, calling_element(calling), called_element(called), *more, **header)


def reply(kind, **header):
    return lapd(kind, from_network=False, flag=1, **header)


@pytest.mark.parametrize("path", READ, ids=lambda path: path.name)
def test_the_calls_that_libss7_and_libpri_encoded(path):
    summary = Summary()
    found = [record.as_dict() for record in records(path.read_bytes(), summary)]
    assert [{key: record[key] for key in EXPECTED[0]} for record in found] == EXPECTED
    assert not any(record["field_problems"] for record in found)
    assert (summary.calls, summary.located, summary.warnings()) == (43, 37, [])
    assert len(records(path.read_bytes(), all_calls=True)) == 45


@pytest.mark.parametrize(("answer", "release"), [(wire.ANM, wire.REL), (wire.CON, wire.RLC)])
def test_an_isup_call_is_given_at_each_change(answer, release):
    back = {"origin": 2, "destination": 1}
    seen = changes(MTP3, mtp3(iam()), mtp3(wire.ACM, **back), mtp3(answer, **back), mtp3(release), mtp3(wire.RLC))
    assert [(bool(call.answered_at), bool(call.released_at)) for call in seen] == [(0, 0), (1, 0), (1, 1)]
    assert {(call.key, call.circuit) for call in seen} == {(seen[0].key, "1-2 CIC 1")}
    assert (seen[-1].released_at - seen[-1].record.time).total_seconds() == 0.75


def test_a_repeated_iam_fills_in_what_was_missing():
    (record,) = records(pcap(MTP3, [mtp3(iam()), (9, mtp3(iam(redirecting=LISBON)))]))
    assert (record.frame, record.calling, record.redirecting) == (1, "910000001", LISBON)


@pytest.mark.parametrize(
    "later",
    [
        [(11, mtp3(iam(redirecting=LISBON)))],
        [(-11, mtp3(iam(redirecting=LISBON)))],
        [mtp3(wire.REL), mtp3(iam())],
        [mtp3(wire.ANM), mtp3(iam())],
        [mtp3(iam(calling="910000002"))],
        [mtp3(iam(redirecting=PORTO))],
        [mtp3(iam(), cic=2)],
        [mtp3(iam(), origin=2, destination=1)],
    ],
    ids=["late", "earlier", "released", "answered", "caller", "place", "circuit", "dual seizure"],
)
def test_what_makes_a_second_iam_a_new_call(later):
    assert len(calls(MTP3, mtp3(iam(redirecting=LISBON)), *later)) == 2


def test_an_ordinary_call_on_the_circuit_is_not_taken_for_the_emergency_call():
    (call,) = calls(MTP3, mtp3(iam()), mtp3(iam("210000001")), mtp3(wire.ANM))
    assert call.answered_at is None


def test_a_broken_called_number_does_not_lose_a_call_whose_original_is_112():
    message = bytearray(iam("210000001", redirecting=LISBON, original="112"))
    message[6] = 0xF0
    (call,) = calls(MTP3, mtp3(message))
    assert (call.record.called, call.record.redirecting) == (None, LISBON)
    assert call.record.field_problems == ("called: its pointer leads nowhere",)


def test_a_facility_makes_an_emergency_call_and_frame_order_holds():
    frames = [setup(called="210000112"), setup("910000002", "112", facility_element(PORTO), reference=2)]
    frames.append(lapd(FACILITY, facility_element()))
    found = list(read_records(Pipe(LAPD, frames), CallRules(), Summary()))
    assert [(record.frame, record.redirecting) for record in found] == [(1, LISBON), (2, PORTO)]


def test_a_very_late_facility_adds_no_second_record_but_can_reveal_a_call():
    frames = [setup(), setup("910000002", "210000112", reference=2), (61, reply(CONNECT))]
    frames += [(62, lapd(FACILITY, facility_element(), reference=reference)) for reference in (1, 2)]
    found = list(read_records(Pipe(LAPD, frames), CallRules(), Summary()))
    assert [(record.frame, record.redirecting) for record in found] == [(1, None), (2, LISBON)]


@pytest.mark.parametrize(
    ("link_type", "frames", "reads"),
    [
        (MTP3, [mtp3(iam("112f"))], 1),
        (MTP3, [mtp3(iam("112")), mtp3(wire.ACM)], 2),
        (LAPD, [setup("910000001", "112", facility_element(), b"\xa1")], 1),
        (LAPD, [setup(), reply(CONNECT), lapd(FACILITY, facility_element())], 3),
        (LAPD, [setup(), lapd(wire.DISCONNECT)], 2),
        (LAPD, [setup(), (59, reply(CONNECT)), (60, b"")], 3),
    ],
)
def test_on_a_pipe_a_record_comes_as_soon_as_it_is_settled(link_type, frames, reads):
    pipe = Pipe(link_type, [*frames, b""])
    next(read_records(pipe, CallRules(), Summary()))
    assert pipe.reads == reads


@pytest.mark.parametrize("release", [wire.DISCONNECT, wire.RELEASE, wire.RELEASE_COMPLETE])
def test_each_side_and_each_terminal_has_its_own_call_references(release):
    outgoing = [setup(f"21000000{tei}", from_network=False, tei=tei) for tei in (1, 2)]
    found = calls(LAPD, setup(), *outgoing, reply(CONNECT), lapd(release, flag=1, tei=2))
    assert [(bool(call.answered_at), bool(call.released_at)) for call in found] == [(1, 0), (0, 0), (0, 1)]


def test_a_broadcast_call_ends_only_with_the_terminal_that_answered():
    frames = [setup(tei=127), reply(wire.RELEASE_COMPLETE, tei=66), reply(CONNECT, tei=64), lapd(wire.RELEASE, tei=65)]
    (call,) = calls(LAPD, *frames, (30, lapd(wire.DISCONNECT, tei=64)))
    assert (call.released_at - call.answered_at).total_seconds() == 29.5


def test_a_facility_stays_on_its_own_link_but_isup_crosses_links():
    links = wire.section() + wire.interface(LAPD) * 2 + wire.interface(MTP3) * 2
    frames = [setup("910000002"), lapd(FACILITY, facility_element()), mtp3(iam()), mtp3(iam())]
    found = records(links + b"".join(wire.packet(index, 0, frame) for index, frame in enumerate(frames)))
    assert [(record.protocol, record.calling, record.redirecting) for record in found] == [
        ("dss1", "910000002", None),
        ("dss1", None, LISBON),
        ("isup", "910000001", None),
    ]


def test_calls_expire_and_are_bounded(monkeypatch):
    assert calls(MTP3, mtp3(iam()), (5 * 3600, mtp3(wire.REL)))[0].released_at is None
    monkeypatch.setattr("gateway.calls.MAX_CALLS", 2)
    found = calls(MTP3, *(mtp3(message, cic) for message in (iam(), wire.REL) for cic in (1, 2, 3)))
    assert [bool(call.released_at) for call in found] == [False, True, True]


def test_calls_still_expire_after_time_has_run_backwards():
    filler = [(0, mtp3(wire.ACM))] * 4096
    found = calls(MTP3, (10**6, mtp3(wire.ACM)), *filler, (0, mtp3(iam())), (5 * 3600, mtp3(wire.REL)))
    assert found[0].released_at is None


def test_a_cut_capture_gives_the_calls_before_the_cut_and_warnings():
    summary = Summary()
    assert len(records(pcap(LAPD, [b"\x02", setup(), setup(reference=2)])[:-1], summary)) == 1
    assert summary.warnings() == [
        "the capture is cut short after frame 2",
        "malformed frames or chunks: LAPD header cut short (1) in frame 1",
    ]


def test_a_held_call_comes_before_the_error_of_a_damaged_capture():
    found = read_records(io.BytesIO(pcap(LAPD, [setup()]) + b"\xff" * 16), CallRules(), Summary())
    assert next(found).called == "112"
    with pytest.raises(CaptureError, match="damaged at byte"):
        next(found)


def test_an_unknown_link_type_is_an_error_only_if_there_is_no_other():
    unknown, summary = wire.section() + wire.interface(147) + wire.packet(0, 0, b"?"), Summary()
    with pytest.raises(CaptureError, match="unknown link type 147"):
        records(unknown)
    assert len(records(unknown + wire.interface(MTP3) + wire.packet(1, 2**64 - 1, mtp3(iam())), summary)) == 1
    assert summary.warnings() == ["signalling in a form that is not read: link type 147 (1) in frame 1"]


@settings(max_examples=500)
@given(wire.mangled(*(path.read_bytes()[:700] for path in READ)), st.booleans())
def test_only_capture_errors_escape_and_each_call_has_one_record(data, all_calls):
    summary = Summary()
    with suppress(CaptureError):
        assert len([record.as_dict() for record in records(data, summary, all_calls=all_calls)]) == summary.calls
