"""What an INVITE says. With an IAM, that lies under its Request-URI and its headers (RFC 3398 §7.2.1.1)."""

import re
from dataclasses import replace
from itertools import pairwise

from decoders import isup
from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Nature, Numbers, Trust
from decoders.sip_location import LOCATION, read_whereabouts
from decoders.sip_message import Entity, SipMessage, number_in, parameter, service_in, split_address
from gateway.dialling import COUNTRY_CODE, bare, is_test
from gateway.interpreting import is_emergency, shows_emergency
from gateway.rules import CallRules

_NATIONAL = re.compile(rf"(?:\+|00)?{COUNTRY_CODE}([0-9]{{9}})|([2-9][0-9]{{8}})").fullmatch
_PREFIXES: tuple[tuple[str, Nature], ...] = (
    (f"+{COUNTRY_CODE}", "national"),
    ("+", "international"),
    ("00", "international"),
)
# A gateway may take 112L's digits for a national number, and put the country code in front.
_LOCATION_DIGITS = re.compile(rf"(?:(?:\+|00)?{COUNTRY_CODE}|\+)?([0-9]{{16}})").fullmatch


def location_digits_in(number: str) -> str | None:
    found = _LOCATION_DIGITS(number)
    return found[1] if found else None


def read_routing(request: SipMessage, rules: CallRules) -> Numbers:
    """Where it is going, and by way of what: all that shows an emergency, and nothing of the caller."""
    uris = (request.uri, request.address(b"to"))  # A proxy may have put an address in the first.
    dialled, services = (list(filter(None, map(read, uris))) for read in (number_in, service_in))
    numbers = Numbers(called_is_complete=True, other_destinations=dialled + services)
    numbers.called = max(dialled, key=lambda each: is_emergency(each, rules), default=None)
    history, diversions = request.values(b"history-info"), request.values(b"diversion")
    if history or diversions:
        earlier = [split_address(each)[0] for each in diversions + history]
        passed = list(filter(None, map(number_in, earlier)))
        services += filter(None, map(service_in, earlier))
        numbers.other_destinations += passed + services
        # RFC 5806 §4: the latest comes first.
        redirecting, original = (diversions[0], diversions[-1]) if diversions else _diverted_from(history)
        places = filter(None, map(location_digits_in, passed))
        numbers.redirecting = list(dict.fromkeys(places)) or _diverting_number(redirecting)
        numbers.original_called = _diverting_number(original)
    numbers.service = next(filter(is_test, services), None) or next(iter(services), None)
    return numbers


def read_plain_invite(invite: SipMessage, routing: Numbers) -> Numbers:
    """The caller is whom the network asserts, or else whom From claims, or else the handset."""
    numbers = _with_body(invite, replace(routing, problems=[]))
    asserted, sender = invite.asserted_number(), invite.address(b"from")
    is_restricted = invite.asks_privacy() or bool(asserted and b"anonymous" in sender.lower())
    if number := asserted or number_in(sender):
        numbers.calling = CallingParty(*_nature_of(number), is_restricted, Trust.NETWORK if asserted else Trust.CLAIMED)
    else:
        numbers.calling = CallingParty(numbers.imei, "unknown", is_restricted, Trust.DOUBTED)
    if invite.is_cut:
        numbers.problems.append(f"{LOCATION}: the INVITE is cut short")
    return numbers


def read_stripped_invite(invite: SipMessage, routing: Numbers) -> Numbers:
    """A hop of a SIP-I call that has lost its IAM. It cannot know the caller better than the IAM did."""
    places = [each for each in routing.redirecting if _LOCATION_DIGITS(each)]
    calling = replace(_asserted_caller(invite), trust=Trust.DOUBTED)
    numbers = Numbers(calling, redirecting=places, other_destinations=routing.other_destinations)
    return _with_body(invite, replace(numbers, service=routing.service))


def read_invite(invite: SipMessage, iam: bytes, routing: Numbers | None, rules: CallRules) -> Numbers:
    """With no `routing`, only the IAM says where it goes. A body that cannot be read costs only what it held."""
    try:
        numbers = isup.read_iam(iam)
    except DecodeError as error:
        numbers = Numbers(problems=[f"ISUP body: {error}"])
    if not numbers.calling.digits:
        numbers.calling = numbers.calling.or_better(_asserted_caller(invite))
    if routing:
        if called := _overriding(number_in(invite.uri), numbers, rules):
            numbers.called, numbers.called_is_complete = called, False
        numbers.other_destinations += routing.other_destinations
        numbers.redirecting += [each for each in routing.redirecting if _LOCATION_DIGITS(each)]
        numbers.service = routing.service
    return _with_body(invite, numbers)


def read_later_request(request: SipMessage) -> Numbers | None:
    """What a request within a call says of the caller's place, if anything."""
    numbers = Numbers()
    numbers.whereabouts = read_whereabouts(request, numbers.problems)
    return numbers if any(numbers.whereabouts) or numbers.problems else None


def is_binding(part: Entity, iam: bytes) -> bool:
    """Whether the sender both demands that the IAM be obeyed (RFC 3204 §6) and has closed its number with ST."""
    if parameter(part.header(b"content-disposition"), b"handling").lower() != b"required":
        return False
    try:
        numbers = isup.read_iam(iam)
    except DecodeError:
        return False
    return bool(numbers.called) and numbers.called_is_complete and not numbers.problems


def better_called(known: str | None, new: str | None, rules: CallRules) -> str | None:
    """Each further INVITE has all the digits so far (RFC 3578 §3), but one that is forwarded has a new target."""
    emergency = rules.emergency_numbers
    if not known or not new or bare(new).startswith(bare(known)):
        return new or known
    return new if emergency.number_in(new) and not emergency.number_in(known) else known


def _with_body(invite: SipMessage, numbers: Numbers) -> Numbers:
    numbers.whereabouts = read_whereabouts(invite, numbers.problems).then(numbers.whereabouts)
    numbers.imei = invite.imei()
    return numbers


def _diverted_from(history: list[bytes]) -> tuple[bytes, bytes]:
    """RFC 7044 §10.4, RFC 4458: the entries from which the call was last and first diverted."""
    by_index = {parameter(each, b"index"): each for each in history}
    sources = [
        by_index.get(parameter(entry, b"mp") or b"none", before)
        for before, entry in pairwise(history)
        if parameter(split_address(entry)[0], b"cause")
    ]
    return (sources[-1], sources[0]) if sources else (b"", b"")


def _diverting_number(entry: bytes) -> list[str]:
    number = number_in(split_address(entry)[0])
    return [_nature_of(number)[0]] if number and not _LOCATION_DIGITS(number) else []


def _nature_of(number: str) -> tuple[str, Nature]:
    if national := _NATIONAL(number):
        return national[1] or national[2], "national"
    for prefix, nature in _PREFIXES:
        if number.startswith(prefix) and number != prefix:
            return number.removeprefix(prefix), nature
    return number, "unknown"


def _overriding(in_uri: str | None, iam: Numbers, rules: CallRules) -> str | None:
    """The URI's number, unless the IAM shows an emergency by itself, or says the same and more."""
    if not in_uri or not iam.called:
        return in_uri
    says_more = bare(iam.called).startswith(bare(in_uri)) and not is_emergency(in_uri, rules)
    return None if says_more or shows_emergency(iam, rules) else in_uri


def _asserted_caller(invite: SipMessage) -> CallingParty:
    """Beside an IAM, From is not used: it is only the caller's own claim."""
    if not (number := invite.asserted_number()):
        return CallingParty()
    is_restricted = invite.asks_privacy()
    if number.startswith(f"+{COUNTRY_CODE}"):
        return CallingParty(number.removeprefix(f"+{COUNTRY_CODE}") or None, "national", is_restricted)
    return CallingParty(number.removeprefix("+"), "international" if number[0] == "+" else "unknown", is_restricted)
