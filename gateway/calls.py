"""The calls being followed, whatever their protocol. They are bounded in number and in age."""

import itertools
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.numbers import PADDED
from gateway.call_keys import CallKeys
from gateway.hearing import MAX_CALL_NS
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.tracked import TrackedCall

MAX_CALLS = 50_000
MAX_ENDED_CALLS = 10_000
MAX_ENDED_OTHER_CALLS = 500
ENDED_CALL_NS = 15 * 60 * SECOND_NS
"""An ended call is kept for what a slower tap has yet to say of it."""
MAX_CALLS_IN_SLOT = 256
MAX_ENDED_IN_SLOT = 8
MAX_IDLE_SLOTS = 20_000
MAX_TRAIL = 32

_OF_THE_CALLER = ("calling:", "location:", "vehicle:")

_Call = TypeVar("_Call", bound=TrackedCall)
_Trace = TypeVar("_Trace")
_streams = itertools.count()


class Slot(deque[_Trace], Generic[_Call, _Trace]):
    """A circuit, call reference or Call-ID: its calls, and the last few messages, whose call may be yet to come."""

    __slots__ = ("calls",)
    calls: list[_Call]


class Slots(dict[Hashable, Slot[_Call, _Trace]]):
    _limit = 0

    def open(self, key: Hashable) -> Slot[_Call, _Trace]:
        if len(self) >= max(self._limit, MAX_IDLE_SLOTS):
            self._thin_out()
        slot = self[key] = Slot((), MAX_TRAIL)
        slot.calls = []
        return slot

    def _thin_out(self) -> None:
        """Many at once, so that it is seldom done. Slots with calls are bounded too: a stream may leave for good."""
        idle, busy = ([key for key, slot in self.items() if bool(slot.calls) == has] for has in (False, True))
        for key in idle[: -MAX_IDLE_SLOTS // 2] + busy[: -MAX_CALLS - MAX_ENDED_CALLS]:
            for call in self.pop(key).calls.copy():
                call.forget()
        self._limit = len(self) + MAX_IDLE_SLOTS // 2


class CallTable:
    """One stream's part: it gives calls out, counts them, and forgets by its own clock those that it began or ended."""

    def __init__(self, context: Context, rules: CallRules, summary: Summary, *, all_calls: bool) -> None:
        self.context = context
        self.rules = rules
        self.summary = summary
        self.all_calls = all_calls
        self.stream = next(_streams)
        self.keeps_steps = False
        self.on_begin: Callable[[TrackedCall], None] = lambda _: None
        """Told of each call that is followed, whether or not it is given out."""
        self.on_change: Callable[[TrackedCall, bool], None] = lambda *_: None
        """Told each time a call is given out, and whether it is the first."""
        self._keys = CallKeys()
        self._frames_before = 0
        # Oldest first, each with when it was put there.
        self._up: OrderedDict[TrackedCall, int] = OrderedDict()
        self._ended: OrderedDict[TrackedCall, int] = OrderedDict()
        self._ended_others: OrderedDict[TrackedCall, int] = OrderedDict()

    def begin_capture(self) -> None:
        self._frames_before = self.context.frame

    def expire(self) -> None:
        now_ns = self.context.steady_ns
        for roll, age_ns in (
            (self._up, MAX_CALL_NS),
            (self._ended, ENDED_CALL_NS),
            (self._ended_others, ENDED_CALL_NS),
        ):
            while roll and now_ns - next(iter(roll.values())) > age_ns:
                next(iter(roll)).forget()

    def begin(self, tracked: TrackedCall, home: list[Any]) -> None:
        """Follow a call. `give` it once it has been told what came early."""
        time_ns = tracked.first.time_ns
        tracked.frame_in_capture = self.context.frame - self._frames_before
        tracked.is_timeless = not time_ns or (bool(home) and home[-1].first.time_ns == time_ns == home[-1].until_ns)
        if len(home) >= MAX_CALLS_IN_SLOT:
            next((each for each in home if each.has_ended), home[0]).forget()
        tracked.summary, tracked.began_ns, tracked.home = self.summary, self.context.steady_ns, home
        tracked.steps = [] if self.keeps_steps else None
        if packet := self.context.hep:
            tracked.hep = replace(packet, payload=b"", password=None)
        home.append(tracked)
        self._file(tracked, self._up, MAX_CALLS)
        if not (self.all_calls or tracked.is_emergency):
            self._count_other(tracked)
        self.on_begin(tracked)

    def give(self, tracked: TrackedCall) -> None:
        """Give a call out, if it is wanted and has changed."""
        if (has_ended := tracked.has_ended) != tracked.is_filed_as_ended and tracked.roll is not None:
            tracked.is_filed_as_ended = has_ended
            if not has_ended:
                self._file(tracked, self._up, MAX_CALLS)
            elif tracked.is_emergency:
                self._file(tracked, self._ended, MAX_ENDED_CALLS)
            else:
                self._file(tracked, self._ended_others, MAX_ENDED_OTHER_CALLS)
        before = tracked.given
        if not before:
            if not (self.all_calls or tracked.is_emergency):
                return
            first = tracked.first
            place = (tracked.network, tracked.frame_in_capture, tracked.is_timeless)
            tracked.key = self._keys.key_of(tracked.circuit, first.time_ns, first.message, *place)
            self._uncount_other(tracked)
        if (state := tracked.state) != before:
            tracked.given = state
            if tracked.is_counted and (outcome := tracked.outcome) != tracked.counted:
                tracked.summary.count(tracked.counted, outcome)
                tracked.counted = outcome
            self.on_change(tracked, before is None)

    def _file(self, tracked: TrackedCall, roll: OrderedDict[TrackedCall, int], most: int) -> None:
        if len(roll) >= most:
            next(iter(roll)).forget()
        tracked.move_to(roll, self.context.steady_ns)

    def _count_other(self, tracked: TrackedCall) -> None:
        tracked.counts_as_other = True
        self.summary.other_calls += 1
        # What is wrong with the caller's number, place or vehicle cannot have hidden an emergency.
        problems = tracked.numbers.problems
        if problems and any(not each.startswith(_OF_THE_CALLER) and not each.endswith(PADDED) for each in problems):
            self.summary.malformed["call with a bad field and no emergency number"] += 1

    def _uncount_other(self, tracked: TrackedCall) -> None:
        tracked.summary.other_calls -= tracked.counts_as_other
        tracked.counts_as_other = False
