"""From the numbers of a call to what they mean: an emergency or not, a caller, a place."""

import re
from datetime import datetime
from functools import cache

from decoders.isup import UNKNOWN_CATEGORY
from decoders.location_digits import read_location_digits
from decoders.numbers import Numbers
from gateway.records import CallingKind, Location, LocationProblem, LocationRecord, Protocol
from gateway.rules import CallRules

# 112, 115, 112XY(Z) and 1122XY(Z).
_AREAS = [f"{area:0{size}}" for size in (2, 3) for area in range(10**size)]
_EMERGENCY_NUMBERS = frozenset({"112", "115", *(start + area for start in ("112", "1122") for area in _AREAS)})
# With the serial number alone, with a check digit, and with a software version (3GPP TS 23.003 §6.2).
_IMEI = re.compile("[0-9]{14,16}").fullmatch


def is_emergency(number: str | None, rules: CallRules) -> bool:
    return number in _EMERGENCY_NUMBERS or number in rules.access_numbers


@cache
def _prefixes(numbers: frozenset[str]) -> frozenset[str | None]:
    return frozenset(number[:size] or None for number in numbers for size in range(len(number) + 1))


def emergency_prefixes(rules: CallRules) -> frozenset[str | None]:
    """Every number that is an emergency number, or that more digits could make one."""
    return _prefixes(_EMERGENCY_NUMBERS) | _prefixes(rules.access_numbers)


def locate(digits: str | None, rules: CallRules) -> Location | LocationProblem:
    if digits is None:
        return "absent"
    if (read := read_location_digits(digits)) is None:
        return "not_a_location"
    if (form := rules.formats.get(read.format_code)) is None:
        return "unknown_format"
    if read.position is None:
        return "bad_coordinates"
    latitude, longitude = rules.signed(*read.position)
    return Location(
        source="cell",
        network=form.network,
        latitude=latitude,
        longitude=longitude,
        radius_m=form.radii_m[read.radius_code] if read.radius_code < len(form.radii_m) else None,
        radius_is_minimum=read.radius_code == len(form.radii_m) - 1,
    )


def make_record(time: datetime, frame: int, protocol: Protocol, numbers: Numbers, rules: CallRules) -> LocationRecord:
    """Where a call has several diversions, a location is preferred to other digits, and so is an emergency number."""
    originals, diverting = numbers.original_called, numbers.redirecting
    if protocol == "dss1":
        # With no location to send, the Redirecting number that holds 1122XY(Z) comes alone.
        alone = [digits for digits in diverting if not numbers.original_called and is_emergency(digits, rules)]
        originals, diverting = originals + alone, [digits for digits in diverting if digits not in alone]
    locations = [digits for digits in diverting if isinstance(locate(digits, rules), Location)]
    redirecting = next(iter(locations + diverting), None)
    place = locate(redirecting, rules)
    problems = numbers.problems + ["redirecting: two different locations; the first is used"] * (len({*locations}) > 1)
    return LocationRecord(
        time=time,
        frame=frame,
        protocol=protocol,
        calling=numbers.calling.digits,
        calling_kind=_calling_kind(protocol, numbers),
        presentation_restricted=numbers.calling.restricted,
        called=numbers.called,
        original_called=max(originals, key=lambda number: is_emergency(number, rules), default=None),
        redirecting=redirecting,
        location=place if isinstance(place, Location) else None,
        location_problem=None if isinstance(place, Location) else place,
        field_problems=tuple(dict.fromkeys(problems)),
    )


def _calling_kind(protocol: Protocol, numbers: Numbers) -> CallingKind | None:
    """Annex I §3.2.1.1 and §3.2.1.2: a phone with no SIM sends its IMEI as a national number of unknown category."""
    digits, nature = numbers.calling.digits, numbers.calling.nature
    if digits is None:
        return None
    if not _IMEI(digits):
        return nature
    if protocol == "dss1" and nature == "unknown":
        # §3.2.2.1 leaves the type unknown, so a long number may as well be a roamer's, with its prefix.
        is_imei = not digits.startswith("00") and (len(digits) == 16 or (len(digits) == 15 and _passes_luhn(digits)))
    else:
        is_imei = numbers.category == UNKNOWN_CATEGORY or nature != "international"
    return "imei" if is_imei else nature


def _passes_luhn(digits: str) -> bool:
    weighted = (int(digit) * (1 + place % 2) for place, digit in enumerate(reversed(digits)))
    return sum(value // 10 + value % 10 for value in weighted) % 10 == 0
