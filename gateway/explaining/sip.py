"""A SIP request: the lines that bear on the record, each with what was read from it, and the parts of its body."""

from collections.abc import Callable, Iterator
from itertools import islice

from decoders.sip import START_LINE
from decoders.sip_location import read_whereabouts
from decoders.sip_message import SipMessage, number_in, service_in, split_address
from gateway.interpreting import locate
from gateway.place_phrases import location_in_words, vehicle_in_words
from gateway.positions import address_of, location_of
from gateway.records import Location, Message
from gateway.rules import CallRules
from gateway.sip_numbers import location_digits_in

_LONGEST_LINE = 200
_MOST_PARTS = 16


def show_request(message: Message, rules: CallRules) -> list[str] | None:
    """None if it is not SIP."""
    if not (start := START_LINE.match(message.data)):
        return None
    request = SipMessage(message.data, start[1] or b"", start[2] or b"", 0)
    lines = [f"Frame {message.frame}", *_row(start[0].strip(), _destination(request.uri, rules))]
    for name, meaning_of in _HEADERS.items():
        for value in request.values(name.lower()):
            lines += _row(name + b": " + value, meaning_of(split_address(value)[0].strip(), rules))
    if imei := request.imei():
        lines.append(f"  IMEI: {imei}")
    for media_type, part in islice(request.parts(), _MOST_PARTS):
        if part.body:
            lines += _row(b"Body: %b %b (%d bytes)" % (media_type, part.header(b"content-id"), len(part.body)), "")
    return lines + [f"      {line}" for line in _body(request)]


def _row(line: bytes, meaning: str) -> list[str]:
    """The line is a stranger's, and must not steer a terminal."""
    text = " ".join(line[:_LONGEST_LINE].decode(errors="replace").split()) + "..." * (len(line) > _LONGEST_LINE)
    return ["  " + "".join(each if each.isprintable() else "?" for each in text), *[f"      {meaning}"] * bool(meaning)]


def _destination(uri: bytes, rules: CallRules) -> str:
    if service := service_in(uri):
        is_emergency = rules.emergency_numbers.may_be_meant_by(service)
        return "An emergency service" if is_emergency else "A service that is no emergency service"
    if not (number := number_in(uri)):
        return ""
    if digits := location_digits_in(number):
        place = locate(digits, rules)
        return f"112L's digits: {location_in_words(place) if isinstance(place, Location) else place.replace('_', ' ')}"
    return f"The emergency number {plain}" if (plain := rules.emergency_numbers.number_in(number)) else ""


def _claimed(uri: bytes, _: CallRules) -> str:
    return f"The caller's own claim: {number}" if (number := number_in(uri)) else "No number"


def _asserted(uri: bytes, _: CallRules) -> str:
    return f"The network's word: {number}" if (number := number_in(uri)) else "No number"


def _geolocation(uri: bytes, _: CallRules) -> str:
    return "By value, in the body" if uri[:4].lower() == b"cid:" else "By reference: it is not fetched"


_HEADERS: dict[bytes, Callable[[bytes, CallRules], str]] = {
    b"To": _destination,
    b"From": _claimed,
    b"P-Asserted-Identity": _asserted,
    b"Privacy": lambda *_: "",
    b"History-Info": _destination,
    b"Diversion": _destination,
    b"P-Access-Network-Info": lambda *_: "A cell's name: only its carrier knows where it is",
    b"Geolocation": _geolocation,
    b"Call-Info": lambda *_: "",
}


def _body(request: SipMessage) -> Iterator[str]:
    problems: list[str] = []
    whereabouts = read_whereabouts(request, problems)
    yield from (f"Position: {location_in_words(location_of(fix))}" for fix in whereabouts.fixes)
    if address := address_of(whereabouts.civic):
        yield f"Address: {address}"
    if vehicle := whereabouts.vehicle:
        yield f"MSD {vehicle.message}, version {vehicle.msd_version}: {vehicle_in_words(vehicle)}"
    if whereabouts.has_stand_in:
        yield "A default location that a proxy made up: it is not used"
    yield from (f"DAMAGED: {problem}" for problem in problems)
