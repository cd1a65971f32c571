"""What the SIGTRAN adaptation layers share (RFC 4233 §3.1), and the two that carry MTP3 whole: M2UA and M2PA."""

from struct import Struct

from decoders.context import Context, Layer
from decoders.errors import DecodeError

HEADER_BYTES = 8
M2PA_ACKNOWLEDGEMENT = "M2PA acknowledgement"
_TAG_AND_LENGTH = Struct(">HH").unpack_from
PROTOCOL_DATA_1, PROTOCOL_DATA_2 = 0x0300, 0x0301


def read_parameters(data: bytes, start: int, end: int) -> dict[int, bytes]:
    """Those of a message that starts at its common header, by tag. The last may be cut short."""
    parameters: dict[int, bytes] = {}
    at = start + HEADER_BYTES
    while end - at >= 4:
        tag, length = _TAG_AND_LENGTH(data, at)
        if length < 4:
            break
        parameters.setdefault(tag, data[at + 4 : min(at + length, end)])
        at += length + 3 & ~3
    return parameters


def m2ua_layer(mtp3: Layer) -> Layer:
    """RFC 3331 §3.3.1.1."""

    def read(data: bytes, start: int, end: int) -> None:
        parameters = read_parameters(data, start, end)
        if unit := parameters.get(PROTOCOL_DATA_1):
            mtp3(unit, 0, len(unit))
        elif unit := parameters.get(PROTOCOL_DATA_2):
            mtp3(unit, 1, len(unit))  # After an octet of priority.
        else:
            raise DecodeError("M2UA DATA with no protocol data")

    return read


def m2pa_layer(context: Context, mtp3: Layer) -> Layer:
    """RFC 4165 §2.2 and §2.3.1: two sequence numbers; then, unless it only acknowledges, a priority and a unit."""

    def read(data: bytes, start: int, end: int) -> None:
        at = start + HEADER_BYTES + 8
        if at == end:
            context.tally.skipped[M2PA_ACKNOWLEDGEMENT] += 1
        else:
            mtp3(data, at + 1, min(end, start + int.from_bytes(data[start + 4 : start + 8])))

    return read
