"""DSS1 call control (Q.931), with the Redirecting number of Q.952 and the Facility of Q.932."""

from collections.abc import Iterator

from decoders import rose
from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Nature, Numbers, ia5_digits

# Table 4-2
SETUP, CONNECT, DISCONNECT, RELEASE, RELEASE_COMPLETE, SEGMENT, FACILITY = 0x05, 0x07, 0x45, 0x4D, 0x5A, 0x60, 0x62
ALERTING, CALL_PROCEEDING, RESTART, INFORMATION = 0x01, 0x02, 0x46, 0x7B
ADDRESS_COMPLETE = frozenset({ALERTING, CALL_PROCEEDING})
RELEASES = frozenset({DISCONNECT, RELEASE, RELEASE_COMPLETE})

_DISCRIMINATOR = 0x08
_MAX_REFERENCE_OCTETS = 2

# Table 4-3
_FACILITY, _CALLING, _CALLED, _REDIRECTING = 0x1C, 0x6C, 0x70, 0x74
_FIELDS = {_FACILITY: "facility", _CALLING: "calling", _CALLED: "called", _REDIRECTING: "redirecting"}
_CHANNEL, _RESTART_INDICATOR, _USER_USER, _SENDING_COMPLETE = 0x18, 0x79, 0x7E, 0xA1
_SHIFT, _NON_LOCKING = 0x90, 0x08

# §4.5.10
_NATURES: dict[int, Nature] = {1: "international", 2: "national"}
_RESTRICTED = 1


def is_message(payload: bytes) -> bool:
    """GSM Abis also starts with 8, but goes on with a message type that is too great for a call reference's length."""
    return len(payload) > 1 and payload[0] == _DISCRIMINATOR and payload[1] <= _MAX_REFERENCE_OCTETS


def read_header(message: bytes) -> tuple[int, bool, int, bytes]:
    """§4.3: the call reference (0 if dummy or global), whether its originator sent this, the type and the elements."""
    if len(message) < 3 or len(message) <= (type_at := 2 + message[1]):
        raise DecodeError("Q.931 header cut short")
    if type_at == 2:
        return 0, True, message[2], message[3:]
    reference = int.from_bytes(bytes([message[2] & 0x7F]) + message[3:type_at])
    return reference, not message[2] & 0x80, message[type_at], message[type_at + 1 :]


def read_numbers(elements: bytes) -> Numbers:
    """Every number of a SETUP or FACILITY that can be read, and a problem for each that cannot."""
    numbers = Numbers()
    present = list(_elements(elements, numbers.problems))
    numbers.called_is_complete = (_SENDING_COMPLETE, b"") in present
    found = [(code, content) for code, content in present if code in _FIELDS]
    redirections = [index for index, (code, _) in enumerate(found) if code == _REDIRECTING]
    # Annex I §3: of two Redirecting numbers, the first is the original called number.
    original_index = redirections[0] if len(redirections) > 1 else None
    for index, (code, content) in enumerate(found):
        field = "original_called" if index == original_index else _FIELDS[code]
        try:
            _read_field(field, content, numbers)
        except DecodeError as error:
            numbers.problems.append(f"{field}: {error}")
    return numbers


def read_channels(elements: bytes) -> frozenset[int]:
    """§4.5.13: the B-channels that a message names by number."""
    content = dict(_elements(elements, [])).get(_CHANNEL)
    if not content:
        return frozenset()
    if not content[0] & 0x20:  # A basic access: B1, B2, or no particular one.
        return frozenset({content[0] & 3} & {1, 2})
    rest = content[1:]
    if content[0] & 0x40:  # An interface identifier, to the octet with its top bit set.
        rest = rest[next((size for size, octet in enumerate(rest, 1) if octet & 0x80), len(rest)) :]
    return frozenset(octet & 0x7F for octet in rest[1:] if not rest[0] & 0x10)


def channels_restarted(elements: bytes) -> frozenset[int] | None:
    """§4.5.25. None stands for the whole interface."""
    indicator = dict(_elements(elements, [])).get(_RESTART_INDICATOR)
    return None if indicator and indicator[0] & 7 in (6, 7) else read_channels(elements)


def _elements(data: bytes, problems: list[str]) -> Iterator[tuple[int, bytes | None]]:
    """§4.5.1 to §4.5.4: the elements of codeset 0. A number that is cut short has None for its content."""
    at = locked = upcoming = 0
    while at < len(data):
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
        if code == _USER_USER and int.from_bytes(data[at + 1 : at + 3]) == len(data) - at - 3:
            return  # H.225.0 §7.2.2.31 gives it two octets of length. Read as one, its content would pass for elements.
        end = at + 2 + int.from_bytes(data[at + 1 : at + 2])
        if codeset == 0 and (code in _FIELDS or end <= len(data)):
            yield code, data[at + 2 : end] if end <= len(data) else None
        elif end > len(data):
            problems.append("information element: cut short")
        at = end


def _read_field(field: str, content: bytes | None, numbers: Numbers) -> None:
    if content is None:
        raise DecodeError("cut short")
    if field == "facility":
        rose.read_facility(content, numbers)
        return
    header, digits = _split_number(content)
    if field == "calling":
        if numbers.calling.digits is None:
            restricted = len(header) > 1 and header[1] >> 5 & 3 == _RESTRICTED
            numbers.calling = CallingParty(digits, _NATURES.get(header[0] >> 4 & 7, "unknown"), restricted)
    elif field == "called":
        numbers.called = numbers.called or digits
    elif digits:
        (numbers.redirecting if field == "redirecting" else numbers.original_called).append(digits)


def _split_number(content: bytes) -> tuple[bytes, str | None]:
    """Octets 3 to 3b, the last of which has its top bit set, and the digits."""
    for size, octet in enumerate(content[:3], 1):
        if octet & 0x80:
            return content[:size], ia5_digits(content[size:])
    raise DecodeError("its type of number does not end")
