"""Header prediction (as in TCP: RFC 1323 §4.2.3) for the frame that fills a trunk's capture.

That frame is Ethernet, IPv4 and SCTP with one whole M3UA DATA message. One unpack tests all four headers; any other
frame takes the layers one by one. The result is the same either way.
"""

from struct import Struct

from decoders.context import Layer
from decoders.isup import IAM
from decoders.m3ua import PROTOCOL_DATA, M3ua
from decoders.mtp3 import Mtp3
from decoders.sctp import Sctp

_HEADERS = Struct(
    ">12x3s"  # Ethernet's type, with the first octet of IPv4
    "xH2xHxB10x"  # IPv4: total length, flags and fragment offset, protocol
    "Q4x"  # SCTP: ports and verification tag
    "HH8x8s"  # The chunk: type and flags, length; its payload identifier, with the first four octets of M3UA
    "4xHHIIBB2x"  # M3UA's first parameter: tag, length; if it is Protocol Data, the OPC, DPC, SI and NI
)
_IP_AT, _CHUNK_AT, _TSN_AT, _M3UA_AT, _PARAMETER_AT, _USER_PART_AT = 14, 46, 50, 62, 70, _HEADERS.size
_ISUP_AT = _USER_PART_AT + 2


def express_layer(sctp: Sctp, mtp3: Mtp3, ethernet: Layer) -> Layer:
    """For whole frames only: `start` is 0."""
    unpack, is_retransmitted = _HEADERS.unpack_from, sctp.is_retransmitted
    transfer, m3ua = mtp3.transfer, M3ua(mtp3).read
    plain_isup, isup = mtp3.shortcut

    def read(data: bytes, start: int, end: int) -> None:
        if end < _USER_PART_AT:
            return ethernet(data, start, end)
        link, size, fragment, protocol, association, chunk, length, payload, tag, span, opc, dpc, si, ni = unpack(data)
        stop = _CHUNK_AT + length
        if not (
            protocol == 132  # SCTP
            and link == b"\x08\x00\x45"  # IPv4 with no options
            and fragment in (0x4000, 0)  # Whole, with or without "don't fragment"
            and chunk == 0x0003  # DATA, both beginning and ending
            and payload == b"\0\0\0\3\1\0\1\1"  # M3UA: version 1, transfer, payload data
            and _USER_PART_AT <= stop == _IP_AT + size <= end  # The only chunk, and all of it
        ):
            return ethernet(data, start, end)
        if is_retransmitted(association, data[_TSN_AT:stop]):
            return None
        if tag != PROTOCOL_DATA or (last := _PARAMETER_AT + span) > stop:
            return m3ua(data, _M3UA_AT, stop)
        if si != plain_isup or last <= _ISUP_AT or data[_ISUP_AT] == IAM:
            return transfer(opc, dpc, si, ni, data, _USER_PART_AT, last)
        code = data[_USER_PART_AT] | (data[_USER_PART_AT + 1] & 15) << 8
        if opc < dpc:
            return isup((opc, dpc, code, ni), True, data[_ISUP_AT:last])
        return isup((dpc, opc, code, ni), False, data[_ISUP_AT:last])

    return read
