"""ITU ISUP (Q.763). A message starts at its type."""

from decoders.causes import read_cause
from decoders.errors import DecodeError
from decoders.geodetic import read_geodetic
from decoders.numbers import NOT_DIGITS, SCREENINGS, CallingParty, Nature, Numbers, Trust
from decoders.whereabouts import Whereabouts

# Table 4
IAM, SAM, ACM, CON, ANM, REL, RLC, RSC, GRS, CGB = 0x01, 0x02, 0x06, 0x07, 0x09, 0x0C, 0x10, 0x12, 0x17, 0x18
INR, INF, CPG = 0x03, 0x04, 0x2C
NAMES = {
    IAM: "IAM",
    SAM: "SAM",
    INR: "INR",
    INF: "INF",
    0x05: "COT",
    ACM: "ACM",
    CON: "CON",
    0x08: "FOT",
    ANM: "ANM",
    REL: "REL",
    0x0D: "SUS",
    0x0E: "RES",
    RLC: "RLC",
    RSC: "RSC",
    0x13: "BLO",
    0x14: "UBL",
    0x15: "BLA",
    0x16: "UBA",
    GRS: "GRS",
    CGB: "CGB",
    0x29: "GRA",
    CPG: "CPG",
    0x2D: "USR",
    0x2F: "CFN",
    0x33: "FAC",
    0x36: "IDR",
    0x37: "IRS",
    0x38: "SGM",
    0x41: "APM",
}
ANSWERS = frozenset({CON, ANM})
PROGRESS = frozenset({INR, ACM, CPG, *ANSWERS})
"""What only the called side sends, and only while a call is being set up."""
RELEASES = frozenset({REL, RLC, RSC})
GROUP_RESETS = frozenset({GRS, CGB})
_HARDWARE_FAILURE = 1  # §3.13

# Table 32: after the type come the nature of connection, two octets of forward call indicators, the calling party's
# category, the transmission medium, and the pointers to the called party number and to the optional part.
_CATEGORY_AT, _CALLED_POINTER_AT, _OPTIONAL_POINTER_AT = 4, 6, 7
_INF_POINTER_AT = 3  # Table 30: after the type and the information indicators.
UNKNOWN_CATEGORY = 0

# Table 5
_CALLING, _REDIRECTING, _ORIGINAL_CALLED, _GENERIC = 0x0A, 0x0B, 0x28, 0xC0
GEODETIC = 0x81
DIVERSIONS = (_ORIGINAL_CALLED, _REDIRECTING)
_FIELDS = {_CALLING: "calling", _REDIRECTING: "redirecting", _ORIGINAL_CALLED: "original_called"}
_ADDITIONAL_CALLING = b"\x06"  # §3.26: the qualifier of a generic number.

# §3.10
_NATURES: dict[int, Nature] = {3: "national", 4: "international"}
_RESTRICTED = 0x04  # Set both in "presentation restricted" and in "reserved for restriction by the network".
_INCOMPLETE = 0x80

_ST = "f"  # End of pulsing. It ends calling numbers too.
_SWAP_NIBBLES = bytes((octet << 4 | octet >> 4) & 0xFF for octet in range(256))


def screen_iam(message: bytes) -> tuple[str, ...]:
    """Only the called number and then the diversions, quickly: most IAMs on a trunk get no further than this.

    Raises if a fault may hide one. `read_iam` gets past it.
    """
    size = len(message)
    at = _CALLED_POINTER_AT + message[_CALLED_POINTER_AT] if size > _OPTIONAL_POINTER_AT else size
    if not _OPTIONAL_POINTER_AT < at < size or not at + 2 < (end := at + 1 + message[at]) <= size:
        raise DecodeError("bad called party number")
    signals = message[at + 3 : end].translate(_SWAP_NIBBLES).hex()
    called = (signals[:-1] if message[at + 1] & 0x80 else signals).partition(_ST)[0].upper()
    if _ORIGINAL_CALLED not in message and _REDIRECTING not in message:
        return (called,)
    parameters: list[tuple[int, bytes]] = []
    _find_optional(message, _OPTIONAL_POINTER_AT, parameters)
    diversions = (number_digits(content) for code, content in parameters if code in DIVERSIONS)
    return called, *filter(None, diversions)


def read_iam(message: bytes) -> Numbers:
    """Every number that can be read, and a problem for each that cannot."""
    if len(message) <= _OPTIONAL_POINTER_AT:
        raise DecodeError("IAM cut short")
    numbers = Numbers(category=message[_CATEGORY_AT])
    try:
        called, end, rest = _signals(_variable_parameter(message, _CALLED_POINTER_AT, _OPTIONAL_POINTER_AT), 2)
        numbers.called, numbers.called_is_complete = called.upper() or None, bool(end)
        if rest and _holds_digits(rest):  # An exchange routes by what comes before them.
            numbers.problems.append("called: has digits after its end mark")
    except DecodeError as error:
        numbers.problems.append(f"called: {error}")
    _read_optional(message, _OPTIONAL_POINTER_AT, numbers)
    return numbers


def read_inf(message: bytes) -> Numbers:
    """Q.764 §2.1.6: the calling number that an INR asked for."""
    if len(message) <= _INF_POINTER_AT:
        raise DecodeError("ISUP message cut short")
    numbers = Numbers()
    _read_optional(message, _INF_POINTER_AT, numbers)
    return numbers


def release_cause(message: bytes) -> int | None:
    """Table 33: that of a REL. A release that cannot be read is a release all the same."""
    try:
        return read_cause(_variable_parameter(message, 1, 2)) if message[0] == REL else None
    except DecodeError:
        return None


def read_sam(message: bytes) -> Numbers:
    """Table 35 and §3.51: further digits of the called number."""
    digits, end, _ = _signals(_variable_parameter(message, 1, 2), 1)
    return Numbers(called=digits.upper(), called_is_complete=bool(end))


def circuits_reset(message: bytes) -> list[int]:
    """Whose calls a GRS or a CGB ends, counted from its own circuit (§3.43; Q.764 §2.8.2 and §2.9.3)."""
    pointer_at = 1 if message[0] == GRS else 2
    if not (content := _variable_parameter(message, pointer_at, pointer_at)):
        raise DecodeError("ISUP group message with no range")
    offsets, status = range(content[0] + 1), int.from_bytes(content[1:], "little")
    if message[0] == GRS:
        return list(offsets)
    return [offset for offset in offsets if status >> offset & 1 and message[1] & 3 == _HARDWARE_FAILURE]


def _variable_parameter(message: bytes, pointer_at: int, last_pointer_at: int) -> bytes:
    """§1.7"""
    size = len(message)
    if size <= last_pointer_at:
        raise DecodeError("ISUP message cut short")
    at = pointer_at + message[pointer_at]
    if not last_pointer_at < at < size:
        raise DecodeError("its pointer leads nowhere")
    end = at + 1 + message[at]
    if end > size:
        raise DecodeError("cut short")
    return message[at + 1 : end]


def _read_optional(message: bytes, pointer_at: int, numbers: Numbers) -> None:
    parameters: list[tuple[int, bytes]] = []
    try:
        _find_optional(message, pointer_at, parameters)
    except DecodeError as error:
        numbers.problems.append(str(error))
    if _GENERIC in message:  # Of two equals, the first counts.
        parameters.sort(key=lambda each: each[0] == _GENERIC)
    for code, content in parameters:
        try:
            _read_parameter(code, content, numbers)
        except DecodeError as error:
            field = "location: geodetic parameter" if code == GEODETIC else _FIELDS.get(code, "calling")
            numbers.problems.append(f"{field}: {error}")


def _find_optional(message: bytes, pointer_at: int, found: list[tuple[int, bytes]]) -> None:
    """§1.8. Append the parameters that hold numbers or a place, so that those before a fault are kept."""
    if not message[pointer_at]:
        return
    at, size = pointer_at + message[pointer_at], len(message)
    if at >= size:
        raise DecodeError("optional part: cut short")
    while at < size and (code := message[at]):
        if at + 1 == size or (end := at + 2 + message[at + 1]) > size:
            raise DecodeError(f"{_FIELDS.get(code, 'optional part')}: cut short")
        if code in _FIELDS or code == GEODETIC:
            found.append((code, message[at + 2 : end]))
        elif code == _GENERIC and message.startswith(_ADDITIONAL_CALLING, at + 2, end):
            found.append((code, message[at + 3 : end]))
        at = end


def _read_parameter(code: int, content: bytes, numbers: Numbers) -> None:
    if code == GEODETIC:
        if fix := read_geodetic(content):
            numbers.whereabouts = numbers.whereabouts.then(Whereabouts((fix,)))
        return
    signals, _, rest = _signals(content, 2)
    if rest and _holds_digits(rest):  # The signal 15 in place of a digit. What comes before it is not the number.
        raise DecodeError(NOT_DIGITS)
    digits = signals.upper() or None
    if code in (_CALLING, _GENERIC):
        trust = Trust.DOUBTED if content[1] & _INCOMPLETE else SCREENINGS[content[1] & 3]
        party = CallingParty(digits, _NATURES.get(content[0] & 0x7F, "unknown"), bool(content[1] & _RESTRICTED), trust)
        # An additional number is mostly the user's own choice, and then says nothing of the line.
        if code == _CALLING or trust == Trust.NETWORK:
            numbers.calling = numbers.calling.or_better(party)
    elif digits:
        (numbers.redirecting if code == _REDIRECTING else numbers.original_called).append(digits)


def number_digits(content: bytes) -> str | None:
    return _signals(content, 2)[0].upper() or None


def _signals(content: bytes, header_size: int) -> tuple[str, str, str]:
    """§3.9: those before ST, ST, and those after. The filler is also the digit 0: only the odd/even bit tells."""
    if len(content) < header_size:
        raise DecodeError("too short for a number")
    signals = content[header_size:].translate(_SWAP_NIBBLES).hex()
    return (signals[:-1] if content[0] & 0x80 else signals).partition(_ST)


def _holds_digits(after_st: str) -> bool:
    """More STs are padding, and one 0 is a filler under a wrong odd/even bit."""
    return after_st.strip(_ST) not in ("", "0")
