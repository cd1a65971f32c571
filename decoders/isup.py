"""ITU ISUP (Q.763). A message starts at its type."""

from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Nature, Numbers

# Table 4
IAM, CON, ANM, REL, RLC = 0x01, 0x07, 0x09, 0x0C, 0x10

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

_SWAP_NIBBLES = bytes((octet << 4 | octet >> 4) & 0xFF for octet in range(256))


def screen_iam(message: bytes) -> tuple[str | None, ...]:
    """Only the called and original called numbers, quickly. Raises if a fault may hide one: `read_iam` gets past it."""
    called = _digits(_called_parameter(message))
    if _ORIGINAL_CALLED not in message:
        return (called,)
    parameters: list[tuple[int, bytes]] = []
    _find_optional(message, parameters)
    return called, *(_digits(content) for code, content in parameters if code == _ORIGINAL_CALLED)


def read_iam(message: bytes) -> Numbers:
    """Every number that can be read, and a problem for each that cannot."""
    if len(message) <= _OPTIONAL_POINTER_AT:
        raise DecodeError("IAM cut short")
    numbers = Numbers(category=message[_CATEGORY_AT])
    try:
        numbers.called = _digits(_called_parameter(message))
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


def _called_parameter(message: bytes) -> bytes:
    size = len(message)
    if size <= _OPTIONAL_POINTER_AT:
        raise DecodeError("IAM cut short")
    at = _CALLED_POINTER_AT + message[_CALLED_POINTER_AT]
    if not _OPTIONAL_POINTER_AT < at < size:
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
    digits = _digits(content)
    if code == _CALLING:
        if numbers.calling.digits is None:
            nature = _NATURES.get(content[0] & 0x7F, "unknown")
            numbers.calling = CallingParty(digits, nature, bool(content[1] & _RESTRICTED))
    elif digits:
        (numbers.redirecting if code == _REDIRECTING else numbers.original_called).append(digits)


def _digits(content: bytes) -> str | None:
    """§3.9. The filler is also the digit 0, so only the odd/even bit gives the count. ST (15) ends the number."""
    if len(content) < 2:
        raise DecodeError("too short for a number")
    signals = content[2:].translate(_SWAP_NIBBLES).hex()
    if content[0] & 0x80:
        signals = signals[:-1]
    return signals.partition("f")[0].upper() or None
