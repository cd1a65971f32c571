"""M3UA (RFC 4666)."""

from struct import Struct

from decoders.context import Context
from decoders.errors import DecodeError
from decoders.mtp3 import Mtp3

# §3.3.1: a parameter's tag and length; then, if it is Protocol Data, the OPC, DPC and service indicator.
_PARAMETER = Struct(">HHIIB").unpack_from
_PROTOCOL_DATA, _DRAFT_6_PROTOCOL_DATA = 0x0210, 0x0002


class M3ua:
    def __init__(self, context: Context, mtp3: Mtp3) -> None:
        self._tally = context.tally
        self._transfer = mtp3.transfer

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 8 or data[start] != 1:
            raise DecodeError("bad M3UA header")
        if data[start + 2] != 1 or data[start + 3] != 1:  # §3.1.2: class Transfer, type Payload Data.
            self._tally.skipped["M3UA management"] += 1
            return
        at = start + 8
        while end - at >= 13:
            tag, length, origin, destination, service = _PARAMETER(data, at)
            if tag == _PROTOCOL_DATA:
                stop = at + length
                self._transfer(origin, destination, service, data, at + 16, stop if stop < end else end)
                return
            if tag == _DRAFT_6_PROTOCOL_DATA:
                self._tally.unread["M3UA draft 6"] += 1
                return
            if length < 4:
                break
            at += length + 3 & ~3
        raise DecodeError("M3UA DATA with no protocol data")
