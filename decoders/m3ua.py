"""M3UA (RFC 4666, and its draft 6)."""

from struct import Struct

from decoders.errors import DecodeError
from decoders.mtp3 import Mtp3

# §3.3.1: a parameter's tag and length; then, if it is Protocol Data, the OPC, DPC, service and network indicators.
_PARAMETER = Struct(">HHIIBB").unpack_from
PROTOCOL_DATA, DRAFT_6_PROTOCOL_DATA = 0x0210, 0x0002


class M3ua:
    def __init__(self, mtp3: Mtp3) -> None:
        self._mtp3 = mtp3

    def read(self, data: bytes, start: int, end: int) -> None:
        """A DATA message, from its common header on."""
        at = start + 8
        while end - at >= 14:
            tag, length, origin, destination, service, network = _PARAMETER(data, at)
            stop = at + length
            if tag == PROTOCOL_DATA:
                self._mtp3.transfer(origin, destination, service, network, data, at + 16, stop if stop < end else end)
                return
            if tag == DRAFT_6_PROTOCOL_DATA:
                self._mtp3.read(data, at + 4, min(stop, end))
                return
            if length < 4:
                break
            at += length + 3 & ~3
        raise DecodeError("M3UA DATA with no protocol data")
