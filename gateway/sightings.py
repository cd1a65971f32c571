"""When two legs are one call. In doubt they are two: a doubled incident costs time, a merged one may cost a life."""

import re
from collections.abc import Sequence
from datetime import timedelta

from gateway.records import Call

TRANSIT = timedelta(seconds=5)
"""How far apart one call may begin on two links, with the error of the probes' clocks."""
LONGEST_BEFORE_TRANSFER = timedelta(hours=1)

_CLOCK_ERROR = timedelta(seconds=1)
_NATIONAL_DIGITS = 9
_MOBILE = re.compile("9[1236][0-9]{7}")


def subscriber(number: str | None) -> str | None:
    """A number without the prefixes that exchanges add or remove. None if it names nobody."""
    digits = (number or "").removeprefix("+").removeprefix("00")
    if len(digits) == len("351") + _NATIONAL_DIGITS:
        digits = digits.removeprefix("351")
    return digits if digits.strip("0") else None


def is_same_leg(one: Call, other: Call) -> bool:
    """One message, captured by two probes with a clock each."""
    ours, theirs = one.record, other.record
    # Point codes name a circuit everywhere; two D-channels may well use one call reference at once.
    is_telling = ours.protocol == "isup" or bool(ours.calling or ours.location)
    return (
        one.circuit == other.circuit
        and (ours.calling, ours.called) == (theirs.calling, theirs.called)
        and (ours.redirecting == theirs.redirecting or (bool(ours.calling) and not _places_differ(one, other)))
        and is_telling
        and abs(ours.time - theirs.time) <= _CLOCK_ERROR
        and _overlap(one, other, timedelta())
    )


def is_interworked(one: Call, other: Call) -> bool:
    """One call on both sides of the exchange that turns ISUP into DSS1 (Q.699)."""
    ours, theirs = one.record, other.record
    caller = subscriber(ours.calling)
    return (
        ours.protocol != theirs.protocol
        and caller == subscriber(theirs.calling)
        and (not _places_differ(one, other) if caller else bool(ours.location and ours.location == theirs.location))
        and abs(ours.time - theirs.time) <= TRANSIT
        and _overlap(one, other, _CLOCK_ERROR)
    )


def is_transfer(legs: Sequence[Call], new: Call, *, is_single_line: bool) -> bool:
    """A call passed on to another position while it is still up (Annex I §3)."""
    record, caller = new.record, subscriber(new.record.calling)
    up = [leg for leg in legs if leg.record.time < record.time and _overlap(leg, new, timedelta())]
    if record.protocol != "dss1" or not caller or not up or any(_places_differ(leg, new) for leg in legs):
        return False
    positions = {leg.record.called for leg in up if leg.record.protocol == "dss1"}
    signs = (any(leg.answered_at for leg in legs), bool(positions) and record.called not in positions)
    # A handset or a simple line makes one call at a time. Any other number may be a switchboard's.
    is_one_caller = is_single_line or any(leg.record.location for leg in legs) or bool(_MOBILE.fullmatch(caller))
    return is_one_caller and caller == subscriber(up[0].record.calling) and any(signs)


def _places_differ(one: Call, other: Call) -> bool:
    return bool(one.record.location and other.record.location and one.record.location != other.record.location)


def _overlap(one: Call, other: Call, slack: timedelta) -> bool:
    first, second = sorted([one, other], key=lambda call: call.record.time)
    return first.released_at is None or second.record.time - first.released_at < slack
