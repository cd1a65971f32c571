"""A standard error that never makes its writer wait, whether or not anything reads it."""

import io
import os
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue

_MOST_WAITING = 10_000
_STUCK_S, _LONGEST_FLUSH_S = 2, 10


class StandardError(io.TextIOBase):
    """It takes no lock, so a signal handler, a finaliser or the interpreter's last moments may use it too."""

    encoding, errors = "utf-8", "backslashreplace"

    def __init__(self, descriptor: int, notice_of_loss: Callable[[int], str]) -> None:
        self.cause = ""
        """Of the last loss."""
        self._descriptor = descriptor
        self._notice_of_loss = notice_of_loss
        self._waiting: deque[bytes] = deque()
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._dropped = self._failed = 0
        self._writing_since: float | None = None
        threading.Thread(target=self._keep_writing, name="standard error", daemon=True).start()

    @property
    def lost(self) -> int:
        return self._dropped + self._failed

    @property
    def blocked_for_s(self) -> float:
        since = self._writing_since
        return 0 if since is None else time.monotonic() - since

    def fileno(self) -> int:
        return self._descriptor

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        data = str.encode(text, self.encoding, self.errors)
        if len(self._waiting) >= _MOST_WAITING:
            self.cause = "nothing reads standard error, or too slowly"
            self._dropped += 1
        elif data:
            self._waiting.append(data)
            self._bell.put(None)
        return len(text)

    def flush(self) -> None:
        """For the exit. It gives up on a reader that has stopped."""
        deadline = time.monotonic() + _LONGEST_FLUSH_S
        while self._waiting and self.blocked_for_s < _STUCK_S and time.monotonic() < deadline:
            if sys.is_finalizing():  # The thread runs no more.
                return
            time.sleep(0.002)

    def _keep_writing(self) -> None:
        told = 0
        while True:
            self._bell.get()
            try:
                self._put_out(self._waiting[0])
                if len(self._waiting) == 1 and (lost := self.lost) > told:
                    self._put_out(self._notice_of_loss(lost - told).encode())
                    told = lost
            except OSError as error:
                self.cause = f"standard error cannot be written: {error.strerror}"
                self._failed += 1
            self._writing_since = None
            self._waiting.popleft()

    def _put_out(self, data: bytes) -> None:
        while data:
            self._writing_since = time.monotonic()
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:  # Whoever shares the descriptor has made it non-blocking.
                room = select.poll()
                room.register(self._descriptor, select.POLLOUT)
                room.poll()
