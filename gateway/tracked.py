"""One call while it is followed. What it is told is placed by its time, and not by when it arrives."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

from decoders.capture import SECOND_NS
from decoders.hep_packet import Packet
from decoders.numbers import Numbers
from decoders.whereabouts import NOWHERE, Whereabouts
from gateway.dialling import is_test
from gateway.hearing import DISORDER_NS, MAX_CALL_NS, REPEAT_NS, SKEW_NS, Heard, Origin, moment
from gateway.interpreting import all_locations, make_record, shows_emergency
from gateway.overlap import Overlap
from gateway.positions import Track
from gateway.records import TAKEN_BACK, Call, LocationRecord, Message, Protocol, Release, Step
from gateway.rules import CallRules
from gateway.sightings import caller_of
from gateway.summary import Outcome, Summary

NUMBER_WAIT_NS = 30 * SECOND_NS
"""How long after the IAM an INF is taken for its call's. T33 is at most 15 s (Q.764 Annex A)."""
MAX_STEPS = 200

_MAX_VALUES = 16
_MAX_MESSAGES = 32
_RESENT_NS = 3 * SECOND_NS  # By a link that has had no acknowledgement: Q.703 T7, Q.921 T200.
_NEVER = 1 << 128


class TrackedCall(ABC):
    protocol: Protocol = "isup"

    # Set by the table that begins it.
    summary: Summary
    began_ns: int
    frame_in_capture: int
    is_timeless: bool
    """The capture's clock stands."""
    home: list[Any]
    """The calls of its circuit, call reference or Call-ID."""
    roll: "OrderedDict[TrackedCall, int] | None" = None
    """The table's list that it is on, until it is forgotten."""
    hep: Packet | None = None
    steps: list[Step] | None = None
    key = ""
    given: tuple[object, ...] | None = None
    """Its state when it was last given out."""
    counted: Outcome | None = None
    """How it stands in its summary."""
    is_counted = True
    counts_as_other = is_filed_as_ended = False

    answered_ns: int | None = None
    released_ns: int | None = None
    how_released: Release | None = None
    superseded_ns: int | None = None
    until_ns = _NEVER
    """From then on, the messages of its circuit are another call's."""
    is_asked_for_number = False

    _withdrawn_ns: int | None = None
    _dialled_until: Heard | None = None
    _overlap: Overlap | None = None
    _record: LocationRecord | None = None
    _track: Track | None = None
    _revision = 0
    _gains: tuple[tuple[Heard, Numbers], ...] = ()
    """Each later message that named a caller or a place, with the numbers as they were before it."""

    def __init__(self, rules: CallRules, first: Heard, numbers: Numbers) -> None:
        self.rules = rules
        self.first = first
        self.numbers = numbers
        self.from_ns = first.time_ns
        self.origins: tuple[Origin, ...] = (first.origin,)
        """Where its first message was heard."""
        self.is_emergency = shows_emergency(numbers, rules)
        self._messages: tuple[Message, ...] = ()
        if numbers.whereabouts is not NOWHERE:
            self._add_to_track(first, numbers)

    @property
    @abstractmethod
    def circuit(self) -> str: ...

    @property
    def circuit_detail(self) -> str | None:
        return None

    @property
    def network(self) -> Hashable:
        """What sets it apart from a call with the same `circuit`, time and bytes."""
        return None

    @property
    def awaits_repeat(self) -> bool:
        """Whether call control itself may yet send the first message again."""
        return False

    @property
    def record(self) -> LocationRecord:
        if self._record is None:
            self._record = self._record_of(self.numbers)
        return self._record

    @property
    def is_followed(self) -> bool:
        return self.roll is not None

    @property
    def has_ended(self) -> bool:
        return self.released_ns is not None or self.until_ns != _NEVER

    @property
    def is_dialling(self) -> bool:
        is_complete = self.numbers.called_is_complete or bool(self._overlap and self._overlap.is_complete)
        return not is_complete and self._dialled_until is None

    @property
    def state(self) -> tuple[object, ...]:
        """It differs whenever `as_call` would, and costs far less."""
        superseded_ns = self.superseded_ns if self.released_ns is None else None
        return self.answered_ns, self.released_ns, superseded_ns, self._revision, self.is_emergency

    @property
    def outcome(self) -> Outcome:
        is_answered = self.answered_ns is not None
        return self.record.location is not None, is_answered, self.released_ns is not None and not is_answered

    def as_call(self) -> Call:
        return Call(
            key=self.key,
            circuit=self.circuit,
            record=self.record,
            answered_at=_moment_if_any(self.answered_ns),
            released_at=_moment_if_any(self.released_ns),
            messages=(Message(self.first.frame, self.first.message, self.hep), *self._messages),
            circuit_detail=self.circuit_detail,
            release=self.how_released,
            superseded_at=_moment_if_any(self.superseded_ns) if self.released_ns is None else None,
            withdrawn_release_at=_moment_if_any(self._withdrawn_ns),
            revision=self._revision,
            is_emergency=self.is_emergency,
            steps=() if self.steps is None else self._steps_in_order(),
            updates=self._track.updates if self._track else (),
        )

    def move_to(self, roll: "OrderedDict[TrackedCall, int]", now_ns: int) -> None:
        if self.roll is not None:
            del self.roll[self]
        self.roll, roll[self] = roll, now_ns

    def forget(self) -> None:
        if self.roll is not None:
            del self.roll[self]
            self.home.remove(self)
            self.roll = None

    def holds(self, time_ns: int) -> bool:
        """Whether its circuit's messages of that time are its own."""
        return self.from_ns <= time_ns < self.until_ns and time_ns - self.from_ns < MAX_CALL_NS

    def is_up_at(self, time_ns: int) -> bool:
        return time_ns < self.until_ns and (self.released_ns is None or time_ns < self.released_ns)

    def is_copied_by(self, heard: Heard) -> bool:
        """Its first message once more: from a second probe, from a mirror, or sent again."""
        apart_ns = abs(heard.time_ns - self.first.time_ns)
        # With no number, the same bytes may as well be the next caller's, after a release that was missed.
        within_ns = REPEAT_NS if self.numbers.calling.digits or self.awaits_repeat else _RESENT_NS
        if heard.message != self.first.message or apart_ns > within_ns:
            return False
        if heard.origin not in self.origins and apart_ns <= SKEW_NS:
            return self.is_up_at(self.first.time_ns) or heard.time_ns < self.until_ns
        # Where the clock stands, only the order shows that the call has got past its first message.
        return self.is_ringing_at(heard.time_ns) or (0 < apart_ns <= SKEW_NS and self.is_up_at(heard.time_ns))

    def is_ringing_at(self, time_ns: int) -> bool:
        return self.is_up_at(time_ns) and (self.answered_ns is None or time_ns < self.answered_ns)

    def may_be_repeated_by(self, heard: Heard, numbers: Numbers) -> bool:
        """A repeated first message may have more fields than the first copy, or fewer."""
        is_timely = abs(heard.time_ns - self.first.time_ns) <= REPEAT_NS and self.is_ringing_at(heard.time_ns)
        if not is_timely or self.contradicts(numbers):
            return False
        ours, theirs = self.record, self._record_of(numbers)
        shorter, longer = sorted([ours.called or "", theirs.called or ""], key=len)
        return longer.startswith(shorter) and not _differ(ours.original_called, theirs.original_called)

    def contradicts(self, numbers: Numbers) -> bool:
        """Whether they name another caller, or another place."""
        ours, theirs = self.record, self._record_of(numbers)
        return _differ(caller_of(ours), caller_of(theirs)) or _differ(ours.redirecting, theirs.redirecting)

    def repeat(self, heard: Heard, numbers: Numbers) -> None:
        self.origins += (heard.origin,) * (heard.origin not in self.origins)
        self.from_ns = min(self.from_ns, heard.time_ns)
        self.complete(heard, numbers)

    def complete(self, heard: Heard, more: Numbers, called: str | None = None) -> None:
        """Fill in what was missing. The called number is `called` if given, and otherwise the longer."""
        known = self.numbers
        numbers = Numbers(
            calling=known.calling.or_better(more.calling),
            category=known.category,
            called=called or max(known.called or "", more.called or "", key=len) or None,
            called_is_complete=known.called_is_complete or more.called_is_complete,
            original_called=_union(known.original_called, more.original_called),
            redirecting=_union(known.redirecting, more.redirecting),
            problems=_union(known.problems, more.problems),
            other_destinations=_union(known.other_destinations, more.other_destinations),
            whereabouts=known.whereabouts.then(more.whereabouts),
            service=self._service_with(more.service),
            imei=known.imei or more.imei,
        )
        before, self._record, self.numbers = self.record, self._record_of(numbers), numbers
        self.is_emergency = shows_emergency(numbers, self.rules)
        has_news = numbers.whereabouts is not NOWHERE and self._add_to_track(heard, more)
        if has_news or self._record != before:
            self._revise(heard)

    def update(self, heard: Heard, more: Numbers, request: Hashable) -> None:
        """A request within the call says where the caller is now. The record keeps the first position."""
        revision = self._revision
        reference = Whereabouts(uri=more.whereabouts.uri)
        self.complete(heard, Numbers(problems=more.problems, whereabouts=reference), self.numbers.called)
        if self._add_to_track(heard, more, request) and self._revision == revision:
            self._revise(heard)

    def _add_to_track(self, heard: Heard, more: Numbers, request: Hashable = None) -> bool:
        self._track = self._track or Track()
        time = moment(max(heard.time_ns, self.first.time_ns))
        return self._track.add(time, self.record, all_locations(more, self.rules), more.whereabouts, request)

    def _revise(self, heard: Heard) -> None:
        self._revision += 1
        if heard.message:
            self._messages = (*self._messages[:_MAX_MESSAGES], Message(heard.frame, heard.message))

    def _service_with(self, later: str | None) -> str | None:
        """No later hop turns an emergency call into a test."""
        return self.numbers.service or (None if self.is_emergency and is_test(later) else later)

    def gain(self, heard: Heard, more: Numbers) -> None:
        """Complete it from a message that only its circuit ties to it."""
        if len(self._gains) < _MAX_VALUES:
            self._gains += ((heard, self.numbers),)
        self.complete(heard, more)

    def give_back(self, after_ns: int) -> list[Heard]:
        """Undo what it gained after that time. Those messages were written before what shows them to be another's."""
        at = next((at for at, (heard, _) in enumerate(self._gains) if heard.time_ns > after_ns), None)
        if at is None:
            return []
        self._gains, undone = self._gains[:at], self._gains[at:]
        frames, before = {heard.frame for heard, _ in undone}, undone[0][1]
        self._messages = tuple(each for each in self._messages if each.frame not in frames)
        self.steps = self.steps and [each for each in self.steps if each.frame not in frames]
        self.numbers = replace(before, called=self.numbers.called)
        is_changed = self._record_of(self.numbers) != self.record
        self.complete(self.first._replace(message=b""), Numbers(problems=[TAKEN_BACK] * is_changed))
        return [heard for heard, _ in undone]

    def begin_instead_with(self, first: Heard, numbers: Numbers) -> None:
        """The true first message has come after the one that stood in for it."""
        stand_in, later = self.first, self.numbers
        self.first, self.numbers, self.from_ns, self._record = first, numbers, first.time_ns, None
        self._revision += 1
        self.complete(stand_in, later)

    def dial(self, heard: Heard, more: Numbers) -> None:
        """Overlap sending. Once the number is complete, digits are no part of it."""
        called = self.numbers.called
        if not self.numbers.called_is_complete and self._takes_digits(heard):
            self._overlap = self._overlap or Overlap(self.first, called)
            self._overlap.add(heard, more)
            called = self._overlap.number(self.rules.emergency_numbers)
        self.complete(heard, replace(more, called=None, called_is_complete=False), called)

    def _takes_digits(self, heard: Heard) -> bool:
        if (end := self._dialled_until) is None:
            return True
        return heard.time_ns < end.time_ns + (0 if heard.origin == end.origin else SKEW_NS)

    def stop_dialling(self, heard: Heard) -> None:
        if self._dialled_until is None or heard.time_ns < self._dialled_until.time_ns:
            self._dialled_until = heard

    def answer(self, heard: Heard) -> None:
        """An answer that follows the release is too late, or is the next call's."""
        if self.released_ns is None or heard.time_ns <= self.released_ns:
            self.stop_dialling(heard)
            if self.answered_ns is None or heard.time_ns < self.answered_ns:
                self.answered_ns = max(heard.time_ns, self.first.time_ns)

    def release(self, time_ns: int, how: Release) -> None:
        """The earliest release counts."""
        time_ns = max(time_ns, self.first.time_ns)
        if self.released_ns is None or time_ns < self.released_ns:
            self.released_ns, self.how_released = time_ns, how

    def withdraw_release(self) -> None:
        if self.released_ns is not None:
            self._withdrawn_ns, self.released_ns, self.how_released = self.released_ns, None, None

    def supersede(self, time_ns: int) -> None:
        """Another call has taken its circuit, so it is over, whether or not its release is ever seen."""
        self.superseded_ns = self.until_ns = min(self.until_ns, time_ns)

    def note(self, heard: Heard, name: str, *, is_forward: bool, remark: str = "") -> None:
        if self.steps is not None and len(self.steps) < MAX_STEPS:
            self.steps.append(Step(heard.frame, moment(heard.time_ns), name, is_forward, remark))

    def _steps_in_order(self) -> tuple[Step, ...]:
        """Without those that came early for the next call on its circuit."""
        own = (step for step in self.steps or () if step.time <= moment(self.until_ns))
        return tuple(sorted(own, key=lambda step: (step.time, step.frame)))

    def _record_of(self, numbers: Numbers) -> LocationRecord:
        had = self._record.location if self._record else None
        return make_record(moment(self.first.time_ns), self.first.frame, self.protocol, numbers, self.rules, had)


_Call = TypeVar("_Call", bound=TrackedCall)


def calls_at(calls: list[_Call], heard: Heard, *, is_reply: bool) -> list[_Call]:
    """The calls of one circuit whose time a message falls in, the latest first."""
    time_ns = heard.time_ns
    found = [call for call in calls if call.holds(time_ns)]
    if not any(call.is_up_at(time_ns) for call in found):
        found += [call for call in calls if _comes_early_for(call, heard, is_reply)]
    return found[::-1]


def _comes_early_for(call: TrackedCall, heard: Heard, is_reply: bool) -> bool:
    """By another probe's clock a reply may precede what it answers, and any clock may be set back during a call."""
    early_ns = call.from_ns - heard.time_ns
    was_set_back = early_ns > DISORDER_NS and heard.origin in call.origins and not call.has_ended
    return was_set_back or (is_reply and 0 < early_ns <= SKEW_NS)


def forget_future(calls: Iterable[TrackedCall], first: Heard) -> None:
    """A first message far behind its origin's calls: the clock was set back, or the capture is being sent again."""
    for call in [each for each in calls if each.from_ns > first.time_ns + DISORDER_NS and first.origin in each.origins]:
        call.forget()


def _moment_if_any(time_ns: int | None) -> datetime | None:
    return None if time_ns is None else moment(time_ns)


def _differ(ours: str | None, theirs: str | None) -> bool:
    return bool(ours and theirs and ours != theirs)


def _union(known: list[str], more: list[str]) -> list[str]:
    return known if len(known) >= _MAX_VALUES or not more else list(dict.fromkeys(known + more))
