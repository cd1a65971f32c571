"""The alarms that follow a tap's state, and clear by themselves."""

import math

from gateway.taps.tap import TapStatus

_DROPS_MATTER_S = 60

Conditions = dict[str, str | None]
"""Each kind of alarm, with its text if it should be active."""


class Watch:
    def __init__(self, source: str, status: TapStatus, silence_s: float, now: float) -> None:
        self._source, self._status, self._silence_s = source, status, silence_s
        self._frames, self._heard_at = 0, now
        self._drops: dict[str, int] = {}
        self._dropped_at = -math.inf

    def conditions(self, now: float) -> Conditions:
        frames, drops, problem = self._status.frames, dict(self._status.drops), self._status.problem
        if frames != self._frames:
            self._frames, self._heard_at = frames, now
        if drops != self._drops:
            self._drops, self._dropped_at = drops, now
        is_silent = not problem and now - self._heard_at >= self._silence_s
        is_dropping = now - self._dropped_at < _DROPS_MATTER_S
        return {
            "tap_down": problem and f"{self._source}: {problem}",
            "tap_silent": f"{self._source}: no frame for {self._silence_s:g} s" if is_silent else None,
            "tap_dropping": f"{self._source}: input lost: {', '.join(drops)}" if is_dropping else None,
        }
