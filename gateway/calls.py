"""The calls being followed, whatever their protocol. They are bounded in number and in age."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.numbers import Numbers
from gateway.records import Message, Protocol
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.tracked import TrackedCall

MAX_CALLS = 50_000
MAX_CALL_NS = 4 * 3600 * SECOND_NS


class CallTable:
    def __init__(self, context: Context, rules: CallRules, summary: Summary, *, all_calls: bool) -> None:
        self._context = context
        self._rules = rules
        self._summary = summary
        self._all_calls = all_calls
        self._calls: OrderedDict[Hashable, TrackedCall] = OrderedDict()  # Oldest first.
        self.on_begin: Callable[[TrackedCall], None] = lambda _: None
        """Told of each call that is followed, whether or not it is given out."""
        self.on_change: Callable[[TrackedCall, bool], None] = lambda *_: None
        """Told each time a call is given out, and whether it is the first."""

    def expire(self) -> None:
        oldest_ns = self._context.steady_ns - MAX_CALL_NS
        while self._calls and next(iter(self._calls.values())).began_ns < oldest_ns:
            self._forget(next(iter(self._calls)))

    def _begin(self, key: Hashable, protocol: Protocol, circuit: str, message: bytes, numbers: Numbers) -> TrackedCall:
        if key in self._calls:
            self._forget(key)
        elif len(self._calls) >= MAX_CALLS:
            self._forget(next(iter(self._calls)))
        tracked = self._calls[key] = TrackedCall(self._context, self._rules, protocol, circuit, message, numbers)
        self.on_begin(tracked)
        self._give(tracked)
        if not tracked.given and tracked.call.record.field_problems:
            self._summary.malformed["call with a bad field and no emergency number"] += 1
        return tracked

    def _complete(self, tracked: TrackedCall, message: bytes, numbers: Numbers) -> None:
        tracked.complete(Message(self._context.frame, message), numbers)
        self._give(tracked)

    def _dial(self, tracked: TrackedCall, message: bytes, numbers: Numbers) -> None:
        tracked.dial(Message(self._context.frame, message), numbers)
        self._give(tracked)

    def _answer(self, tracked: TrackedCall) -> None:
        tracked.answer(self._context.time_ns)
        self._give(tracked)

    def _release(self, tracked: TrackedCall) -> None:
        tracked.release(self._context.time_ns)
        self._give(tracked)

    def _clear(self, key: Hashable) -> None:
        """Release the call on a circuit, if there is one, and leave the circuit free for the next."""
        if key in self._calls:
            self._release(self._calls[key])
            self._forget(key)

    def _forget(self, key: Hashable) -> None:
        self._calls.pop(key).is_followed = False

    def _give(self, tracked: TrackedCall) -> None:
        before, call = tracked.given, tracked.call
        if call == before or not (before or self._all_calls or tracked.is_emergency):
            return
        if tracked.is_counted:
            self._summary.count(before, call)
        tracked.given = call
        self.on_change(tracked, before is None)
