"""A named pipe, whose writers come and go."""

import contextlib
import os
import select
import stat
from io import FileIO
from pathlib import Path

from gateway.rules import CallRules
from gateway.taps.stream import CaptureStream
from gateway.taps.tap import READ_BYTES, WAIT_S, Steps, Tap, TapDown
from gateway.tracker import CallsInProgress


class FifoTap(Tap):
    def __init__(self, rules: CallRules, path: Path, calls: CallsInProgress | None = None) -> None:
        super().__init__(rules, calls)
        self._path = path
        self._stream = CaptureStream(self._new_reader(), self.status)
        with contextlib.suppress(OSError):  # Made now, lest an early writer make a plain file. `_open` reports.
            self._make()

    def _follow(self) -> Steps:
        pipe = self._open()
        try:
            while True:
                waiting = select.poll()
                waiting.register(pipe, select.POLLIN)
                waiting.poll(WAIT_S * 1000)
                if data := pipe.read(READ_BYTES):
                    yield from self._stream.feed(data)
                elif data is not None:
                    self._stream.end()
                    # The old descriptor would signal its hang-up for ever. It is closed only once the new one is
                    # open, so that the next writer never finds the pipe without a reader.
                    with pipe:
                        pipe = self._open()
                yield None
        finally:
            pipe.close()
            self._stream.end()

    def _make(self) -> None:
        if not self._path.exists():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            os.mkfifo(self._path, 0o600)

    def _open(self) -> FileIO:
        self._make()
        if not stat.S_ISFIFO(self._path.stat().st_mode):
            raise TapDown("it is not a FIFO")
        return FileIO(os.open(self._path, os.O_RDONLY | os.O_NONBLOCK))
