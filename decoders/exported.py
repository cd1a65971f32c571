"""Wireshark's exported PDUs (LINKTYPE_WIRESHARK_UPPER_PDU): tags that name a protocol, then one of its messages."""

from collections.abc import Mapping
from struct import Struct

from decoders.context import Context, Layer
from decoders.errors import CarriageError
from decoders.wrappers import count_wrapper

_TAG_AND_LENGTH = Struct(">HH").unpack_from
_END_OF_TAGS, _DISSECTOR_NAME = 0, 12
_CALL_CONTROL = frozenset({b"isup", b"bicc", b"q931", b"iua", b"dua", b"sctp"})


def exported_layer(context: Context, protocols: Mapping[bytes, Layer]) -> Layer:
    def read(data: bytes, start: int, end: int) -> None:
        name = context.addresses = b""  # Those of the last IP packet are not its own.
        context.association = 0
        while end - start >= 4:
            tag, length = _TAG_AND_LENGTH(data, start)
            start += 4 + length
            if tag == _DISSECTOR_NAME:
                name = data[start - length : start].rstrip(b"\0")
            elif tag == _END_OF_TAGS:
                if name in protocols:
                    protocols[name](data, start, end)
                elif name in _CALL_CONTROL:
                    context.tally.unread[f"exported PDU of {name.decode()}"] += 1
                else:
                    count_wrapper(context.tally, "exported PDU of another protocol", data, start, end)
                return
        raise CarriageError("exported PDU cut short")

    return read
