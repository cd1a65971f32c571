"""From calls that change to one record for each, in the order of their first frames."""

from collections import OrderedDict

from decoders.capture import SECOND_NS
from decoders.context import Context
from gateway.records import LocationRecord
from gateway.tracked import REPEAT_NS, TrackedCall

FACILITY_WAIT_NS = 60 * SECOND_NS
MAX_HELD_CALLS = 10_000


class Settler:
    """Holds each call for as long as its record may still gain something."""

    def __init__(self, context: Context, *, waits_for_repeats: bool) -> None:
        self._context = context
        self._waits_for_repeats = waits_for_repeats
        self._held: OrderedDict[TrackedCall, None] = OrderedDict()

    def hold(self, tracked: TrackedCall) -> None:
        self._held[tracked] = None

    def take_settled(self) -> list[LocationRecord]:
        records = []
        while self._held and (len(self._held) > MAX_HELD_CALLS or not self._may_gain(next(iter(self._held)))):
            if given := self._held.popitem(last=False)[0].given:
                records.append(given.record)
        return records

    def take_all(self) -> list[LocationRecord]:
        records = [tracked.given.record for tracked in self._held if tracked.given]
        self._held.clear()
        return records

    def _may_gain(self, tracked: TrackedCall) -> bool:
        if not tracked.is_followed:
            return False
        call, age_ns = tracked.call, self._context.steady_ns - tracked.began_ns
        if call.record.protocol == "dss1" and not call.record.location and not tracked.had_facility:
            # An ordinary call that has been answered no longer keeps the emergency calls behind it waiting.
            return age_ns < FACILITY_WAIT_NS and bool(tracked.given or not call.answered_at)
        return self._waits_for_repeats and not call.answered_at and age_ns <= REPEAT_NS
