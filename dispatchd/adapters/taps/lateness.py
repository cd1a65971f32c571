"""Notices a call that was already late when it reached the spool."""

import math
import time
from datetime import UTC, datetime

from dispatchd.adapters.taps.spool import Entry
from dispatchd.config import Config
from dispatchd.room.alarms.held import HeldAlarms
from gateway.records import Call

_TIMELY_S = 3
_REPORT_AGAIN_S = 10


class Lateness:
    def __init__(self, config: Config, alarms: HeldAlarms) -> None:
        self._config, self._alarms = config, alarms
        self._timely: set[str] = set()
        self._reported_at: dict[str, float] = {}

    def note_opening(self, entry: Entry, tap: str, call: Call) -> None:
        """A stream's times count only once it has shown that its clock agrees with ours. Files are late by nature."""
        now, limit_s = time.monotonic(), self._config.monitoring.commit_lag_s
        late_s = (datetime.now(UTC) - call.record.time).total_seconds()
        late_s -= 0 if entry.is_inherited else now - entry.entered  # That wait has an alarm of its own.
        settings = self._config.taps.get(tap)
        if abs(late_s) < _TIMELY_S and settings and not settings.folder:
            self._timely.add(tap)
        is_late = late_s > limit_s and (entry.is_inherited or tap in self._timely)
        if is_late and now - self._reported_at.get(tap, -math.inf) > _REPORT_AGAIN_S:
            self._reported_at[tap] = now
            how = "was left in the spool by an earlier run, and entered" if entry.is_inherited else "reached the daemon"
            text = f"the call of {call.record.time:%Y-%m-%d %H:%M:%SZ} {how} {late_s:.0f} s after it was made"
            self._alarms.report("call_late", self._config.on_node(tap), text)
