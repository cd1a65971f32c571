"""Where SIP messages start and end (RFC 3261), on any transport."""

import re

from decoders.context import Context
from decoders.errors import DecodeError
from decoders.sink import Sink
from decoders.sip_message import BLANK_LINE, Entity, SipMessage

MAX_MESSAGE_BYTES = 1 << 16

# §7.1 and §7.2: a method and a URI, or a status code.
_METHODS = rb"INVITE|ACK|BYE|CANCEL|INFO|MESSAGE|NOTIFY|OPTIONS|PRACK|PUBLISH|REFER|REGISTER|SUBSCRIBE|UPDATE"
START_LINE = re.compile(rb"(?:(%b) ([!-~]{1,500}) SIP/2\.0\r?\n|SIP/2\.0 ([1-6][0-9]{2})\b)" % _METHODS)


def looks_like_sip(data: bytes, start: int, end: int) -> bool:
    return START_LINE.match(data, start, end) is not None


def message_size(stream: bytes) -> int | None:
    """§18.3: the size of the message that the stream starts with, or None until its header is all there."""
    if not (blank := BLANK_LINE.search(stream)):
        return None
    return blank.end() + (Entity(stream[: blank.end()]).content_length or 0)


class Sip:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self._sink = sink

    def read_datagram(self, data: bytes, start: int, end: int) -> None:
        if not (line := START_LINE.match(data, start, end)):
            raise DecodeError("bad SIP start line")
        method, uri, status = line.groups(b"")
        message = SipMessage(data[start:end], method, uri, int(status or 0))
        if not message.call_id:
            if method != b"INVITE" or not message.is_cut:
                raise DecodeError("SIP message with no Call-ID")
            # What is left may still be a call. The first hop's Via is the same on all of them.
            message.call_id = b"".join(message.values(b"via")[-1:]) or message.data
        if directions := self._context.tally.directions:
            answers_invite = bool(status) and message.header(b"cseq").endswith(b"INVITE")
            directions.sip(self._context.addresses, message.call_id, method, answers_invite)
        self._sink.sip(message)
