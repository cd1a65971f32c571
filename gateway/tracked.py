"""One call while it is followed."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from hashlib import blake2b

from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.numbers import Numbers
from gateway.interpreting import is_emergency, make_record
from gateway.records import Call, Message, Protocol
from gateway.rules import CallRules

REPEAT_NS = 10 * SECOND_NS
"""How long after an IAM or SETUP the same one may come again. T303 is 4 s (Q.931 §9.1)."""

_MAX_VALUES = 16
_MAX_DIGITS = _MAX_MESSAGES = 32
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST_NS = 253_402_300_799 * SECOND_NS  # The end of the year 9999, where datetime ends.


def moment(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=min(max(time_ns, 0), _LATEST_NS) // 1000)


def digest(data: bytes) -> str:
    return blake2b(data, digest_size=16).hexdigest()


class TrackedCall:
    def __init__(
        self, context: Context, rules: CallRules, protocol: Protocol, circuit: str, message: bytes, numbers: Numbers
    ) -> None:
        self._rules = rules
        self._time_ns = context.time_ns
        self._numbers = numbers
        self.began_ns = context.steady_ns
        self.call = Call(
            key=digest(f"{circuit}@{context.time_ns}:".encode() + message),
            circuit=circuit,
            record=make_record(moment(context.time_ns), context.frame, protocol, numbers, rules),
            messages=(Message(context.frame, message),),
        )
        self.given: Call | None = None
        """The call as it was last given out."""
        self.ascending = False
        """ISUP: the direction of the IAM."""
        self.tei: int | None = None
        """DSS1: the terminal that has the call. A broadcast SETUP has none until one answers."""
        self.link: Hashable = None
        self.channels: frozenset[int] = frozenset()
        """DSS1: what a RESTART must name to end the call."""
        self.had_facility = False
        self.is_dialling = not numbers.called_is_complete
        self.is_followed = True
        self.is_counted = True

    @property
    def is_emergency(self) -> bool:
        record = self.call.record
        return is_emergency(record.called, self._rules) or is_emergency(record.original_called, self._rules)

    def is_copied_by(self, message: bytes, time_ns: int, within_ns: int) -> bool:
        return message == self.call.messages[0].data and abs(time_ns - self._time_ns) <= within_ns

    def is_repeated_by(self, numbers: Numbers, time_ns: int) -> bool:
        """A repeated SETUP may have more fields than the first, or fewer."""
        return not self.call.answered_at and abs(time_ns - self._time_ns) <= REPEAT_NS and self.agrees_with(numbers)

    def agrees_with(self, numbers: Numbers) -> bool:
        known = self._numbers
        shorter, longer = sorted([known.called or "", numbers.called or ""], key=len)
        pairs: list[tuple[set[str | None], set[str | None]]] = [
            ({known.calling.digits}, {numbers.calling.digits}),
            ({*known.original_called}, {*numbers.original_called}),
            ({*known.redirecting}, {*numbers.redirecting}),
        ]
        differ = any(any(ours) and any(theirs) and ours.isdisjoint(theirs) for ours, theirs in pairs)
        return longer.startswith(shorter) and not differ

    def complete(self, message: Message, more: Numbers) -> None:
        """Fill in what was missing."""
        known = self._numbers
        self._numbers = Numbers(
            calling=more.calling if more.calling.digits and not known.calling.digits else known.calling,
            category=known.category,
            called=max(known.called or "", more.called or "", key=len) or None,
            original_called=_union(known.original_called, more.original_called),
            redirecting=_union(known.redirecting, more.redirecting),
            problems=_union(known.problems, more.problems),
        )
        self.is_dialling &= not more.called_is_complete
        record = self.call.record
        completed = make_record(record.time, record.frame, record.protocol, self._numbers, self._rules)
        if completed != record:
            self.call = replace(self.call, record=completed, messages=(*self.call.messages[:_MAX_MESSAGES], message))

    def dial(self, message: Message, more: Numbers) -> None:
        """Overlap sending (Q.764 §2.1.2, Q.931 §5.2.4). Once the number is complete, digits are no part of it."""
        called = ((self._numbers.called or "") + (more.called or ""))[:_MAX_DIGITS] if self.is_dialling else None
        self.complete(message, replace(more, called=called))

    def answer(self, time_ns: int) -> None:
        self.is_dialling = False
        self.call = replace(self.call, answered_at=self.call.answered_at or moment(time_ns))

    def release(self, time_ns: int) -> None:
        self.call = replace(self.call, released_at=moment(time_ns))


def _union(known: list[str], more: list[str]) -> list[str]:
    return known if len(known) >= _MAX_VALUES else list(dict.fromkeys(known + more))
