"""One stream of calls, sent to the tap of every daemon that listens. Like a link, it waits for nobody."""

import contextlib
import itertools
import socket
import threading
import time
from datetime import UTC, datetime
from operator import attrgetter
from random import Random

from benchmarks.fault_run.nodes import Node
from benchmarks.fault_run.waiting import PATIENCE_S, Stuck
from gateway.synth.calls import PlannedCall
from gateway.synth.capture import TimedFrame, pcap, timed_frames
from gateway.synth.location import CellLocation

_LOCATED_SHARE = 0.05  # About as many as the sample fleet can serve at this pace.
_DECODING_S = 1.5
_FIRST_CALLER = 920_000_000
_SECOND_US = 1_000_000


class _Tap:
    """What a frozen daemon's socket has no room for waits here."""

    def __init__(self, port: int, header: bytes) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=0.5)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.reads_since = time.monotonic()
        self._unsent = bytearray(header)

    def send(self, data: bytes) -> None:
        self._unsent += data
        with contextlib.suppress(BlockingIOError):
            del self._unsent[: self.socket.send(self._unsent)]
        if self._unsent:
            self.reads_since = time.monotonic()

    def flush(self) -> None:
        self.socket.settimeout(PATIENCE_S)
        with contextlib.suppress(OSError):  # The counts say what is missing.
            self.socket.sendall(self._unsent)


class Stream:
    """It sends `calls` in `seconds`, and more at the same pace until it `may_end`: every fault meets traffic."""

    def __init__(self, nodes: list[Node], calls: int, seconds: float, random: Random) -> None:
        step_us = round(seconds * _SECOND_US / calls)
        times_us = range(0, round((2 * seconds + 2 * PATIENCE_S) * _SECOND_US), step_us)
        self._callers = {time_us: str(caller) for caller, time_us in enumerate(times_us, _FIRST_CALLER)}
        planned = [_call(caller, time_us / _SECOND_US, random) for time_us, caller in self._callers.items()]
        self._frames = timed_frames(planned, "isup", datetime.fromtimestamp(0, UTC))
        self._header = pcap([], "isup")
        self._least_calls = calls
        self._nodes = nodes
        self._taps: dict[Node, _Tap] = {}
        self._lock = threading.Lock()
        self.sent: dict[str, float] = {}
        """By caller, when the call's first frame left."""
        self.position_s = 0.0
        self.may_end = False

    def is_covered_by(self, node: Node) -> bool:
        """Whether the node has listened for so long that the other has decoded what it alone was sent."""
        with self._lock:
            return node in self._taps and time.monotonic() - self._taps[node].reads_since > _DECODING_S

    def note_thaw(self, node: Node) -> None:
        """The node has yet to read what came while it was frozen."""
        with self._lock:
            if node in self._taps:
                self._taps[node].reads_since = time.monotonic()

    def forget(self, node: Node) -> None:
        """The node has stopped, though no send may have failed yet."""
        with self._lock:
            if node in self._taps:
                self._taps.pop(node).socket.close()

    def run(self, stopping: threading.Event) -> None:
        try:
            self._send_all(stopping)
        finally:
            for tap in self._taps.values():
                tap.socket.close()

    def _send_all(self, stopping: threading.Event) -> None:
        began, began_us, connect_at = time.monotonic(), time.time_ns() // 1000, 0.0
        for time_us, frames in itertools.groupby(self._frames, attrgetter("time_us")):
            due_s = time_us / _SECOND_US
            if stopping.wait(began + due_s - time.monotonic()):
                return
            # A frame that bore an earlier time would look late, and raise an alarm that excused a real delay.
            stamped = [TimedFrame(began_us + time_us, frame.data) for frame in frames]
            with self._lock:
                if caller := self._callers.get(time_us):
                    if self.may_end and len(self.sent) >= self._least_calls:
                        for tap in self._taps.values():
                            tap.flush()
                        return
                    self.sent[caller] = time.monotonic()
                if due_s >= connect_at:
                    self._connect()
                    connect_at = due_s + 0.05
                self._send(pcap(stamped, "isup").removeprefix(self._header))
            self.position_s = due_s
        raise Stuck(f"the faults were not over after {self.position_s:.0f} s, and the stream has run out")

    def _connect(self) -> None:
        for node in self._nodes:
            if node not in self._taps and (port := node.tap_port()):
                with contextlib.suppress(ConnectionError, TimeoutError):
                    self._taps[node] = _Tap(port, self._header)

    def _send(self, data: bytes) -> None:
        """Once, as on a mirror port: what a daemon misses, it never gets."""
        for node, tap in list(self._taps.items()):
            try:
                tap.send(data)
            except ConnectionError:
                self._taps.pop(node).socket.close()


def _call(caller: str, time_s: float, random: Random) -> PlannedCall:
    place = CellLocation(latitude=random.uniform(38.72, 38.75), longitude=random.uniform(-9.16, -9.13))
    location = place if random.random() < _LOCATED_SHARE else None
    return PlannedCall(time=time_s, calling=caller, location=location, answer_after_s=0.5, release_after_s=1.5)
