"""What an SCTP user message holds, told from its content: payload identifiers are often zero, and sometimes wrong.

The adaptation layers share a header and a registry of message classes (RFC 4666 §3.1): the class names the layer.
"""

from struct import Struct, pack

from decoders import iua
from decoders.adaptation import HEADER_BYTES, m2pa_layer, m2ua_layer
from decoders.assumptions import SctpPayload
from decoders.context import Context, Layer
from decoders.encryption import is_dtls, is_tls
from decoders.errors import DecodeError
from decoders.m3ua import M3ua
from decoders.mtp3 import Mtp3
from decoders.sip import looks_like_sip

# Version, a spare octet, class and type, as one number; length.
_HEADER = Struct(">II").unpack_from
_VERSION = 1
_MAX_MESSAGE_BYTES = 0xFFFF
_LAST_CLASS = 14
_UNREAD_CLASSES = {13: "DUA", 14: "V5UA"}
_SCCP_CLASSES = (7, 8)

IDENTIFIERS = {1: "IUA", 2: "M2UA", 3: "M3UA", 5: "M2PA"}
_UNREAD_IDENTIFIERS = {8: "BICC", 13: "H.323 over SCTP", 47: "DTLS"}
_IUA_TYPES = (iua.DATA_REQUEST, iua.DATA_INDICATION, iua.UNIT_DATA_REQUEST, iua.UNIT_DATA_INDICATION)
# The class and types of the messages that carry data.
_DATA: dict[SctpPayload, tuple[int, tuple[int, ...]]] = {
    "m3ua": (1, (1,)),
    "iua": (5, _IUA_TYPES),
    "m2ua": (6, (1,)),
    "m2pa": (11, (1,)),
}


class Sigtran:
    def __init__(self, context: Context, mtp3: Mtp3, iua_layer: Layer, sip: Layer) -> None:
        self._tally = context.tally
        self._assumed = context.assumptions.sctp_payload
        self._sip = sip
        layers = {
            "m3ua": M3ua(mtp3).read,
            "iua": iua_layer,
            "m2ua": m2ua_layer(mtp3.read),
            "m2pa": m2pa_layer(context, mtp3.read),
        }
        self._layers: dict[int, Layer] = {
            _VERSION << 24 | message_class << 8 | message_type: layers[name]
            for name, (message_class, types) in _DATA.items()
            for message_type in types
            if self._assumed in (None, name)
        }
        self.shortcuts: dict[bytes, Layer] = {
            pack(">II", identifier, first_word): layer
            for identifier in IDENTIFIERS
            for first_word, layer in self._layers.items()
        }
        """For speed, the layer that `read` would choose, by the payload identifier and the four octets after it."""

    def read(self, identifier: int, data: bytes, start: int, end: int) -> None:
        if self._has_header(identifier, data, start, end):
            self._read_adaptation(data, start, end)
        elif not self._assumed and looks_like_sip(data, start, end):
            self._sip(data, start, end)
        elif is_dtls(data, start, end):
            self._tally.unread["DTLS"] += 1
        elif is_tls(data, start, end):
            self._tally.unread["TLS"] += 1
        elif name := self._declared(identifier):
            raise DecodeError(f"bad {name} header")
        elif identifier in _UNREAD_IDENTIFIERS:
            self._tally.unread[_UNREAD_IDENTIFIERS[identifier]] += 1
        else:
            self._tally.skipped["SCTP payload that is not call signalling"] += 1

    def may_hold_call(self, identifier: int, fragment: bytes) -> bool:
        size = len(fragment)
        return bool(
            self._declared(identifier)
            or self._has_header(identifier, fragment, 0, size)
            or looks_like_sip(fragment, 0, size)
        )

    def _declared(self, identifier: int) -> str | None:
        return self._assumed.upper() if self._assumed else IDENTIFIERS.get(identifier)

    def _has_header(self, identifier: int, data: bytes, start: int, end: int) -> bool:
        if end - start < HEADER_BYTES or data[start] != _VERSION:
            return False
        if self._declared(identifier):
            return True
        # The length may leave out the last padding, and is greater than the data if the capture cut it short.
        fits = end - start - 3 <= _HEADER(data, start)[1] <= _MAX_MESSAGE_BYTES
        return fits and not data[start + 1] and data[start + 2] <= _LAST_CLASS

    def _read_adaptation(self, data: bytes, start: int, end: int) -> None:
        message_class = data[start + 2]
        if layer := self._layers.get(_HEADER(data, start)[0] & 0xFF00FFFF):  # A receiver ignores the spare octet.
            layer(data, start, end)
        elif message_class in _UNREAD_CLASSES:
            self._tally.unread[_UNREAD_CLASSES[message_class]] += 1
        elif any(message_class == of_data and data[start + 3] in types for of_data, types in _DATA.values()):
            self._tally.unread["SIGTRAN other than the layer assumed"] += 1
        else:
            self._tally.skipped["SUA" if message_class in _SCCP_CLASSES else "SIGTRAN management"] += 1
