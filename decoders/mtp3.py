"""MTP3 (Q.704), and the choice of user part, which M3UA shares."""

from struct import Struct

from decoders import ansi
from decoders.bounded import Bounded
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.isup import IAM
from decoders.sink import Sink

# §14.2 and §2.2: the service information octet; then 14 bits of DPC, 14 of OPC and 4 of link selection.
_HEADER = Struct("<BI").unpack_from
LINK_TYPE = 141
OTHER_USER = "MTP3 user other than ISUP"
ISUP = 5
OTHER_CALL_CONTROL = {4: "TUP", 9: "B-ISUP", 13: "BICC"}
# Where an ISUP message starts: after the service information octet, the label and the circuit code.
_MESSAGE_AT, _MESSAGE_BEHIND_WIDE_LABEL_AT = 7, 10


class Mtp3:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._tally = context.tally
        self._isup = sink.isup
        self._detects_ansi = context.assumptions.isup is None
        self._isup_service = None if context.assumptions.isup == "ansi" else ISUP
        self._unread_services = OTHER_CALL_CONTROL | {ISUP: ansi.ANSI_ISUP}
        self._wide_routes: Bounded[bytes, str] = Bounded()  # Two 24-bit point codes: the reason to count.

    @property
    def knows_wide_routes(self) -> bool:
        return bool(self._wide_routes)

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 5:
            raise DecodeError("MTP3 routing label cut short")
        information, label = _HEADER(data, start)
        service = information & 15
        if service == self._isup_service and self._detects_ansi and (reason := self._wide_label(data[start:end])):
            self._tally.unread[reason] += 1
        else:
            self.transfer(label >> 14 & 0x3FFF, label & 0x3FFF, service, information >> 6, data, start + 5, end)

    def transfer(
        self, origin: int, destination: int, service: int, network: int, data: bytes, start: int, end: int
    ) -> None:
        """The MTP-TRANSFER indication (Q.701 §8.1)."""
        if service == self._isup_service:
            if end - start < 3:
                raise DecodeError("ISUP message cut short")
            message = data[start + 2 : end]
            # In ITU's IAM the pointer to the called party number is 2, which ANSI's never is.
            if message[0] == IAM and message[6:7] != b"\2" and self._detects_ansi and ansi.is_ansi_iam(message):
                self._tally.unread[ansi.ANSI_ISUP] += 1
                return
            if self._tally.directions:
                self._tally.directions.isup(origin, destination, message[0])
            code = data[start] | (data[start + 1] & 15) << 8  # Q.763 §1.2: the top four bits are spare.
            if origin < destination:
                self._isup((origin, destination, code, network), True, message)
            else:
                self._isup((destination, origin, code, network), False, message)
        elif service in self._unread_services:
            self._tally.unread[self._unread_services[service]] += 1
        else:
            self._tally.skipped[OTHER_USER] += 1

    def _wide_label(self, unit: bytes) -> str | None:
        """Most messages are too plain to tell by, so the routes of those that can be told are remembered."""
        route = unit[1:7]
        message, behind_wide_label = unit[_MESSAGE_AT:], unit[_MESSAGE_BEHIND_WIDE_LABEL_AT:]
        if IAM in message[:1] + behind_wide_label[:1]:
            if ansi.is_itu_iam(message):
                self._wide_routes.pop(route, None)
            elif route not in self._wide_routes and (reason := ansi.kind_behind_wide_label(behind_wide_label)):
                self._wide_routes[route] = self._wide_routes[route[3:] + route[:3]] = reason
        return self._wide_routes.get(route)
