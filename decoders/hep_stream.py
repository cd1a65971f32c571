"""Where HEP packets start and end on TCP, even if a sender has cut one short and left its length as it was."""

import re

from decoders import sip
from decoders.hep_packet import HEADER_BYTES, MAGIC, declared_size, is_hep, old_header_bytes

# With the header of a first chunk, whose zeros no text has; or with no chunk at all.
START_OF_VERSION_3 = re.compile(rb"HEP3(?:\0\x06|..(?:\0\0\0.|....\0[\x06-\xff]))", re.DOTALL)
_START_OF_OLD = rb"(?:\x01\x10\x02.{13}|\x01\x28.{38}|\x02[\x10\x1c]\x02.{25}|\x02[\x28\x34].{50})"
_START = re.compile(b"%b|%b%b" % (START_OF_VERSION_3.pattern, _START_OF_OLD, sip.START_LINE.pattern), re.DOTALL)
_LONGEST_START = 600
_UNFINISHED_START = re.compile(rb"(?:H|HE|HEP|HEP3.{0,7}|[\x01\x02](?:[\x10\x1c\x28\x34].*)?)\Z", re.DOTALL)


def size_of_first(stream: bytes, *, has_stopped: bool = False) -> int | None:
    """That of the packet that the stream starts with, or None while more of it may come.

    A payload may hold anything, so a start is sought inside a packet only once its length has proved wrong.
    """
    if stream.startswith(MAGIC):
        size = max(declared_size(stream, 0), HEADER_BYTES)
        following = stream[size : size + len(MAGIC)]
        is_in_step = MAGIC.startswith(following) or is_hep(following, 0, len(following))
    else:  # Versions 1 and 2 have no length but that of their SIP.
        header = old_header_bytes(stream[0], stream[2])
        size = header + min(sip.message_size(stream[header:]) or sip.MAX_MESSAGE_BYTES, sip.MAX_MESSAGE_BYTES)
        is_in_step = True
    if size > len(stream) and not has_stopped:
        return None
    if (size > len(stream) or not is_in_step) and (inner := _START.search(stream, 1)):
        return min(size, inner.start())
    return min(size, len(stream))


class Splitter:
    """One connection that carries nothing but HEP."""

    def __init__(self) -> None:
        self.unread = b""
        """Never more than a packet and one read."""
        self.slips = 0
        """How often bytes that were no packet have been passed over."""

    def take(self, *, has_stopped: bool = False) -> bytes | None:
        """The next packet. `has_stopped`: with no wait for its end."""
        if not self._find_start() or (size := size_of_first(self.unread, has_stopped=has_stopped)) is None:
            return None
        packet, self.unread = self.unread[:size], self.unread[size:]
        return packet

    def _find_start(self) -> bool:
        unread = self.unread
        if unread.startswith(MAGIC) or not unread:
            return bool(unread)
        found = _START.search(unread)
        kept = found or _UNFINISHED_START.search(unread, max(0, len(unread) - _LONGEST_START))
        at = kept.start() if kept else len(unread)
        self.slips += bool(unread[:at].strip(b"\r\n"))  # A SIP stack may keep the connection alive as its own.
        self.unread = unread[at:]
        return bool(found)
