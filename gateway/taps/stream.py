"""The captures that come, one after another, from one pipe or sender."""

import contextlib
import re
from collections.abc import Iterator

from decoders.errors import CaptureError
from gateway.reading import CallReader
from gateway.records import Call
from gateway.taps.tap import READ_BYTES, TapStatus

# A pcap header's magic number and version 2.4, in either byte order, or a pcapng section header.
_HEADER = re.compile(
    rb"(?:\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\x00\x04\x00|\xa1\xb2(?:\xc3\xd4|\x3c\x4d)\x00\x02\x00\x04"
    rb"|\x0a\x0d\x0d\x0a....(?:\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
    re.DOTALL,
)


class CaptureStream:
    """Calls are followed from each capture into the next."""

    def __init__(self, reader: CallReader, status: TapStatus) -> None:
        self._reader = reader
        self._status = status
        self._recent = b""

    def feed(self, data: bytes) -> Iterator[Call]:
        """Raises CaptureError at damage that no new capture follows. Call `end` then too."""
        while True:
            self._recent = self._recent[-READ_BYTES:] + data
            try:
                yield from self._reader.feed(data)
                return
            except CaptureError:
                # A writer that opens a FIFO on the heels of another leaves no end of file between the two. Headers
                # are sought only after damage, because a frame may well carry one.
                if not (header := _HEADER.search(self._recent, 1)):
                    self._status.drops["damaged stream"] += 1
                    raise
                data = self._recent[header.start() :]
                self._begin_anew()

    def end(self) -> None:
        if self._recent:
            self._begin_anew()
            self._status.drops.update(["stream cut in mid-frame"] * self._status.cut_short)

    def _begin_anew(self) -> None:
        self._recent, self._status.cut_short = b"", False
        with contextlib.suppress(CaptureError):  # `feed` has met whatever is wrong with it.
            self._reader.end_capture()
