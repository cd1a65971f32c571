"""MTP3 (Q.704), and the choice of user part, which M3UA shares."""

from struct import Struct

from decoders.context import Context, Sink
from decoders.errors import DecodeError

# §14.2 and §2.2: the service information octet; then 14 bits of DPC, 14 of OPC and 4 of link selection.
_HEADER = Struct("<BI").unpack_from
_ISUP = 5
_OTHER_CALL_CONTROL = {4: "TUP", 13: "BICC"}


class Mtp3:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._tally = context.tally
        self._isup = sink.isup

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 5:
            raise DecodeError("MTP3 routing label cut short")
        information, label = _HEADER(data, start)
        self.transfer(label >> 14 & 0x3FFF, label & 0x3FFF, information & 15, data, start + 5, end)

    def transfer(self, origin: int, destination: int, service: int, data: bytes, start: int, end: int) -> None:
        """The MTP-TRANSFER indication (Q.701 §8.1)."""
        if service == _ISUP:
            if end - start < 3:
                raise DecodeError("ISUP message cut short")
            code = data[start] | (data[start + 1] & 15) << 8  # Q.763 §1.2: the top four bits are spare.
            if origin < destination:
                self._isup((origin, destination, code), True, data[start + 2 : end])
            else:
                self._isup((destination, origin, code), False, data[start + 2 : end])
        elif service in _OTHER_CALL_CONTROL:
            self._tally.unread[_OTHER_CALL_CONTROL[service]] += 1
        else:
            self._tally.skipped["MTP3 user other than ISUP"] += 1
