"""Wireshark's exported PDUs (LINKTYPE_WIRESHARK_UPPER_PDU): tags that name a protocol, then one of its messages."""

from collections.abc import Mapping
from struct import Struct

from decoders.context import Context, Layer
from decoders.errors import DecodeError

_TAG_AND_LENGTH = Struct(">HH").unpack_from
_END_OF_TAGS, _DISSECTOR_NAME = 0, 12


def exported_layer(context: Context, protocols: Mapping[bytes, Layer]) -> Layer:
    def read(data: bytes, start: int, end: int) -> None:
        name = b""
        while end - start >= 4:
            tag, length = _TAG_AND_LENGTH(data, start)
            start += 4 + length
            if tag == _DISSECTOR_NAME:
                name = data[start - length : start].rstrip(b"\0")
            elif tag == _END_OF_TAGS:
                if name in protocols:
                    protocols[name](data, start, end)
                else:
                    context.tally.unread["exported PDU of another protocol"] += 1
                return
        raise DecodeError("exported PDU cut short")

    return read
