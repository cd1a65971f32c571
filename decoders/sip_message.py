"""One SIP message (RFC 3261): its start line, its headers and the parts of its body. Each is read when asked for."""

import binascii
import re
import zlib
from collections.abc import Iterator
from functools import cache
from urllib.parse import unquote_to_bytes

from decoders.errors import DecodeError

MAX_VALUES = 70  # Of one header. Max-Forwards starts at 70 (§8.1.1.6), so no request has more Vias.
MAX_INFLATED_BYTES = 1 << 16
UNREADABLE = b"?"
"""In place of the media type of a multipart that cannot be opened. Its `content` raises the cause."""
_MAX_NESTING = 4

BLANK_LINE = re.compile(rb"(?:\A|\r?\n)\r?\n")
_FOLD = re.compile(rb"\r?\n[ \t]+")
_BOUNDARY = re.compile(rb'boundary\s*=\s*(?:"([^"]{1,200})"|([^\s;]{1,200}))', re.IGNORECASE)
# §7.3.3
_COMPACT = {
    b"call-id": b"i",
    b"contact": b"m",
    b"content-encoding": b"e",
    b"content-length": b"l",
    b"content-type": b"c",
    b"from": b"f",
    b"to": b"t",
    b"via": b"v",
}
# §7.3.1: commas part values, but not within quotes or angle brackets. An unclosed one runs to the line's end.
_VALUE = re.compile(rb'(?:"(?:[^"\\]|\\.)*+"?|<[^>]*+>?|[^,"<]++)++')
_ADDRESS = re.compile(rb'(?:"(?:[^"\\]|\\.)*+"|[^<"]++)*+<([^>]*+)>?(.*)|([^;]*+)(.*)', re.DOTALL)
_USER = re.compile(rb"\s*(?:sips?:(?=[^@]*@)|tel:)([^@;:?]{1,200})", re.IGNORECASE)
_DIALLED = re.compile(rb"\+?(?:D?[0-9][0-9A-F*#]{0,31})")
# RFC 5031 §4. Where a URN cannot be routed, it is put into a SIP URI's user, whole or from `sos` on.
_SERVICE = re.compile(
    rb"(?:sips?:)?urn:service:([a-z0-9][a-z0-9.-]{0,100}+)(?:[;?@].*)?|sips?:(sos(?:\.[a-z0-9.-]{1,100})?)(?:;[^@]*)?@.*"
)
_IMEI_URN = re.compile(rb"urn:gsma:imei:([0-9]{8})-?([0-9]{6})-?([0-9])", re.IGNORECASE)  # RFC 7254 §3
_IMEI_IN_DEVICE_INFO = re.compile(rb"""TypeOfDeviceID\s*=\s*["']IMEI["']\s*>\s*([0-9]{14,16})\s*<""")  # RFC 7852 §4.3.4


class Entity:
    """Headers and a body: a message, or one part of a multipart body. Header names are asked for in lower case."""

    __slots__ = ("_head", "body")

    def __init__(self, data: bytes) -> None:
        blank = BLANK_LINE.search(data)
        head, self.body = (data[: blank.start()], data[blank.end() :]) if blank else (data, b"")
        self._head = b"\n" + (_FOLD.sub(b" ", head) if b"\n " in head or b"\n\t" in head else head)

    def header(self, name: bytes) -> bytes:
        """Its first line, or nothing."""
        found = _header_line(name).search(self._head)
        return found[1].strip() if found else b""

    def values(self, name: bytes) -> list[bytes]:
        """Those of a header that is a list, whether on one line or on several."""
        lines = _header_line(name).findall(self._head)[:MAX_VALUES]
        return [value.strip() for line in lines for value in _VALUE.findall(line)][:MAX_VALUES]

    @property
    def content_length(self) -> int | None:
        text = self.header(b"content-length")
        return int(text) if text.isdigit() and len(text) < 12 else None

    def parts(self, depth: int = 0) -> Iterator[tuple[bytes, "Entity"]]:
        """Each part that is no multipart itself, with its media type in lower case and without spaces."""
        content_type = self.header(b"content-type")
        media_type = content_type.lower().replace(b" ", b"")
        if not media_type.startswith(b"multipart/"):
            yield media_type, self
        elif depth < _MAX_NESTING and (boundary := _BOUNDARY.search(content_type)):
            # RFC 2046 §5.1.1: the line end before a boundary belongs to the boundary.
            try:
                body = self._inflated(self.body)
            except DecodeError:
                yield UNREADABLE, self
                return
            for part in (b"\n" + body).split(b"\n--" + (boundary[1] or boundary[2]))[1:]:
                yield from Entity(part.partition(b"\n")[2].removesuffix(b"\r")).parts(depth + 1)

    def content(self) -> bytes:
        content = self.body[: self.content_length]
        encoding = self.header(b"content-transfer-encoding").lower()
        if encoding == b"quoted-printable":
            content = binascii.a2b_qp(content)
        elif encoding == b"base64":
            try:
                content = binascii.a2b_base64(content)
            except binascii.Error:
                raise DecodeError("bad base64 in a SIP body") from None
        return self._inflated(content)

    def _inflated(self, content: bytes) -> bytes:
        """§20.12. A part's own is not inflated as well, so that the limit holds for the whole message."""
        if not (isinstance(self, SipMessage) and self.header(b"content-encoding").lower() in (b"gzip", b"deflate")):
            return content
        try:
            inflated = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, MAX_INFLATED_BYTES + 1)
        except zlib.error:
            raise DecodeError("SIP body that cannot be inflated") from None
        if len(inflated) > MAX_INFLATED_BYTES:
            raise DecodeError("SIP body that inflates to over 64 KiB")
        return inflated


class SipMessage(Entity):
    """A request has a method and a URI, and a response a status."""

    __slots__ = ("call_id", "data", "method", "status", "uri")

    def __init__(self, data: bytes, method: bytes, uri: bytes, status: int) -> None:
        super().__init__(data)
        if not self.body and not data.endswith((b"\n", b"\r")):  # Half a number would be somebody else's.
            self._head = self._head.rpartition(b"\n")[0]
        self.data, self.method, self.uri, self.status = data, method, uri, status
        self.call_id = self.header(b"call-id")

    @property
    def is_cut(self) -> bool:
        return len(self.body) < (self.content_length or 0) or not BLANK_LINE.search(self.data)

    def address(self, name: bytes) -> bytes:
        """The URI of From or To."""
        return split_address(self.header(name))[0].strip()

    def sequence(self) -> tuple[int, bytes]:
        """§20.16: the number and the method of the request that this is, or answers."""
        number, *method = self.header(b"cseq").split() or [b""]
        return int(number) if number.isdigit() and len(number) < 12 else 0, b"".join(method[-1:])

    def branches(self) -> list[bytes]:
        """§8.1.1.7: one for each hop so far, the latest first."""
        return [parameter(via, b"branch") for via in self.values(b"via")]

    def tag(self, name: bytes) -> bytes:
        """§19.3: that of From or To."""
        return parameter(split_address(self.header(name))[1], b"tag")

    def isup_part(self) -> tuple[bytes, Entity] | None:
        """RFC 3204: the first, with its media type."""
        return next((each for each in self.parts() if each[0].startswith(b"application/isup")), None)

    def q850_cause(self) -> int | None:
        """RFC 3326 §2."""
        causes = (parameter(each, b"cause") for each in self.values(b"reason") if each.upper().startswith(b"Q.850"))
        return next((int(cause) for cause in causes if cause.isdigit() and len(cause) <= 3), None)

    def asserted_number(self) -> str | None:
        """RFC 3325 §9.1: the caller as the network knows them. It may give a SIP and a tel URI."""
        numbers = (number_in(split_address(each)[0]) for each in self.values(b"p-asserted-identity"))
        return max(filter(None, numbers), key=lambda number: number.startswith("+"), default=None)

    def imei(self) -> str | None:
        """That of Contact's instance (RFC 7255), or else of the data on the device."""
        found = _IMEI_URN.search(self.header(b"contact")) or _IMEI_IN_DEVICE_INFO.search(self.body)
        return digits.decode() if found and (digits := b"".join(found.groups())).strip(b"0") else None

    def asks_privacy(self) -> bool:
        """RFC 3323 §4.2, and RFC 3325 §9.3."""
        asked = re.split(rb"[;,\s]+", b";".join(self.values(b"privacy")).lower())
        return not {b"id", b"header", b"user"}.isdisjoint(asked)


def split_address(value: bytes) -> tuple[bytes, bytes]:
    """§20.10: the URI of an address, and the header's parameters behind it."""
    found = _ADDRESS.match(value)
    assert found  # Its second alternative takes anything.
    return (found[3], found[4]) if found[1] is None else (found[1], found[2])


def parameter(text: bytes, name: bytes) -> bytes:
    found = _parameter(name).search(text)
    return found[1] if found else b""


def number_in(uri: bytes) -> str | None:
    """The telephone number of a tel URI or of a SIP URI's user, without visual separators (RFC 3966 §5.1.1)."""
    if not (user := _USER.match(uri)):
        return None
    number = unquote_to_bytes(user[1]).translate(None, b"-.()").upper()
    return number.decode() if _DIALLED.fullmatch(number) else None


def service_in(uri: bytes) -> str | None:
    """The service URN that a URI is or stands for, in lower case."""
    found = _SERVICE.fullmatch(unquote_to_bytes(uri).strip().lower())
    return f"urn:service:{(found[1] or found[2]).decode()}" if found else None


@cache
def _header_line(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"\n(?i:%b|%b)[ \t]*+:([^\r\n]*)" % (name, _COMPACT.get(name, name)))


@cache
def _parameter(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb";\s*+(?i:%b)\s*+=\s*+([^;,\s]{1,200})" % name)
