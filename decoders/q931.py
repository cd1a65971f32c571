"""DSS1 call control (Q.931), with the Redirecting number of Q.952 and the Facility of Q.932."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from decoders import rose
from decoders.causes import read_cause
from decoders.errors import DecodeError
from decoders.numbers import SCREENINGS, CallingParty, Nature, Numbers

# Table 4-2
SETUP, CONNECT, DISCONNECT, RELEASE, RELEASE_COMPLETE, SEGMENT, FACILITY = 0x05, 0x07, 0x45, 0x4D, 0x5A, 0x60, 0x62
ALERTING, CALL_PROCEEDING, RESTART, INFORMATION = 0x01, 0x02, 0x46, 0x7B
SETUP_ACKNOWLEDGE, CONNECT_ACKNOWLEDGE, RESTART_ACKNOWLEDGE = 0x0D, 0x0F, 0x4E
NAMES = {
    ALERTING: "ALERTING",
    CALL_PROCEEDING: "CALL PROCEEDING",
    0x03: "PROGRESS",
    SETUP: "SETUP",
    CONNECT: "CONNECT",
    SETUP_ACKNOWLEDGE: "SETUP ACKNOWLEDGE",
    CONNECT_ACKNOWLEDGE: "CONNECT ACKNOWLEDGE",
    0x20: "USER INFORMATION",
    0x24: "HOLD",
    0x31: "RETRIEVE",
    DISCONNECT: "DISCONNECT",
    RESTART: "RESTART",
    RELEASE: "RELEASE",
    FACILITY: "FACILITY",
    RESTART_ACKNOWLEDGE: "RESTART ACKNOWLEDGE",
    RELEASE_COMPLETE: "RELEASE COMPLETE",
    0x6E: "NOTIFY",
    0x75: "STATUS ENQUIRY",
    INFORMATION: "INFORMATION",
    0x7D: "STATUS",
}
ADDRESS_COMPLETE = frozenset({ALERTING, CALL_PROCEEDING})
REPLIES = frozenset({SETUP_ACKNOWLEDGE, CONNECT, *ADDRESS_COMPLETE})
"""What only the called side sends, and only while a call is being set up. The first may name the channel."""
RESTARTS = frozenset({RESTART, RESTART_ACKNOWLEDGE})
RELEASES = frozenset({DISCONNECT, RELEASE, RELEASE_COMPLETE})

_DISCRIMINATOR = 0x08
_MAX_REFERENCE_OCTETS = 2

# Table 4-3
_FACILITY, _KEYPAD, _CALLING, _CALLED, _REDIRECTING = 0x1C, 0x2C, 0x6C, 0x70, 0x74
_FIELDS = {
    _FACILITY: "facility",
    _KEYPAD: "keypad",
    _CALLING: "calling",
    _CALLED: "called",
    _REDIRECTING: "redirecting",
}
_CAUSE, _CHANNEL, _RESTART_INDICATOR, _USER_USER, _SENDING_COMPLETE = 0x08, 0x18, 0x79, 0x7E, 0xA1
_SHIFT, _NON_LOCKING = 0x90, 0x08

# §4.5.10
_NATURES: dict[int, Nature] = {1: "international", 2: "national"}
_RESTRICTED = 1

# §4.5.13 and §4.5.25
_HAS_INTERFACE, _PRIMARY_RATE, _SLOT_MAP = 0x40, 0x20, 0x10
_E1_MAP_OCTETS = 4
_SINGLE_INTERFACE, _ALL_INTERFACES = 6, 7


class Channels(NamedTuple):
    """The B channels that a message names, if any."""

    numbers: frozenset[int] = frozenset()
    interface: int | None = None
    """Named only where one D channel serves several interfaces (NFAS)."""

    def meet(self, other: "Channels") -> bool:
        return (self.interface or 0) == (other.interface or 0) and not self.numbers.isdisjoint(other.numbers)

    def differ_from(self, other: "Channels") -> bool:
        return bool(self.numbers and other.numbers) and not self.meet(other)


NO_CHANNELS = Channels()


def is_message(payload: bytes) -> bool:
    """GSM Abis also starts with 8, but goes on with a message type that is too great for a call reference's length."""
    return len(payload) > 1 and payload[0] == _DISCRIMINATOR and payload[1] <= _MAX_REFERENCE_OCTETS


def read_header(message: bytes) -> tuple[int, bool, int, bytes]:
    """§4.3: the call reference (0 if dummy or global), whether its originator sent this, the type and the elements."""
    if len(message) < 3 or len(message) <= (type_at := 2 + message[1]):
        raise DecodeError("Q.931 header cut short")
    if type_at == 2:
        return 0, True, message[2], message[3:]
    first = message[2]
    reference = first & 0x7F if type_at == 3 else (first & 0x7F) << 8 | message[3]
    return reference, first < 0x80, message[type_at], message[type_at + 1 :]


def read_numbers(elements: bytes) -> Numbers:
    """Every number of a message that can be read, and a problem for each that cannot."""
    numbers = Numbers()
    found: list[tuple[str, bytes | None]] = []
    keyed = found.copy()
    for code, content in _elements(elements, numbers.problems):
        if code in _FIELDS:
            # §5.1.3: the called digits may be in a Keypad facility. Beside a called number, it holds something else.
            (keyed if code == _KEYPAD else found).append((_FIELDS[code], content))
        elif code == _SENDING_COMPLETE:
            numbers.called_is_complete = True
    redirections = [index for index, (field, _) in enumerate(found) if field == "redirecting"]
    if len(redirections) > 1:  # Annex I §3: the first is the original called number, unless its content says otherwise.
        found[redirections[0]] = "original_called", found[redirections[0]][1]
    for field, content in found + keyed:
        try:
            _read_field(field, content, numbers)
        except DecodeError as error:
            numbers.problems.append(f"{field}: {error}")
    if numbers.called and numbers.called[-1] in "#F":
        numbers.called_is_complete = True
    return numbers


def read_channels(elements: bytes) -> Channels:
    """§4.5.13: by number, or in a slot map."""
    content = _element(elements, _CHANNEL)
    return _channels(content) if content else NO_CHANNELS


@lru_cache(maxsize=256)
def _channels(content: bytes) -> Channels:
    if not content[0] & _PRIMARY_RATE:  # A basic access: B1, B2, or no particular one.
        return Channels(frozenset({content[0] & 3} & {1, 2}))
    rest, interface = content[1:], None
    if content[0] & _HAS_INTERFACE:  # Seven bits in each octet, up to the one with its top bit set.
        size = next((size for size, octet in enumerate(rest, 1) if octet & 0x80), len(rest))
        interface = sum((octet & 0x7F) << 7 * place for place, octet in enumerate(reversed(rest[:size][-4:])))
        rest = rest[size:]
    if not rest or not rest[0] & _SLOT_MAP:
        return Channels(frozenset([octet & 0x7F for octet in rest[1:33]]), interface)
    # The last bit of the map is time slot 0 at 2,048 kbit/s, and time slot 1 at 1,544.
    slots = rest[1 : 1 + _E1_MAP_OCTETS]
    bits, first = int.from_bytes(slots), int(len(slots) < _E1_MAP_OCTETS)
    return Channels(frozenset(first + bit for bit in range(bits.bit_length()) if bits >> bit & 1), interface)


def restart_ends(elements: bytes, channels: Channels) -> bool:
    """§4.5.25: whether a RESTART takes in these channels."""
    indicator, named = _element(elements, _RESTART_INDICATOR), read_channels(elements)
    if indicator and indicator[0] & 7 == _SINGLE_INTERFACE:
        return named.interface in (None, channels.interface or 0)
    return bool(indicator and indicator[0] & 7 == _ALL_INTERFACES) or named.meet(channels)


def release_cause(elements: bytes) -> int | None:
    return read_cause(_element(elements, _CAUSE))


def _element(elements: bytes, wanted: int) -> bytes:
    if len(elements) > 1 and elements[0] == wanted:  # As it mostly is, in the messages that are asked for one.
        return elements[2 : 2 + elements[1]] if 2 + elements[1] <= len(elements) else b""
    if wanted in elements:
        for code, content in _elements(elements, []):
            if code == wanted:
                return content or b""
    return b""


def _elements(data: bytes, problems: list[str]) -> Iterator[tuple[int, bytes | None]]:
    """§4.5.1 to §4.5.4: the elements of codeset 0. A number that is cut short has None for its content."""
    at = locked = upcoming = 0
    size = len(data)
    while at < size:
        code, codeset, upcoming = data[at], upcoming, locked
        if code & 0x80:
            if code & 0xF0 == _SHIFT:
                upcoming = code & 7
                if not code & _NON_LOCKING:
                    locked = upcoming
            elif codeset == 0:
                yield code, b""
            at += 1
            continue
        if code == _USER_USER and int.from_bytes(data[at + 1 : at + 3]) == size - at - 3:
            return  # H.225.0 §7.2.2.31 gives it two octets of length. Read as one, its content would pass for elements.
        end = at + 2 + (data[at + 1] if at + 1 < size else 0)
        if codeset == 0 and (code in _FIELDS or end <= size):
            yield code, data[at + 2 : end] if end <= size else None
        elif end > size:
            problems.append("information element: cut short")
        at = end


def _read_field(field: str, content: bytes | None, numbers: Numbers) -> None:
    if content is None:
        raise DecodeError("cut short")
    if field == "facility":
        rose.read_facility(content, numbers)
        return
    if field == "keypad":  # §4.5.18: nothing but the characters.
        numbers.called = numbers.called or numbers.read_ia5(field, content)
        return
    size = _header_size(content)
    digits = numbers.read_ia5(field, content[size:])
    if field == "calling":
        nature, marks = _NATURES.get(content[0] >> 4 & 7, "unknown"), content[1] if size > 1 else 0
        party = CallingParty(digits, nature, marks >> 5 & 3 == _RESTRICTED, SCREENINGS[marks & 3])
        numbers.calling = numbers.calling.or_better(party)
    elif field == "called":
        numbers.called = numbers.called or digits
    elif digits:
        (numbers.redirecting if field == "redirecting" else numbers.original_called).append(digits)


def _header_size(content: bytes) -> int:
    """Octets 3 to 3b of a number, the last of which has its top bit set."""
    for size, octet in enumerate(content[:3], 1):
        if octet & 0x80:
            return size
    raise DecodeError("its type of number does not end")
