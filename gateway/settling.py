"""From calls that change to one final value for each, in the order of their first frames."""

from collections import OrderedDict
from collections.abc import Callable
from typing import get_args

from decoders.capture import SECOND_NS
from gateway.calls import CallTable
from gateway.dss1_call import Dss1Call
from gateway.hearing import DIGIT_WAIT_NS, DISORDER_NS, REPEAT_NS
from gateway.records import Call, Protocol
from gateway.sightings import caller_of, is_interworked
from gateway.sip_call import RETRY_NS, SipCall
from gateway.tracked import NUMBER_WAIT_NS, TrackedCall

FACILITY_WAIT_NS = 60 * SECOND_NS
MAX_HELD_CALLS = 10_000
_PROTOCOLS = get_args(Protocol)
_RECENT_CALLERS = 2_000
_RECENT_CALLS_OF_ONE = 16


class Settler:
    """Holds each call for as long as its record may still gain something, or until it has ended."""

    def __init__(
        self, table: CallTable, chosen: Callable[[Call], bool] | None, *, is_file: bool, to_the_end: bool
    ) -> None:
        self._table = table
        self._chosen = chosen
        self._is_file = is_file
        self._to_the_end = to_the_end
        self._held: OrderedDict[TrackedCall, None] = OrderedDict()
        self._long: list[TrackedCall] = []
        """Calls whose end is awaited, though they have let too many others pass. The table bounds them."""
        self._unpaired: OrderedDict[tuple[str, object], list[TrackedCall]] = OrderedDict()

    def hold(self, tracked: TrackedCall) -> None:
        self._held[tracked] = None

    def take_settled(self, silent_ns: int = 0) -> list[Call]:
        """`silent_ns` is how long a pipe has had nothing to say, which the capture's own clock cannot tell."""
        now_ns = self._table.context.steady_ns + silent_ns
        settled = [each for each in self._long if not self._may_go_on(each, silent_ns)]
        if settled:
            self._long = [each for each in self._long if self._may_go_on(each, silent_ns)]
        while self._held:
            tracked = next(iter(self._held))
            goes_on = self._to_the_end and tracked.given is not None and self._may_go_on(tracked, silent_ns)
            may_wait = len(self._held) <= MAX_HELD_CALLS
            if may_wait and (goes_on or self._may_gain(tracked, now_ns - tracked.began_ns, bool(silent_ns))):
                break
            del self._held[tracked]
            (self._long if goes_on else settled).append(tracked)
        return self._reportable(settled)

    def take_all(self) -> list[Call]:
        settled = [*self._long, *self._held]
        self._long, self._held = [], OrderedDict()
        return self._reportable(settled)

    def _may_go_on(self, tracked: TrackedCall, silent_ns: int) -> bool:
        """After its end come the rest of its release, what was written out of order, and perhaps a SIP retry."""
        if tracked.roll is None or not tracked.has_ended:
            return tracked.is_followed
        may_retry = isinstance(tracked, SipCall) and tracked.answered_ns is None
        since_ns = self._table.context.steady_ns + silent_ns - tracked.roll[tracked]
        return since_ns <= (RETRY_NS if may_retry else DISORDER_NS)

    def _may_gain(self, tracked: TrackedCall, age_ns: int, is_silent: bool) -> bool:
        # Whoever watches a pipe wants each record now; in a file, waiting for what may come costs nothing.
        if self._is_file and age_ns <= DISORDER_NS:
            return True
        if not tracked.is_followed or tracked.has_ended:
            return False
        is_answered, is_patient = tracked.answered_ns is not None, self._is_file or not (is_silent and tracked.given)
        if isinstance(tracked, Dss1Call):
            if not tracked.had_facility and not tracked.place:
                # An ordinary call that has been answered no longer keeps the emergency calls behind it waiting.
                return age_ns < FACILITY_WAIT_NS and bool(tracked.given or not is_answered)
        elif not is_answered and (tracked.is_asked_for_number or (is_patient and not tracked.numbers.calling.digits)):
            return age_ns < NUMBER_WAIT_NS
        if tracked.is_dialling and is_patient:
            return age_ns < DIGIT_WAIT_NS
        return self._is_file and not is_answered and age_ns <= REPEAT_NS

    def _reportable(self, settled: list[TrackedCall]) -> list[Call]:
        calls, summary = [], self._table.summary
        for tracked in settled:
            if not tracked.given:
                summary.unfinished_calls += _is_unfinished(tracked)
                continue
            if not self._is_wanted(tracked, call := tracked.as_call()):
                summary.other_calls += 1
            elif not self._chosen and self._is_second_sighting(tracked, call):
                summary.skipped["call already seen in the other protocol"] += 1
            else:
                calls.append(call)
                continue
            summary.count(tracked.counted, None)
            tracked.is_counted = False
        return calls

    def _is_wanted(self, tracked: TrackedCall, call: Call) -> bool:
        if self._chosen:
            return self._chosen(call)
        # Otherwise it only began like an emergency number.
        emergency = self._table.rules.emergency_numbers
        return self._table.all_calls or tracked.is_emergency or emergency.may_become_one(call.record.called)

    def _is_second_sighting(self, tracked: TrackedCall, call: Call) -> bool:
        """Legs pair off one to one. One that brings a location which the first lacked is reported all the same."""
        record = call.record
        caller = caller_of(record) or record.location
        for protocol in _PROTOCOLS:
            others = self._unpaired.get((protocol, caller)) if protocol != record.protocol else None
            if others and (other := next((each for each in others if is_interworked(each.as_call(), call)), None)):
                others.remove(other)
                has_more = record.civic or record.vehicle or record.location_uri
                return record.location in (None, other.record.location) and not has_more
        earlier = self._unpaired.pop((record.protocol, caller), [])
        self._unpaired[record.protocol, caller] = [*earlier[1 - _RECENT_CALLS_OF_ONE :], tracked]
        if len(self._unpaired) > _RECENT_CALLERS:
            self._unpaired.popitem(last=False)
        return False


def _is_unfinished(tracked: TrackedCall) -> bool:
    """Whether what was seen of its called number could have become an emergency number."""
    numbers = tracked.numbers
    return not (numbers.problems or numbers.service) and tracked.rules.emergency_numbers.may_become_one(numbers.called)
