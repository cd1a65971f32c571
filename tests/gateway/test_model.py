"""Random calls on a few circuits, interleaved, split over taps, with frames repeated, reordered and lost.

Every caller has a number and a place of their own, so any mix-up shows. The model leaves out only what no reader
could tell apart: a circuit whose release and whose next first message both go unseen, or come too late, within the
time for which a call takes a late number or location.
"""

import io
import random
from contextlib import suppress
from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.errors import CaptureError
from gateway.explaining import explain
from gateway.reading import read_settled_calls
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import CONNECT, DISCONNECT, FACILITY, RELEASE, RELEASE_COMPLETE, SETUP, facility_element, iam
from tests.gateway import stories
from tests.gateway.links import (
    DSS1_TRANSPORTS,
    INR,
    ISUP_TRANSPORTS,
    PROCEEDING,
    RULES,
    Wire,
    decoded,
    inf,
    live_changes,
    outcomes,
    setup_elements,
)

DISORDER_S = 0.3
ORDINARY = "213456789"


@dataclass
class Caller:
    serial: int
    circuit: int
    pause_s: float
    hold_s: float
    is_emergency: bool
    is_answered: bool
    is_late: bool
    """The number (ISUP) or the location (DSS1) follows the first message."""
    has_place: bool

    @property
    def number(self):
        return f"91{self.serial:07}"

    @property
    def place(self):
        return f"1238{self.serial:02}5109081803" if self.has_place and self.is_emergency else None

    @property
    def called(self):
        return "112" if self.is_emergency else ORDINARY


def story(link, caller, at, split):
    """The call's frames, of which the first begins it, and the index from which they release it."""
    end, is_answered = at + caller.hold_s, caller.is_answered
    if link.transport in ISUP_TRANSPORTS:
        first = iam(caller.called, None if caller.is_late else caller.number, caller.place)
        steps = [(at, first, False), *[(at + 0.1, INR, True), (at + 0.2, inf(caller.number), False)] * caller.is_late]
        steps += [(at + 0.3, wire.ACM, True), *[(at + 1.5, wire.ANM, True)] * is_answered]
        steps += [(end, wire.REL, False), (end + 0.1, wire.RLC, True)]
        where = {"cic": caller.circuit // 2, "network": 2 + caller.circuit % 2}
        return [link.isup(at, each, back=back, interface=back and split, **where) for at, each, back in steps], -2
    if link.transport in DSS1_TRANSPORTS:
        line, reference = divmod(caller.circuit, 2)
        first = setup_elements(caller.number, caller.called, None if caller.is_late else caller.place, reference + 1)
        steps = [(at, SETUP, first, False), (at + 0.1, PROCEEDING, b"", True)]
        steps += (
            [(at + 0.2, FACILITY, facility_element(caller.place), False)] if caller.is_late and caller.place else []
        )
        steps += [*[(at + 1.5, CONNECT, b"", True)] * is_answered, (end, DISCONNECT, b"", False)]
        steps += [(end + 0.1, RELEASE, b"", True), (end + 0.2, RELEASE_COMPLETE, b"", False)]
        where = {"reference": reference + 1, "line": line}
        return [
            link.q931(*each, back=back, interface=2 * line + (back and split), **where) for *each, back in steps
        ], -3
    call, first = {"call": caller.serial}, iam(caller.called, None if caller.is_late else caller.number, caller.place)
    frames = [link.sip(at, "INVITE sip:a@b", first, **call), link.sip(at + 0.1, 503, interface=split, **call)]
    frames += [link.sip(at + 0.2, "INVITE sip:a@b", first, via="b", **call)]
    frames += [link.sip(at + 0.4, "INFO sip:a@b", inf(caller.number), cseq="2 INFO", **call)] * caller.is_late
    if not is_answered:
        return [*frames, link.sip(end, 486, via="b", interface=split, **call)], -1
    answer = link.sip(at + 1.5, 200, via="b", tag="t", interface=split, **call)
    return [*frames, answer, link.sip(end, "BYE sip:a@b", cseq="3 BYE", tag="t", **call)], -1


@st.composite
def callers(draw):
    traits = st.tuples(
        st.integers(0, 3),
        st.sampled_from([1.5, 3, 15, 200]),
        st.sampled_from([2, 8, 150]),
        *[st.booleans()] * 4,
    )
    return [Caller(serial, *each) for serial, each in enumerate(draw(st.lists(traits, min_size=1, max_size=8)), 1)]


def traffic(transport, people, split, chance, loss):
    """The frames in order of arrival, and for each caller when they began and whether that was seen."""
    link, free_at, arrivals, starts, needs_first = Wire(transport), {}, [], {}, {}
    lags = [chance.choice([0, 0, 2, 20]) for _ in range(4)]
    for caller in people:
        at = round(free_at.get(caller.circuit, 0) + caller.pause_s + caller.serial / 1000, 3)
        frames, release = story(link, caller, at, split)
        free_at[caller.circuit] = at + caller.hold_s
        kept = [chance.random() >= loss for _ in frames]
        is_forced = needs_first.get(caller.circuit, False)
        kept[0] |= is_forced
        # Only a release on the first message's own tap is sure to arrive before the next call's messages.
        has_release = any(
            is_kept and each[1] == frames[0][1] for is_kept, each in zip(kept[release:], frames[release:], strict=True)
        )
        needs_first[caller.circuit] = not has_release
        starts[caller.serial] = at, kept[0]
        for index, frame in enumerate(frames):
            delay = 0 if is_forced and not index else chance.uniform(0, DISORDER_S)
            for copy in range(kept[index] * chance.choice([1, 1, 1, 2])):
                arrivals.append((frame[0] + lags[frame[1]] + delay + copy / 100, (frame[0] + copy / 100, *frame[1:])))
    return [frame for _, frame in sorted(arrivals)], starts


def start_of(call):
    return call.record.time.timestamp() - wire.START_S


TRANSPORTS = ["mtp2", "mtp3", "m3ua", "lapd", "iua", "udp"]


@pytest.mark.parametrize("transport", TRANSPORTS)
@settings(max_examples=150)
@given(callers(), st.booleans(), st.integers(), st.sampled_from([0, 0.1, 0.4]))
def test_no_call_is_lost_and_none_has_another_s_number_or_place(transport, people, split, seed, loss):
    frames, starts = traffic(transport, people, split, random.Random(seed), loss)
    for calls in (decoded(*frames), live_changes(*frames)) if frames else ():
        seen = set()
        for call in calls:
            record = call.record
            own = [each for each in people if -0.0001 < start_of(call) - starts[each.serial][0] < 0.22]
            own = [
                each
                for each in own
                if record.calling in (None, each.number) and record.redirecting in (None, each.place)
            ]
            assert any(each.is_emergency for each in own), record
            seen |= {each.serial for each in own if record.called and start_of(call) - starts[each.serial][0] < 0.22}
        assert {each.serial for each in people if each.is_emergency and starts[each.serial][1]} <= seen


@pytest.mark.parametrize("transport", TRANSPORTS)
@settings(max_examples=100)
@given(callers(), st.booleans(), st.integers())
def test_with_nothing_lost_each_call_is_whole_and_there_once(transport, people, split, seed):
    for each in people:  # With a tap for each direction of two lines, a reference alone cannot tell whose a reply is.
        each.circuit %= 2 if split and transport == "lapd" else 4
    frames, _ = traffic(transport, people, split, random.Random(seed), 0)
    wanted = sorted(
        (each.number, each.place or "", "ended" if each.is_answered else "dropped")
        for each in people
        if each.is_emergency
    )
    for calls in (decoded(*frames), list({call.key: call for call in live_changes(*frames)}.values())):
        found = zip(calls, outcomes(calls), strict=True)
        assert (
            sorted((call.record.calling or "", call.record.redirecting or "", outcome) for call, outcome in found)
            == wanted
        )


@settings(max_examples=400)
@given(wire.mangled(*stories.captures()))
def test_damage_to_tangled_calls_gives_no_error_and_true_counts(data):
    for chosen in (None, lambda _: True):
        summary = Summary()
        with suppress(CaptureError):
            found = [
                explain(call, RULES) for call in read_settled_calls(io.BytesIO(data), RULES, summary, chosen=chosen)
            ]
            assert (len(found), summary.other_calls >= 0) == (summary.calls, True)
