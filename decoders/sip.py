"""SIP-I and SIP-T (Q.1912.5, RFC 3372): the ISUP bodies of SIP messages (RFC 3204), and how each call ends."""

import binascii
import re

from decoders.ansi import is_ansi_iam
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.isup import IAM
from decoders.sink import Sink, SipEvent

Headers = dict[bytes, bytes]

MAX_MESSAGE_BYTES = 1 << 16
_MAX_NESTING = 4

# RFC 3261 §7.1 and §7.2: a method, or a status code.
_METHODS = rb"INVITE|ACK|BYE|CANCEL|INFO|MESSAGE|NOTIFY|OPTIONS|PRACK|PUBLISH|REFER|REGISTER|SUBSCRIBE|UPDATE"
START_LINE = re.compile(rb"(?:(%b) [!-~]{1,500} SIP/2\.0\r?\n|SIP/2\.0 ([1-6][0-9]{2})\b)" % _METHODS)
_BLANK_LINE = re.compile(rb"(?:\A|\r?\n)\r?\n")
_FOLD = re.compile(rb"\r?\n[ \t]+")
_BOUNDARY = re.compile(rb'boundary\s*=\s*(?:"([^"]{1,200})"|([^\s;]{1,200}))', re.IGNORECASE)
_COMPACT_NAMES = {b"i": b"call-id", b"c": b"content-type", b"l": b"content-length", b"t": b"to"}  # §7.3.3
# After a redirection, a challenge or a plea for more, the caller sends the same call again.
_TRY_AGAIN = frozenset({*range(300, 400), 401, 407, 422, 484})


def looks_like_sip(data: bytes, start: int, end: int) -> bool:
    return START_LINE.match(data, start, end) is not None


def message_size(stream: bytes) -> int | None:
    """§18.3: the size of the message that the stream starts with, or None until its header is all there."""
    if not (blank := _BLANK_LINE.search(stream)):
        return None
    return blank.end() + (_content_length(_headers(stream[: blank.start()])) or 0)


class Sip:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self._sink = sink

    def read_datagram(self, data: bytes, start: int, end: int) -> None:
        if not (line := START_LINE.match(data, start, end)):
            raise DecodeError("bad SIP start line")
        method, status = line.groups()
        headers, body = _split(data[start:end])
        if not (call_id := headers.get(b"call-id")):
            raise DecodeError("SIP message with no Call-ID")
        if directions := self._context.tally.directions:
            answers_invite = bool(status) and headers.get(b"cseq", b"").endswith(b"INVITE")
            directions.sip(self._context.addresses, call_id, method, answers_invite)
        if method == b"INVITE":
            self._invite(call_id, headers, body)
        elif method in (b"BYE", b"CANCEL"):
            self._sink.sip(call_id, SipEvent.ENDED if method == b"BYE" else SipEvent.REFUSED, b"")
        elif method == b"INFO":
            self._sink.sip(call_id, SipEvent.INFORMED, _isup_body(headers, body)[1])
        elif status and headers.get(b"cseq", b"").endswith(b"INVITE") and int(status) not in _TRY_AGAIN:
            event = {b"1": SipEvent.INFORMED, b"2": SipEvent.ANSWERED}.get(status[:1], SipEvent.REFUSED)
            self._sink.sip(call_id, event, _isup_body(headers, body)[1])
        else:
            self._context.tally.skipped["SIP that neither starts nor ends a call"] += 1

    def _invite(self, call_id: bytes, headers: Headers, body: bytes) -> None:
        tally, assumed = self._context.tally, self._context.assumptions.isup
        media_type, message = _isup_body(headers, body)
        if not message or message[0] != IAM:
            if b";tag=" in headers.get(b"to", b"").lower():  # §14: it changes a call that is up.
                tally.skipped["SIP re-INVITE"] += 1
            else:
                tally.unread["SIP INVITE with no IAM in it"] += 1
        elif assumed == "ansi" or (not assumed and (b"ansi" in media_type or is_ansi_iam(message))):
            tally.unread["ANSI ISUP"] += 1
        else:
            self._sink.sip(call_id, SipEvent.INVITED, message)


def _split(entity: bytes) -> tuple[Headers, bytes]:
    blank = _BLANK_LINE.search(entity)
    return (_headers(entity[: blank.start()]), entity[blank.end() :]) if blank else (_headers(entity), b"")


def _headers(text: bytes) -> Headers:
    headers: Headers = {}
    for line in _FOLD.sub(b" ", text).splitlines():
        name, _, value = line.partition(b":")
        name = name.strip().lower()
        headers.setdefault(_COMPACT_NAMES.get(name, name), value.strip())
    return headers


def _content_length(headers: Headers) -> int | None:
    text = headers.get(b"content-length", b"")
    return int(text) if text.isdigit() and len(text) < 12 else None


def _isup_body(headers: Headers, body: bytes, depth: int = 0) -> tuple[bytes, bytes]:
    """The media type, in lower case, and the bytes of the first ISUP part. Both are empty if there is none."""
    content_type = headers.get(b"content-type", b"")
    media_type = content_type.lower().replace(b" ", b"")
    if media_type.startswith(b"application/isup"):
        content = body[: _content_length(headers)]
        if headers.get(b"content-transfer-encoding", b"").lower() == b"base64":
            try:
                content = binascii.a2b_base64(content)
            except binascii.Error:
                raise DecodeError("bad base64 in a SIP body") from None
        return media_type, content
    if media_type.startswith(b"multipart/") and depth < _MAX_NESTING and (boundary := _BOUNDARY.search(content_type)):
        # RFC 2046 §5.1.1: the line end before a boundary belongs to the boundary.
        for part in (b"\n" + body).split(b"\n--" + (boundary[1] or boundary[2]))[1:]:
            found = _isup_body(*_split(part.partition(b"\n")[2].removesuffix(b"\r")), depth + 1)
            if found[0]:
                return found
    return b"", b""
