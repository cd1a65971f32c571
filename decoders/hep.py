"""What HEP packets hold: SIP, SIGTRAN or MTP2, plain or compressed.

A message has the time of the frame that brought it. The sender's own may be wrong or absent, and two senders' differ.
"""

import zlib
from contextlib import suppress

from decoders import hep_json, hep_packet, isup, mtp3, sip
from decoders.context import Context, Layer
from decoders.errors import DecodeError
from decoders.hep_packet import Packet
from decoders.mtp3 import Mtp3
from decoders.sigtran import Sigtran
from decoders.sip_message import BLANK_LINE

MAX_INFLATED_BYTES = sip.MAX_MESSAGE_BYTES
CUT = "HEP packet shorter than it says"
TOO_LARGE = "HEP payload that inflates to over 64 KiB"
DAMAGED = "HEP payload that does not inflate"
NO_LOCATION_IN_JSON = "the location, which ISUP as JSON leaves out (in captagent, use parse_isup)"
NOT_SIGNALLING = "HEP that is not call signalling"

_SCTP_IDENTIFIERS = {hep_packet.M2UA: 2, hep_packet.M3UA: 3, hep_packet.M2PA: 5}
_SIGNALLING = frozenset({0, hep_packet.SIP, hep_packet.ISUP_AS_JSON, *_SCTP_IDENTIFIERS})
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
_UDP = 17
_NATIONAL_NETWORK = 2


class Hep:
    def __init__(self, context: Context, sip_layer: Layer, sigtran: Sigtran, mtp2: Layer, network: Mtp3) -> None:
        self._context = context
        self._tally = context.tally
        self._sip = sip_layer
        self._sigtran = sigtran
        self._mtp2 = mtp2
        self._mtp3 = network

    def read_datagram(self, data: bytes, start: int, end: int) -> None:
        for packet in hep_packet.packets_in(data[start:end]):
            try:
                self.read_packet(packet)
            except DecodeError as error:
                self._tally.malformed[str(error)] += 1

    def read_packet(self, data: bytes) -> None:
        context, packet = self._context, hep_packet.parse(data)
        if packet.kind not in _SIGNALLING or not (packet.payload or packet.is_cut):
            self._tally.skipped[NOT_SIGNALLING] += 1
            return
        payload, cut = packet.payload, CUT if packet.is_cut else None
        if packet.is_compressed:
            inflater = zlib.decompressobj(_ZLIB_OR_GZIP)
            try:
                payload = inflater.decompress(payload, MAX_INFLATED_BYTES)
            except zlib.error:
                self._tally.unread[DAMAGED] += 1
                return
            cut = None if inflater.eof else TOO_LARGE if len(payload) == MAX_INFLATED_BYTES else CUT
        outer = context.addresses, context.association
        context.addresses, context.association = packet.addresses, packet.ports[0] << 48 | packet.ports[1] << 32
        context.hep = packet
        try:
            if cut:
                self._read_cut(cut, packet, payload)
            else:
                self._read_payload(packet, payload)
        finally:
            (context.addresses, context.association), context.hep = outer, None

    def _read_cut(self, cause: str, packet: Packet, payload: bytes) -> None:
        """A cut INVITE is still a call. As with a cut frame, the cause is named in place of the faults that follow."""
        context, malformed = self._context, self._tally.malformed
        if not context.is_cut:
            self._tally.cut[cause] += 1
        if sip.looks_like_sip(payload, 0, len(payload)) and not BLANK_LINE.search(payload):
            payload = payload[: payload.rfind(b"\n") + 1]  # Half a header may hold half a number.
        before = context.is_cut, malformed.is_muted
        context.is_cut = malformed.is_muted = True
        try:
            with suppress(DecodeError):
                self._read_payload(packet, payload)
        finally:
            context.is_cut, malformed.is_muted = before

    def _read_payload(self, packet: Packet, payload: bytes) -> None:
        if packet.kind == hep_packet.ISUP_AS_JSON:
            self._read_json(payload)
        elif packet.kind != hep_packet.SIP and _has_sigtran_header(payload):
            self._sigtran.read(_SCTP_IDENTIFIERS.get(packet.kind, 0), payload, 0, len(payload))
        elif packet.kind == hep_packet.M2UA:  # captagent gives that type to bare MTP2 too.
            self._mtp2(payload, 0, len(payload))
        elif packet.kind in _SCTP_IDENTIFIERS:
            self._sigtran.read(_SCTP_IDENTIFIERS[packet.kind], payload, 0, len(payload))
        else:
            self._read_sip(payload.lstrip(b"\r\n"), is_from_stream=packet.protocol != _UDP)

    def _read_sip(self, payload: bytes, *, is_from_stream: bool) -> None:
        """An agent that captures TCP sends a segment as it is, with however many messages."""
        if not payload.strip(b"\0"):
            self._tally.skipped["SIP keep-alive"] += 1
            return
        while is_from_stream and (size := sip.message_size(payload)):
            rest = payload[size:].lstrip(b"\r\n")
            if not sip.looks_like_sip(rest, 0, len(rest)):
                break
            try:
                self._sip(payload, 0, size)
            except DecodeError as error:
                self._tally.malformed[str(error)] += 1
            payload = rest
        self._sip(payload, 0, len(payload))

    def _read_json(self, payload: bytes) -> None:
        origin, destination, circuit_code, message = hep_json.rebuild(payload)
        if message[0] == isup.IAM:
            self._tally.unread[NO_LOCATION_IN_JSON] += 1
        part = circuit_code.to_bytes(2, "little") + message
        self._mtp3.transfer(origin, destination, mtp3.ISUP, _NATIONAL_NETWORK, part, 0, len(part))


def _has_sigtran_header(payload: bytes) -> bool:
    """Version 1, and a length that covers the message but for its padding."""
    return len(payload) >= 8 and payload[0] == 1 and len(payload) - 3 <= int.from_bytes(payload[4:8]) <= 0xFFFF
