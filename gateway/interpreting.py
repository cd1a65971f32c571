"""From the numbers of a call to what they mean: an emergency or not, a caller, a place."""

import re
from collections.abc import Sequence
from datetime import datetime

from decoders.isup import UNKNOWN_CATEGORY
from decoders.location_digits import read_location_digits
from decoders.numbers import NOT_DIGITS, Numbers
from gateway.dialling import is_test
from gateway.positions import address_of, location_of, why_unplaced
from gateway.records import CallingKind, Location, LocationProblem, LocationRecord, Protocol
from gateway.rules import CallRules

# With the serial number alone, with a check digit or a spare 0, and with a software version (3GPP TS 23.003 §6.2).
_IMEI = re.compile("[0-9]{14,16}").fullmatch
_LOCATION_DIGITS = 16
_LONGEST_DIVERSION = 14  # Of an ordinary number with its prefix. A longer one was meant as a location.


def is_emergency(number: str | None, rules: CallRules) -> bool:
    return rules.emergency_numbers.number_in(number) is not None


def shows_emergency(numbers: Numbers, rules: CallRules) -> bool:
    """The one rule for every protocol: it was dialled or diverted as an emergency call, or has a 112L location."""
    emergency = rules.emergency_numbers
    if numbers.service and is_test(numbers.service):
        return False
    if emergency.number_in(numbers.called):
        return True
    diversions = numbers.original_called + numbers.redirecting
    if diversions and any(_marks_emergency(digits, rules) for digits in diversions):
        return True
    return any(map(emergency.may_be_meant_by, numbers.other_destinations))


def may_show_emergency(numbers: Numbers, rules: CallRules) -> bool:
    """Now, or with more digits."""
    return rules.emergency_numbers.may_become_one(numbers.called) or shows_emergency(numbers, rules)


def passes_screen(screened: Sequence[str], rules: CallRules) -> bool:
    """`may_show_emergency`, for a called number followed by the diversions."""
    called, *diversions = screened
    return rules.emergency_numbers.may_become_one(called) or any(_marks_emergency(each, rules) for each in diversions)


def location_digits(numbers: Numbers, rules: CallRules) -> str | None:
    """The first valid location, in whichever diversion."""
    return next((each for each in numbers.redirecting + numbers.original_called if _is_location(each, rules)), None)


def all_locations(numbers: Numbers, rules: CallRules) -> list[Location]:
    cell = locate(location_digits(numbers, rules), rules)
    return [*map(location_of, numbers.whereabouts.fixes), *([cell] if isinstance(cell, Location) else [])]


def _marks_emergency(diversion: str, rules: CallRules) -> bool:
    return is_emergency(diversion, rules) or _is_location(diversion, rules)


def _is_location(digits: str, rules: CallRules) -> bool:
    read = read_location_digits(digits) if len(digits) == _LOCATION_DIGITS else None
    return read is not None and read.position is not None and read.format_code in rules.formats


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


def make_record(
    time: datetime, frame: int, protocol: Protocol, numbers: Numbers, rules: CallRules, had: Location | None = None
) -> LocationRecord:
    """Where a call has several diversions, a location is preferred to other digits, and so is an emergency number.

    `had` is the call's position so far, which one from another source does not displace.
    """
    originals, diverting = _diversions(protocol, numbers, rules)
    locations = [digits for digits in diverting if _is_location(digits, rules)]
    redirecting = next(iter(locations + diverting), None)
    place, whereabouts = locate(redirecting, rules), numbers.whereabouts
    address = address_of(whereabouts.civic)
    # In ISUP the cell comes first: the call's DSS1 leg has only that, and is known by it.
    if not isinstance(place, Location):
        place = location_of(whereabouts.fixes[0]) if whereabouts.fixes else why_unplaced(whereabouts, address) or place
    elif whereabouts.fixes and (had.source != "cell" if had else protocol == "sip"):
        place = location_of(whereabouts.fixes[0])
    problems = numbers.problems + ["redirecting: two different locations; the first is used"] * (len({*locations}) > 1)
    if (calling := numbers.calling.digits) and not calling.removeprefix("+").isdecimal():
        problems.append(f"calling: {NOT_DIGITS}")
    plain = rules.emergency_numbers.number_in
    return LocationRecord(
        time=time,
        frame=frame,
        protocol=protocol,
        calling=calling,
        calling_kind=_calling_kind(protocol, numbers),
        presentation_restricted=numbers.calling.restricted,
        called=plain(numbers.called) or numbers.called,
        original_called=next(filter(None, [*map(plain, originals), *originals]), None),
        redirecting=redirecting,
        location=place if isinstance(place, Location) else None,
        location_problem=None if isinstance(place, Location) else place,
        field_problems=tuple(dict.fromkeys(problems)),
        civic=address,
        location_uri=whereabouts.uri,
        vehicle=whereabouts.vehicle,
        imei=numbers.imei,
        service=numbers.service,
    )


def _diversions(protocol: Protocol, numbers: Numbers, rules: CallRules) -> tuple[list[str], list[str]]:
    """The original called numbers and the redirecting numbers, told apart by content: they may come swapped."""
    originals, diverting = numbers.original_called, numbers.redirecting
    if not (originals or diverting):
        return [], []
    places = [digits for digits in originals if len(digits) > _LONGEST_DIVERSION and not is_emergency(digits, rules)]
    originals = [digits for digits in originals if digits not in places]
    if places:
        moved = [digits for digits in diverting if len(digits) <= _LONGEST_DIVERSION or is_emergency(digits, rules)]
    elif protocol == "dss1" and all(is_emergency(digits, rules) for digits in originals):
        # With no location to send, the Redirecting number that holds 1122XY(Z) comes alone.
        moved = [digits for digits in diverting if is_emergency(digits, rules)]
    else:
        moved = []
    return originals + moved, [digits for digits in diverting if digits not in moved] + places


def _calling_kind(protocol: Protocol, numbers: Numbers) -> CallingKind | None:
    """Annex I §3.2.1.1 and §3.2.1.2: a phone with no SIM sends its IMEI as a national number of unknown category."""
    digits, nature = numbers.calling.digits, numbers.calling.nature
    if digits is None:
        return None
    if not _IMEI(digits):
        return nature
    if numbers.category == UNKNOWN_CATEGORY or digits == numbers.imei:
        is_imei = True
    elif digits.startswith("00"):  # A roamer's number, with its prefix.
        is_imei = False
    elif protocol == "dss1" and nature == "unknown":
        # §3.2.2.1 leaves the type unknown. A handset sends a spare 0 in place of the check digit (TS 23.003 §6.2.1).
        is_imei = len(digits) != 15 or digits.endswith("0") or _passes_luhn(digits)
    else:
        is_imei = nature != "international"
    return "imei" if is_imei else nature


def _passes_luhn(digits: str) -> bool:
    weighted = (int(digit) * (1 + place % 2) for place, digit in enumerate(reversed(digits)))
    return sum(value // 10 + value % 10 for value in weighted) % 10 == 0
