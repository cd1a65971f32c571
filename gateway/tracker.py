"""From messages to calls: the sink of a stack."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from decoders import isup, q931
from decoders.capture import SECOND_NS
from decoders.context import Circuit, Context
from decoders.errors import DecodeError
from decoders.isup import IAM
from decoders.lapd import BROADCAST_TEI
from decoders.numbers import Numbers
from gateway.interpreting import is_emergency
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.tracked import TrackedCall

MAX_CALLS = 50_000
MAX_CALL_NS = 4 * 3600 * SECOND_NS

_ISUP_ANSWERS = (isup.ANM, isup.CON)
_ISUP_RELEASES = (isup.REL, isup.RLC)
_Q931_RELEASES = (q931.DISCONNECT, q931.RELEASE, q931.RELEASE_COMPLETE)


class CallTracker:
    """Follows emergency calls, or all calls. Every DSS1 call is followed: a FACILITY may yet make it an emergency."""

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

    def isup(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        if message[0] == IAM:
            if self._all_calls or circuit in self._calls or self._may_be_emergency(message):
                self._iam(circuit, ascending, message)
        elif circuit in self._calls:
            if message[0] in _ISUP_ANSWERS:
                self._answer(self._calls[circuit])
            elif message[0] in _ISUP_RELEASES:
                self._release(circuit)

    def _may_be_emergency(self, iam: bytes) -> bool:
        try:
            for number in isup.screen_iam(iam):
                if is_emergency(number, self._rules):
                    return True
        except DecodeError:
            return True
        return False

    def _iam(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        numbers = isup.read_iam(message)
        known = self._calls.get(circuit)
        if known and known.ascending == ascending and known.is_repeated_by(numbers, self._context.time_ns):
            self._complete(known, numbers)
            return
        tracked = TrackedCall(self._context, self._rules, "isup", "{}-{} CIC {}".format(*circuit), message, numbers)
        tracked.ascending = ascending
        self._begin(circuit, tracked)
        if not tracked.given:
            self._forget(circuit)

    def q931(self, link: Hashable, from_network: bool, tei: int, message: bytes) -> None:
        reference, from_originator, kind, elements = q931.read_header(message)
        # Q.931 §4.3: each side has its own references. The network's hold for all terminals, as it may broadcast.
        by_network = from_network == from_originator
        key = (link, reference, by_network, None if by_network else tei)
        known = self._calls.get(key)
        if kind == q931.SETUP:
            numbers = q931.read_numbers(elements)
            if known and known.is_repeated_by(numbers, self._context.time_ns):
                self._complete(known, numbers)
                return
            circuit = f"link {link} reference {reference} from {'the network' if by_network else f'TEI {tei}'}"
            tracked = TrackedCall(self._context, self._rules, "dss1", circuit, message, numbers)
            tracked.tei = None if tei == BROADCAST_TEI else tei
            self._begin(key, tracked)
        elif kind == q931.SEGMENT:
            self._summary.unread["segmented Q.931"] += 1
        elif not known:
            return
        elif kind == q931.FACILITY and from_originator:
            numbers = q931.read_numbers(elements)
            known.had_facility |= bool(numbers.redirecting)
            self._complete(known, numbers)
        elif kind == q931.CONNECT:
            known.tei = tei if known.tei is None else known.tei
            self._answer(known)
        # §5.2.5.3 and §5.2.9: a terminal that refuses a broadcast call, or is not given it, does not end it.
        elif kind in _Q931_RELEASES and (from_network if known.tei is None else tei == known.tei):
            self._release(key)

    def expire(self) -> None:
        oldest_ns = self._context.steady_ns - MAX_CALL_NS
        while self._calls and next(iter(self._calls.values())).began_ns < oldest_ns:
            self._forget(next(iter(self._calls)))

    def _begin(self, key: Hashable, tracked: TrackedCall) -> None:
        if key in self._calls:
            self._forget(key)
        elif len(self._calls) >= MAX_CALLS:
            self._forget(next(iter(self._calls)))
        self._calls[key] = tracked
        self.on_begin(tracked)
        self._give(tracked)
        if not tracked.given and tracked.call.record.field_problems:
            self._summary.malformed["call with a bad field and no emergency number"] += 1

    def _complete(self, tracked: TrackedCall, numbers: Numbers) -> None:
        tracked.complete(numbers)
        self._give(tracked)

    def _answer(self, tracked: TrackedCall) -> None:
        tracked.answer(self._context.time_ns)
        self._give(tracked)

    def _release(self, key: Hashable) -> None:
        self._calls[key].release(self._context.time_ns)
        self._give(self._calls[key])
        self._forget(key)

    def _forget(self, key: Hashable) -> None:
        self._calls.pop(key).is_followed = False

    def _give(self, tracked: TrackedCall) -> None:
        before, call = tracked.given, tracked.call
        if call == before or not (before or self._all_calls or tracked.is_emergency):
            return
        self._summary.calls += before is None
        self._summary.located += bool(call.record.location) and not (before and before.record.location)
        tracked.given = call
        self.on_change(tracked, before is None)
