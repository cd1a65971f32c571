"""The numbers of an INVITE: those of its IAM, under what its Request-URI and its headers say (RFC 3398 §7.2.1.1)."""

from decoders import isup
from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Numbers
from decoders.sip_message import Entity, SipMessage, number_in, parameter, split_address
from gateway.dialling import COUNTRY_CODE, bare
from gateway.interpreting import is_emergency, shows_emergency
from gateway.rules import CallRules


def destinations(invite: SipMessage) -> list[str]:
    """The number or service URN of the Request-URI, and then of To: a proxy may have put an address in the first."""
    uris = (invite.uri, split_address(invite.header(b"to"))[0].strip())
    found = (uri[:100].decode("ascii", "replace") if uri[:4].lower() == b"urn:" else number_in(uri) for uri in uris)
    return list(filter(None, found))


def read_invite(invite: SipMessage, iam: bytes, rules: CallRules, *, by_iam_alone: bool = False) -> Numbers:
    """A body that cannot be read costs only what it held."""
    try:
        numbers = isup.read_iam(iam)
    except DecodeError as error:
        numbers = Numbers(problems=[f"ISUP body: {error}"])
    if not numbers.calling.digits:
        numbers.calling = numbers.calling.or_better(_asserted_caller(invite))
    if not by_iam_alone:
        if called := _overriding(number_in(invite.uri), numbers, rules):
            numbers.called, numbers.called_is_complete = called, False
        numbers.other_destinations += destinations(invite)
    return numbers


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


def _overriding(in_uri: str | None, iam: Numbers, rules: CallRules) -> str | None:
    """The URI's number, unless the IAM shows an emergency by itself, or says the same and more."""
    if not in_uri or not iam.called:
        return in_uri
    says_more = bare(iam.called).startswith(bare(in_uri)) and not is_emergency(in_uri, rules)
    return None if says_more or shows_emergency(iam, rules) else in_uri


def _asserted_caller(invite: SipMessage) -> CallingParty:
    """From is the caller's own claim, and is not used."""
    if not (number := invite.asserted_number()):
        return CallingParty()
    is_restricted = invite.asks_privacy()
    if number.startswith(f"+{COUNTRY_CODE}"):
        return CallingParty(number.removeprefix(f"+{COUNTRY_CODE}") or None, "national", is_restricted)
    return CallingParty(number.removeprefix("+"), "international" if number[0] == "+" else "unknown", is_restricted)
