"""DSS1 calls, by call reference, D channel and B channel. All are followed: a FACILITY may yet show an emergency."""

from collections import deque
from collections.abc import Hashable

from decoders import q931
from decoders.bounded import Bounded
from decoders.numbers import Numbers
from gateway.calls import MAX_ENDED_IN_SLOT, CallTable, Slot, Slots
from gateway.d_channels import DChannel
from gateway.dss1_call import FACILITY_LIMIT_NS, IN_DOUBT, Dss1Call, Reference
from gateway.hearing import DISORDER_NS, REPEAT_NS, SKEW_NS, Heard, make_heard
from gateway.interpreting import location_digits, shows_emergency
from gateway.records import Release
from gateway.tracked import calls_at, forget_future

_MAX_TRACE_BYTES = 260  # The longest message that LAPD carries (Q.921 §5.9.3).
_MAX_RESTARTS = 64
_MAX_HOLDERS = 1024
_MAX_WITHHELD = 32

_CLEARING = frozenset({q931.RELEASE, q931.RELEASE_COMPLETE})
_APART = frozenset({q931.SETUP, q931.SEGMENT, q931.FACILITY, *q931.RESTARTS})

_Slot = Slot[Dss1Call, Heard]


class References(Slots[Dss1Call, Heard]):
    def __init__(self) -> None:
        super().__init__()
        self.links: Bounded[Hashable, DChannel] = Bounded()
        self.restarts: deque[Heard] = deque(maxlen=_MAX_RESTARTS)


class Dss1Calls:
    def __init__(self, table: CallTable, references: References) -> None:
        self._table = table
        self._references = references
        self._without_setup: list[Dss1Call] = []

    def hear(
        self, link: Hashable, from_network: bool, tei: int, message: bytes, *, sequence: int | None = None
    ) -> None:
        value, from_originator, kind, elements = q931.read_header(message)
        table, context, references = self._table, self._table.context, self._references
        key, time_ns = (table.stream, link) if isinstance(link, int) else link, context.time_ns
        if (line := references.links.get(key)) is None:
            line = references.links[key] = DChannel(link, time_ns)
            table.summary.has_call_signalling = True
        fields = time_ns, context.frame, table.stream, context.interface, from_network, message, sequence, tei, line
        line.note(heard := make_heard(fields))
        # Q.931 §4.3: each side has its own references. The network's hold for all terminals, as it may broadcast.
        by_network = from_network == from_originator
        reference = (value, by_network, None if by_network else tei)
        if (slot := references.get(reference)) is None:
            slot = references.open(reference)
        if kind not in _APART:
            self._deliver(slot, heard, from_originator, kind, elements)
        elif kind == q931.SETUP:
            self._setup(slot, reference, heard, elements)
        elif kind == q931.SEGMENT:
            table.summary.unread["segmented Q.931"] += 1
        elif kind in q931.RESTARTS:
            references.restarts.append(_trace(heard))
            self._restart(heard, [call for slot in references.values() for call in slot.calls])
        elif _has_diversion(numbers := q931.read_numbers(elements)):
            self._facility(slot, reference, heard, numbers)
        else:
            self._deliver(slot, heard, from_originator, kind, elements)

    def _deliver(self, slot: _Slot, heard: Heard, from_originator: bool, kind: int, elements: bytes) -> None:
        calls, link, time_ns = slot.calls, heard.link, heard.time_ns
        if len(calls) == 1 and (only := calls[0]).link is link and only.holds(time_ns) and only.is_near(time_ns):
            call: Dss1Call | None = only
        else:
            call = _owner(calls, heard, from_originator, kind, elements)
        if not call or link not in call.links or not call.is_up_at(time_ns - SKEW_NS * (kind in _CLEARING)):
            slot.append(_trace(heard))  # It may prove to be a call's whose SETUP is yet to come.
        if not call:
            return
        self._tell(call, heard, from_originator, kind, elements)
        if call.had_facility and call.released_ns is not None and not call.is_release_inferred:
            self._hear_again(slot, call, call.released_ns + SKEW_NS)
        if call.given or call.is_emergency or len(link.sides) < 2:
            self._give(call)
        elif call.is_cleared:
            call.forget()  # An ordinary call, of which no other tap has anything more to say.

    def flush(self) -> None:
        """Give out the calls known only by a FACILITY. They wait for the frames in hand, where the SETUP may yet be."""
        waiting, self._without_setup = self._without_setup, []
        for call in waiting:
            self._table.give(call)

    def _give(self, call: Dss1Call) -> None:
        if not (call.lacks_setup and not call.given):
            self._table.give(call)

    def _tell(self, call: Dss1Call, heard: Heard, from_originator: bool, kind: int, elements: bytes) -> None:
        link: DChannel = heard.link
        if link not in call.links:
            call.other_links.add(link)
            link.partner = call.link
        channels = call.channels
        call.hear(heard, from_originator, kind, elements)
        if call.channels is not channels:
            self._hold_channels(call)

    def _setup(self, slot: _Slot, reference: Reference, heard: Heard, elements: bytes) -> None:
        link: DChannel = heard.link
        call = Dss1Call(self._table.rules, heard, q931.read_numbers(elements), link, reference, elements)
        if slot.calls:
            forget_future(slot.calls, heard)
        for known in reversed(slot.calls):
            if known.is_repeated_by(heard, call.numbers, call.channels):
                known.links.add(link)
                known.repeat(heard, call.numbers)
                known.note(heard, "SETUP", is_forward=True, remark="again")
                return self._give(known)
            if known.lacks_setup and link in known.links and 0 < known.from_ns - heard.time_ns <= SKEW_NS:
                known.begin_instead_with(heard, call.numbers)
                known.note(heard, "SETUP", is_forward=True)
                return self._give(known)
        self._begin(slot, call)
        call.note(heard, "SETUP", is_forward=True)
        self._hold_channels(call)
        if slot or self._references.restarts:
            self._catch_up(slot, call)
        for earlier in [each for each in slot.calls if each.had_facility and link in each.links]:
            if earlier.from_ns < call.from_ns:
                self._hear_again(slot, earlier, call.from_ns)
        return self._table.give(call)

    def _hear_again(self, slot: _Slot, call: Dss1Call, after_ns: int) -> None:
        """Each FACILITY that a call took after that time, now that its release or the next SETUP is known."""
        if facilities := call.give_back(after_ns):
            call.had_facility = bool(call.place)
            for heard in facilities:
                self._facility(slot, call.reference, heard, q931.read_numbers(q931.read_header(heard.message)[3]))
            self._give(call)

    def _begin(self, slot: _Slot, call: Dss1Call) -> None:
        if slot.calls:
            self._displace([each for each in slot.calls if call.link in each.links], call)
        self._table.begin(call, slot.calls)

    def _displace(self, neighbours: list[Dss1Call], call: Dss1Call) -> None:
        for known in neighbours:
            earlier, later = (known, call) if known.from_ns <= call.from_ns else (call, known)
            earlier.see_newcomer(later)
            self._give(known)
        for known in [each for each in neighbours if each.has_ended][:-MAX_ENDED_IN_SLOT]:
            known.forget()

    def _hold_channels(self, call: Dss1Call) -> None:
        """A B channel carries one call, so the last to have it is over, though its release was missed."""
        if not ((holders := call.link.holders) or call.is_emergency):
            return
        for channel in ((call.channels.interface or 0, number) for number in call.channels.numbers):
            before = holders.pop(channel, None)
            if before and before is not call and before.superseded_ns is None and before.from_ns < call.from_ns:
                before.superseded_ns = call.from_ns  # It is still followed: the interface may have several lines.
                self._give(before)
            if call.is_emergency and len(holders) < _MAX_HOLDERS:
                holders[channel] = call

    def _catch_up(self, slot: _Slot, call: Dss1Call) -> None:
        """Tell a call what arrived before its SETUP did."""
        first = call.first
        for heard in sorted((each for each in slot if _may_follow(each, first)), key=lambda each: each.time_ns):
            _, from_originator, kind, elements = q931.read_header(heard.message)
            is_later = heard.time_ns > first.time_ns or kind in q931.REPLIES
            if is_later and call is _owner(slot.calls, heard, from_originator, kind, elements):
                if call.is_up_at(heard.time_ns) and heard.link in call.links:  # Or it may yet prove to be another's.
                    slot.remove(heard)
                self._tell(call, heard, from_originator, kind, elements)
        for heard in reversed(self._references.restarts):
            if heard.time_ns <= first.time_ns:
                break
            if heard.time_ns - first.time_ns <= DISORDER_NS:
                self._restart(heard, [call])

    def _facility(self, slot: _Slot, reference: Reference, heard: Heard, numbers: Numbers) -> None:
        """A diversion goes to a call only if it can be no other's."""
        link: DChannel = heard.link
        rules, time_ns = self._table.rules, heard.time_ns
        _, from_originator, kind, elements = q931.read_header(heard.message)
        place = location_digits(numbers, rules)
        near = [call for call in calls_at(slot.calls, heard, is_reply=False) if call.is_near(time_ns)]
        own = [call for call in near if call.is_up_at(time_ns) and call.takes_numbers_from(link, time_ns)]
        if near and not from_originator:  # The called side has no say in where the caller is.
            if call := _owner(slot.calls, heard, from_originator, kind, elements):
                call.note_message(heard, False, kind, elements)
            return
        suspects = _suspects(own, heard, numbers, place, q931.read_channels(elements))
        if len(suspects) == 1 and suspects[0] in own:
            (call,) = suspects
            call.had_facility |= bool(numbers.redirecting)
            call.located_ns = time_ns
            call.gain(heard, numbers)
            call.note_message(heard, True, kind, elements)
            self._hold_channels(call)
            self._give(call)
        elif suspects:
            if self._withhold(suspects, heard, place) and shows_emergency(numbers, rules):
                self._begin_without_setup(None, reference, heard, numbers)
        elif shows_emergency(numbers, rules) and not any(_has_had(call, heard, place, own) for call in slot.calls):
            self._begin_without_setup(slot, reference, heard, numbers)

    def _withhold(self, suspects: list[Dss1Call], heard: Heard, place: str | None) -> bool:
        """Whether more locations have now come than there are emergency calls to account for them."""
        is_new = not any((place or "") in call.withheld for call in suspects)
        for call in suspects:
            if len(call.withheld) < _MAX_WITHHELD:
                call.withheld.add(place or "")
            if not call.place:
                call.complete(heard._replace(message=b""), Numbers(problems=[IN_DOUBT]))
            call.note(heard, "FACILITY", is_forward=True, remark="may be another call's")
            self._give(call)
        return is_new and max(len(call.withheld) for call in suspects) > sum(call.is_emergency for call in suspects)

    def _begin_without_setup(self, slot: _Slot | None, reference: Reference, heard: Heard, numbers: Numbers) -> None:
        """With no slot it is not followed further, as the calls that it may belong to are."""
        link: DChannel = heard.link
        call = Dss1Call(self._table.rules, heard, numbers, link, reference, q931.read_header(heard.message)[3])
        call.lacks_setup = call.had_facility = True
        if slot is None:
            self._table.begin(call, [])
        else:
            self._begin(slot, call)
            self._catch_up(slot, call)
        call.note(heard, "FACILITY", is_forward=True, remark="no SETUP was seen")
        self._without_setup.append(call)

    def _restart(self, heard: Heard, calls: list[Dss1Call]) -> None:
        """§5.5: the calls on some channels of a line, or on all. An acknowledgement shows a RESTART just past."""
        link: DChannel = heard.link
        _, _, kind, elements = q931.read_header(heard.message)
        latest_ns = heard.time_ns - (SKEW_NS if kind == q931.RESTART_ACKNOWLEDGE else 0)
        calls = [call for call in calls if call.from_ns <= latest_ns and call.is_up_at(heard.time_ns)]
        halves = [each for each in self._references.links.values() if link.may_be_other_half_of(each)] if calls else []
        partner = link.partner or (halves[0] if len(halves) == 1 else None)
        for call in calls:
            is_own = link in call.other_links or call.takes_numbers_from(link, heard.time_ns)
            if (is_own or partner in call.links) and q931.restart_ends(elements, call.channels):
                call.release(heard.time_ns, Release(None, q931.NAMES[kind], None))
                call.is_release_inferred = link not in call.links
                call.note_message(heard, heard.side == call.first.side, kind, elements)
                self._give(call)


def _trace(heard: Heard) -> Heard:
    return heard if len(heard.message) <= _MAX_TRACE_BYTES else heard._replace(message=heard.message[:_MAX_TRACE_BYTES])


def _may_follow(heard: Heard, first: Heard) -> bool:
    """One origin's messages come nearly in order, unless its clock was set back; with no times, quite in order."""
    after_ns = heard.time_ns - first.time_ns
    return after_ns >= -SKEW_NS and (heard.origin != first.origin or (after_ns != 0 and after_ns <= DISORDER_NS))


def _has_diversion(numbers: Numbers) -> bool:
    return bool(numbers.redirecting or numbers.original_called or numbers.other_destinations)


def _owner(calls: list[Dss1Call], heard: Heard, from_originator: bool, kind: int, elements: bytes) -> Dss1Call | None:
    link, time_ns = heard.link, heard.time_ns
    is_reply = kind in q931.REPLIES and not from_originator
    own = [call for call in calls if link in call.links or link in call.other_links]
    own = [call for call in calls_at(own, heard, is_reply=is_reply) if call.is_near(time_ns)]
    if len(own) == 1 and (link in own[0].links or own[0].is_up_at(time_ns)):
        return own[0]
    channels = q931.read_channels(elements)
    if any(link in call.links or call.is_up_at(time_ns) for call in own):
        return max(own, key=lambda call: _claim(call, time_ns, kind, channels))
    if own and not is_reply and not own[0].is_cleared:
        return own[0]
    return _on_another_link(calls_at(calls, heard, is_reply=is_reply), link, time_ns, channels)


def _claim(call: Dss1Call, time_ns: int, kind: int, channels: q931.Channels) -> tuple[bool, ...]:
    """Of calls with one reference on one link: that on the channel named, then that which awaits such a message."""
    if kind in _CLEARING:
        awaits = not call.is_up_at(time_ns) and not call.is_cleared
    else:
        awaits = kind in q931.REPLIES and call.is_ringing_at(time_ns)
    return channels.meet(call.channels), awaits, call.is_up_at(time_ns)


def _on_another_link(calls: list[Dss1Call], link: DChannel, time_ns: int, channels: q931.Channels) -> Dss1Call | None:
    """The one call whose other direction, or whose backup D channel, this link can be."""
    calls = [
        call for call in calls if call.is_near(time_ns) and not (call.has_reply and channels.differ_from(call.channels))
    ]
    found = [call for call in calls if not call.other_links and any(map(link.may_be_other_half_of, call.links))]
    found = found or [call for call in calls if link.may_have_taken_over_from(call.link, time_ns)]
    for narrower in (
        [call for call in found if call.is_up_at(time_ns)],
        [call for call in found if call.is_up_at(time_ns) and channels.meet(call.channels)],
        [call for call in found if link.partner in call.links],
    ):
        if len(found) > 1 and len(narrower) == 1:
            found = narrower
    return found[0] if len(found) == 1 else None


def _suspects(
    own: list[Dss1Call], heard: Heard, numbers: Numbers, place: str | None, channels: q931.Channels
) -> list[Dss1Call]:
    """The calls that a FACILITY may be for. A rival stays one after a release, which may have been the other's."""
    time_ns, caller = heard.time_ns, numbers.calling.digits
    calls = [
        call
        for call in dict.fromkeys(each for call in own for each in (call, *call.rivals))
        if time_ns - call.from_ns <= FACILITY_LIMIT_NS
        and not channels.differ_from(call.channels)
        and not (caller and call.numbers.calling.digits not in (None, caller))
        and not (call.lacks_setup and call.place and place not in (None, call.place))
    ]
    waiting = [call for call in calls if not call.place]
    repeating = [call for call in calls if place and call.place == place and time_ns - call.located_ns <= REPEAT_NS]
    return waiting + repeating if waiting else (repeating or calls)[:1]


def _has_had(call: Dss1Call, facility: Heard, place: str | None, own: list[Dss1Call]) -> bool:
    """Whether a FACILITY only says again what a call has: late, after the release, or on a second probe."""
    if not call.is_emergency or place not in (None, call.place):
        return False
    if call.is_cleared and not call.is_up_at(facility.time_ns - SKEW_NS):
        return False  # Its reference has been free since, so this is the next caller in that cell.
    within_ns = REPEAT_NS if facility.link in call.links else SKEW_NS if call.numbers.calling.digits else 0
    return call in own or abs(facility.time_ns - call.located_ns) < within_ns
