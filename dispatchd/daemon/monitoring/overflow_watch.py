"""The alarms for what a daemon sheds to keep going: connections, and lines of its log."""

import sys
import time

from dispatchd.adapters import Node
from dispatchd.daemon.monitoring.standard_error import StandardError

_MATTERS_S = 60
_BLOCKED_S = 5


class Recent:
    """Follows a count of losses."""

    def __init__(self) -> None:
        self._count = 0
        self._grew_at = 0.0
        self._cause: str | None = None

    def cause(self, count: int, cause: str, now: float) -> str | None:
        """The first cause, until the count has stood still for a while: a flood must not keep changing an alarm."""
        if count != self._count:
            self._count, self._grew_at, self._cause = count, now, self._cause or cause
        elif now - self._grew_at >= _MATTERS_S:
            self._cause = None
        return self._cause


class OverflowWatch:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._shed: dict[str, Recent] = {}
        self._lost_lines = Recent()

    async def look(self) -> None:
        alarms, on_node, now = self._node.alarms, self._node.site.config.on_node, time.monotonic()
        for name, seating in self._node.seatings.items():
            cause = self._shed.setdefault(name, Recent()).cause(seating.shed, seating.cause, now)
            subject = f"{name}.listener" if name in self._node.site.config.taps else name  # A tap has its own.
            alarms.set("listener_full", on_node(subject), cause and f"it is shedding connections: {cause}")
        if isinstance(stream := sys.stderr, StandardError):
            text = self._lost_lines.cause(stream.lost, f"lines of the log are being lost: {stream.cause}", now)
            if not text and stream.blocked_for_s >= _BLOCKED_S:
                text = "nothing reads standard error, so the log is waiting in memory"
            alarms.set("log_blocked", on_node("log"), text)
