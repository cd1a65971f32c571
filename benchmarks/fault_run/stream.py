"""One stream of calls, sent to the tap of every daemon that listens."""

import contextlib
import socket
import threading
import time
from datetime import UTC, datetime
from random import Random

from benchmarks.fault_run.nodes import Node
from gateway.synth.calls import PlannedCall
from gateway.synth.capture import pcap, timed_frames
from gateway.synth.location import CellLocation

_LOCATED_SHARE = 0.05  # About as many as the sample fleet can serve at this pace.
_DECODING_S = 1.5
_FIRST_CALLER = 920_000_000


class Stream:
    def __init__(self, nodes: list[Node], calls: int, seconds: float, random: Random) -> None:
        self.callers = [str(_FIRST_CALLER + serial) for serial in range(calls)]
        planned = [_call(caller, serial * seconds / calls, random) for serial, caller in enumerate(self.callers)]
        self._frames = timed_frames(planned, "isup", datetime.now(UTC))
        self._header = pcap([], "isup")
        self._nodes = nodes
        self._taps: dict[Node, tuple[socket.socket, float]] = {}
        self._lock = threading.Lock()
        self.position_s = 0.0
        self.limit_s = 0.0
        """The stream waits here for a fault that is late, so that every fault meets traffic."""

    def is_covered_by(self, node: Node) -> bool:
        """Whether the node has listened for so long that the other has decoded what it alone was sent."""
        with self._lock:
            self._connect()
            return node in self._taps and time.monotonic() - self._taps[node][1] > _DECODING_S

    def forget(self, node: Node) -> None:
        """The node has stopped, though no send may have failed yet."""
        with self._lock:
            if node in self._taps:
                self._taps.pop(node)[0].close()

    def run(self, stopping: threading.Event) -> None:
        began, connect_at = time.monotonic(), 0.0
        try:
            for frame in self._frames:
                due_s = (frame.time_us - self._frames[0].time_us) / 1e6
                while due_s > self.limit_s and not stopping.wait(0.02):
                    began = time.monotonic() - due_s
                if stopping.wait(began + due_s - time.monotonic()):
                    return
                with self._lock:
                    if due_s >= connect_at:
                        self._connect()
                        connect_at = due_s + 0.05
                    self._send(pcap([frame], "isup").removeprefix(self._header))
                self.position_s = due_s
        finally:
            for tap, _ in self._taps.values():
                tap.close()

    def _connect(self) -> None:
        for node in self._nodes:
            if node not in self._taps and (port := node.tap_port()):
                with contextlib.suppress(ConnectionError):
                    tap = socket.create_connection(("127.0.0.1", port), timeout=30)
                    tap.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    tap.sendall(self._header)
                    self._taps[node] = tap, time.monotonic()

    def _send(self, data: bytes) -> None:
        """Once, as on a mirror port: what a daemon misses, it never gets."""
        for node, (tap, _) in list(self._taps.items()):
            try:
                tap.sendall(data)
            except ConnectionError:
                self._taps.pop(node)[0].close()


def _call(caller: str, time_s: float, random: Random) -> PlannedCall:
    place = CellLocation(latitude=random.uniform(38.72, 38.75), longitude=random.uniform(-9.16, -9.13))
    location = place if random.random() < _LOCATED_SHARE else None
    return PlannedCall(time=time_s, calling=caller, location=location, answer_after_s=0.5, release_after_s=1.5)
