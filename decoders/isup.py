"""ITU ISUP (Q.763). A message starts at its type."""

from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Nature, Numbers

# Table 4
IAM, SAM, ACM, CON, ANM, REL, RLC, RSC, GRS, CGB = 0x01, 0x02, 0x06, 0x07, 0x09, 0x0C, 0x10, 0x12, 0x17, 0x18
ANSWERS = frozenset({CON, ANM})
RELEASES = frozenset({REL, RLC, RSC})
GROUP_RESETS = frozenset({GRS, CGB})
_HARDWARE_FAILURE = 1  # §3.13

# Table 32: after the type come the nature of connection, two octets of forward call indicators, the calling party's
# category, the transmission medium, and the pointers to the called party number and to the optional part.
_CATEGORY_AT, _CALLED_POINTER_AT, _OPTIONAL_POINTER_AT = 4, 6, 7
UNKNOWN_CATEGORY = 0

# Table 5
_CALLING, _REDIRECTING, _ORIGINAL_CALLED = 0x0A, 0x0B, 0x28
_FIELDS = {_CALLING: "calling", _REDIRECTING: "redirecting", _ORIGINAL_CALLED: "original_called"}

# §3.10
_NATURES: dict[int, Nature] = {3: "national", 4: "international"}
_RESTRICTED = 0x04  # Set both in "presentation restricted" and in "reserved for restriction by the network".

_ST = "f"  # End of pulsing. It ends calling numbers too.
_SWAP_NIBBLES = bytes((octet << 4 | octet >> 4) & 0xFF for octet in range(256))


def screen_iam(message: bytes) -> tuple[str | None, ...]:
    """Only the called and original called numbers, quickly. Raises if a fault may hide one: `read_iam` gets past it."""
    called = number_digits(_variable_parameter(message, _CALLED_POINTER_AT, _OPTIONAL_POINTER_AT))
    if _ORIGINAL_CALLED not in message:
        return (called,)
    parameters: list[tuple[int, bytes]] = []
    _find_optional(message, parameters)
    return called, *(number_digits(content) for code, content in parameters if code == _ORIGINAL_CALLED)


def read_iam(message: bytes) -> Numbers:
    """Every number that can be read, and a problem for each that cannot."""
    if len(message) <= _OPTIONAL_POINTER_AT:
        raise DecodeError("IAM cut short")
    numbers = Numbers(category=message[_CATEGORY_AT])
    try:
        called = _variable_parameter(message, _CALLED_POINTER_AT, _OPTIONAL_POINTER_AT)
        numbers.called, numbers.called_is_complete = number_digits(called), _ST in _signals(called, 2)
    except DecodeError as error:
        numbers.problems.append(f"called: {error}")
    parameters: list[tuple[int, bytes]] = []
    try:
        _find_optional(message, parameters)
    except DecodeError as error:
        numbers.problems.append(str(error))
    for code, content in parameters:
        try:
            _read_parameter(code, content, numbers)
        except DecodeError as error:
            numbers.problems.append(f"{_FIELDS[code]}: {error}")
    return numbers


def read_sam(message: bytes) -> Numbers:
    """Table 35 and §3.51: further digits of the called number."""
    signals = _signals(_variable_parameter(message, 1, 2), 1)
    return Numbers(called=signals.partition(_ST)[0].upper(), called_is_complete=_ST in signals)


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


def _find_optional(message: bytes, found: list[tuple[int, bytes]]) -> None:
    """§1.8. Append the parameters that hold numbers, so that those before a fault are kept."""
    if not message[_OPTIONAL_POINTER_AT]:
        return
    at, size = _OPTIONAL_POINTER_AT + message[_OPTIONAL_POINTER_AT], len(message)
    if at >= size:
        raise DecodeError("optional part: cut short")
    while at < size and (code := message[at]):
        if at + 1 == size or (end := at + 2 + message[at + 1]) > size:
            raise DecodeError(f"{_FIELDS.get(code, 'optional part')}: cut short")
        if code in _FIELDS:
            found.append((code, message[at + 2 : end]))
        at = end


def _read_parameter(code: int, content: bytes, numbers: Numbers) -> None:
    digits = number_digits(content)
    if code == _CALLING:
        if numbers.calling.digits is None:
            nature = _NATURES.get(content[0] & 0x7F, "unknown")
            numbers.calling = CallingParty(digits, nature, bool(content[1] & _RESTRICTED))
    elif digits:
        (numbers.redirecting if code == _REDIRECTING else numbers.original_called).append(digits)


def number_digits(content: bytes) -> str | None:
    return _signals(content, 2).partition(_ST)[0].upper() or None


def _signals(content: bytes, header_size: int) -> str:
    """§3.9. The filler is also the digit 0, so only the odd/even bit gives the count."""
    if len(content) < header_size:
        raise DecodeError("too short for a number")
    signals = content[header_size:].translate(_SWAP_NIBBLES).hex()
    return signals[:-1] if content[0] & 0x80 else signals
