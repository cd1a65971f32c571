"""From calls that change to one final value for each, in the order of their first frames."""

from collections import OrderedDict

from decoders.capture import SECOND_NS
from decoders.context import Context
from gateway.records import Call
from gateway.sightings import is_interworked, subscriber
from gateway.summary import Summary
from gateway.tracked import REPEAT_NS, TrackedCall

FACILITY_WAIT_NS = 60 * SECOND_NS
DIGIT_WAIT_NS = 20 * SECOND_NS  # Q.764 T35
MAX_HELD_CALLS = 10_000
_RECENT_CALLS = 2_000


class Settler:
    """Holds each call for as long as its record may still gain something."""

    def __init__(
        self, context: Context, summary: Summary, wanted: frozenset[str | None] | None, *, waits_for_repeats: bool
    ) -> None:
        """`wanted` has the emergency numbers and their beginnings, or is None for all calls."""
        self._context = context
        self._summary = summary
        self._wanted = wanted
        self._waits_for_repeats = waits_for_repeats
        self._held: OrderedDict[TrackedCall, None] = OrderedDict()
        self._unpaired: OrderedDict[tuple[str, object], TrackedCall] = OrderedDict()

    def hold(self, tracked: TrackedCall) -> None:
        self._held[tracked] = None

    def take_settled(self, silent_ns: int = 0) -> list[Call]:
        """`silent_ns` is how long a pipe has had nothing to say, which the capture's own clock cannot tell."""
        settled = []
        while self._held:
            if len(self._held) <= MAX_HELD_CALLS and self._may_gain(next(iter(self._held)), silent_ns):
                break
            settled.append(self._held.popitem(last=False)[0])
        return self._reportable(settled)

    def take_all(self) -> list[Call]:
        settled = list(self._held)
        self._held.clear()
        return self._reportable(settled)

    def _may_gain(self, tracked: TrackedCall, silent_ns: int) -> bool:
        call, age_ns = tracked.call, self._context.steady_ns + silent_ns - tracked.began_ns
        if not tracked.is_followed or call.released_at:
            return False
        if call.record.protocol == "dss1" and not call.record.location and not tracked.had_facility:
            # An ordinary call that has been answered no longer keeps the emergency calls behind it waiting.
            return age_ns < FACILITY_WAIT_NS and bool(tracked.given or not call.answered_at)
        if tracked.is_dialling and (self._waits_for_repeats or not (silent_ns and tracked.given)):
            return age_ns < DIGIT_WAIT_NS
        return self._waits_for_repeats and not call.answered_at and age_ns <= REPEAT_NS

    def _reportable(self, settled: list[TrackedCall]) -> list[Call]:
        calls = []
        for tracked in settled:
            if not (call := tracked.given):
                continue
            if self._wanted and not tracked.is_emergency and call.record.called not in self._wanted:
                self._summary.other_calls += 1  # It only began like an emergency number.
            elif self._is_second_sighting(tracked):
                self._summary.skipped["call already seen in the other protocol"] += 1
            else:
                calls.append(call)
                continue
            self._summary.count(call, None)
            tracked.is_counted = False
        return calls

    def _is_second_sighting(self, tracked: TrackedCall) -> bool:
        """A leg that brings a location which the first one lacked is reported all the same."""
        record = tracked.call.record
        caller = subscriber(record.calling) or record.location
        other = self._unpaired.pop(("dss1" if record.protocol == "isup" else "isup", caller), None)
        if other and is_interworked(other.call, tracked.call):
            return bool(other.call.record.location or not record.location)
        self._unpaired[record.protocol, caller] = tracked
        if len(self._unpaired) > _RECENT_CALLS:
            self._unpaired.popitem(last=False)
        return False
