"""Reading a file or a pipe: a piece at a time, or many where that pays. It never waits for a batch to fill."""

import os
import select
from collections.abc import Callable, Iterator
from typing import IO

from decoders.capture import SECOND_NS
from decoders.compression import Decompressor
from decoders.errors import CaptureError

READ_BYTES = 1 << 16
BATCH_BYTES, BATCH_FRAMES = 8 << 20, 40_000
"""The most of each, the frames by their mean size so far."""
MANY_FRAMES = 40_000
"""On so many the sieve wins back the time that numpy takes to import."""


class Batches:
    def __init__(self, stream: IO[bytes], decompressor: Decompressor, frames_read: Callable[[], int]) -> None:
        self._stream, self._decompressor, self._frames_read = stream, decompressor, frames_read
        self.is_file = stream.seekable()
        self.is_large = self.has_ended = False
        self._size = _size_of(stream) if self.is_file else 0
        self._taken = self._expanded = 0

    def take(self) -> Iterator[list[bytes]]:
        """The plain bytes of one read, and of those that can follow at once. An error comes after what was read."""
        # A file is judged by its start. A pipe that has brought many frames will likely bring as many more.
        self.is_large |= self._frames_read() * max(self._size, self._taken) >= MANY_FRAMES * max(self._taken, 1)
        pieces: list[bytes] = []
        frame_bytes = self._expanded // max(self._frames_read(), 1)
        size, most = 0, min(BATCH_BYTES, BATCH_FRAMES * frame_bytes) if self.is_large else 0
        try:
            for piece in self._ready_pieces(most):
                pieces.append(piece)
                self._expanded += len(piece)
                if (size := size + len(piece)) >= most:
                    full, pieces, size = pieces, [], 0
                    yield full
        except (CaptureError, OSError):
            yield pieces
            raise
        yield pieces

    def _ready_pieces(self, most: int) -> Iterator[bytes]:
        stream, until = self._stream, self._taken + most
        while data := getattr(stream, "read1", stream.read)(READ_BYTES):  # `read1` does not wait for a pipe to fill.
            self._taken += len(data)
            yield from self._decompressor.feed(data)
            if self._taken >= until or not (self.is_file or _is_ready(stream, 0)):
                return
        self.has_ended = True


def silences(pipe: IO[bytes]) -> Iterator[int]:
    """Until the pipe has something to read, tell each second how long it has been silent."""
    silent_ns = 0
    while _is_ready(pipe, 1) is False:
        silent_ns += SECOND_NS
        yield silent_ns


def _is_ready(pipe: IO[bytes], within_s: float) -> bool | None:
    """None if there is no telling."""
    try:
        descriptor = pipe.fileno()
    except (AttributeError, OSError):
        return None
    return bool(select.select([descriptor], [], [], within_s)[0])


def _size_of(file: IO[bytes]) -> int:
    """Without seeking to its end, which would unpack the whole of a GzipFile."""
    try:
        return os.fstat(file.fileno()).st_size
    except (AttributeError, OSError):
        return 0
