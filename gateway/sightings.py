"""When two legs are one call. In doubt they are two: a doubled incident costs time, a merged one may cost a life."""

import re
from collections.abc import Sequence
from datetime import timedelta

from gateway.records import Call, LocationRecord

TRANSIT = timedelta(seconds=5)
"""How far apart one call may begin on two links, with the error of the probes' clocks."""
LONGEST_BEFORE_TRANSFER = timedelta(minutes=15)
"""After that, a call with no release seen is more likely over than being passed on."""
NAMELESS_COPY = timedelta(milliseconds=100)
"""How far apart two probes may have a SETUP with no number. Any further, they may be two callers in one cell."""

_CLOCK_ERROR = timedelta(seconds=1)
_NATIONAL_DIGITS = 9
_IMEI_DIGITS = 14
_MOBILE = re.compile("9[1236][0-9]{7}")


def subscriber(number: str | None) -> str | None:
    """A number without the prefixes that exchanges add or remove. None if it names nobody."""
    digits = (number or "").removeprefix("+").removeprefix("00")
    if len(digits) == len("351") + _NATIONAL_DIGITS:
        digits = digits.removeprefix("351")
    return digits if digits.strip("0") else None


def caller_of(record: LocationRecord) -> str | None:
    """Who called, in the form that is compared. What follows an IMEI's fourteenth digit varies from link to link."""
    return subscriber((record.calling or "")[:_IMEI_DIGITS] if record.calling_kind == "imei" else record.calling)


def is_mobile(number: str | None) -> bool:
    return bool(_MOBILE.fullmatch(subscriber(number) or ""))


def is_same_leg(one: Call, other: Call) -> bool:
    """One message, captured by two probes with a clock each."""
    ours, theirs = one.record, other.record
    # Point codes name a circuit everywhere; two D-channels may well use one call reference at once.
    is_nameless = ours.protocol == "dss1" and not caller_of(ours)
    if is_nameless and not (ours.location and one.circuit_detail and other.circuit_detail):
        return False
    return (
        _share_circuit(one, other)
        and (ours.calling, ours.called) == (theirs.calling, theirs.called)
        and (ours.redirecting == theirs.redirecting or (bool(ours.calling) and not _places_differ(one, other)))
        and abs(ours.time - theirs.time) <= (NAMELESS_COPY if is_nameless else _CLOCK_ERROR)
        and _overlap(one, other, timedelta())
    )


def is_interworked(one: Call, other: Call) -> bool:
    """One call on both sides of the exchange that turns ISUP into DSS1 (Q.699)."""
    ours, theirs = one.record, other.record
    caller = caller_of(ours)
    return (
        ours.protocol != theirs.protocol
        and caller == caller_of(theirs)
        and (not _places_differ(one, other) if caller else bool(ours.location and ours.location == theirs.location))
        and abs(ours.time - theirs.time) <= TRANSIT
        and _overlap(one, other, _CLOCK_ERROR)
    )


def is_transfer(legs: Sequence[Call], new: Call, *, is_single_line: bool) -> bool:
    """A call passed on to another position while it is still up (Annex I §3)."""
    record, caller = new.record, caller_of(new.record)
    up = [leg for leg in legs if _is_up(leg, new)]
    if record.protocol != "dss1" or not caller or not up or any(_places_differ(leg, new) for leg in legs):
        return False
    positions = {leg.record.called for leg in up if leg.record.protocol == "dss1"}
    signs = (any(leg.answered_at for leg in legs), bool(positions) and record.called not in positions)
    # A handset or a simple line makes one call at a time. Any other number may be a switchboard's.
    is_one_caller = is_single_line or any(leg.record.location for leg in legs) or is_mobile(caller)
    return is_one_caller and caller == caller_of(up[0].record) and any(signs)


def _is_up(leg: Call, new: Call) -> bool:
    """A new call to the same position, with a leg's own reference and channel, shows that its release was missed."""
    is_replaced = _share_circuit(leg, new) and leg.record.called == new.record.called
    is_recent = timedelta() < new.record.time - leg.record.time <= LONGEST_BEFORE_TRANSFER
    return is_recent and not is_replaced and _overlap(leg, new, timedelta())


def _share_circuit(one: Call, other: Call) -> bool:
    """A leg that an earlier release stored has no detail."""
    return one.circuit == other.circuit and len({one.circuit_detail, other.circuit_detail} - {None}) < 2


def _places_differ(one: Call, other: Call) -> bool:
    """A cell and a handset's own fix differ for one caller too."""
    ours, theirs = one.record.location, other.record.location
    return bool(ours and theirs and ours.source == theirs.source and ours != theirs)


def _overlap(one: Call, other: Call, slack: timedelta) -> bool:
    first, second = sorted([one, other], key=lambda call: call.record.time)
    return first.ended_at is None or second.record.time - first.ended_at < slack
