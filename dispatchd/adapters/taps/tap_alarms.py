"""The alarms that follow a tap's state, and clear by themselves."""

import math
from collections.abc import Collection

from dispatchd.adapters.taps.blindness import Blindness
from gateway.taps.hep import CLOCK_TOLERANCE_S
from gateway.taps.tap import TapStatus

_DROPS_MATTER_S = 60
_HUNG_S = 10
_SENDERS_NAMED = 8
_WRONG_CLOCK = f"a clock is wrong by over {CLOCK_TOLERANCE_S} s, or packets come that late"

Conditions = dict[str, str | None]
"""Each kind of alarm, with its text if it should be active."""


class Watch:
    def __init__(
        self, source: str, status: TapStatus, silence_s: float, now: float, ignored: Collection[str] = ()
    ) -> None:
        self._blindness = Blindness(status, silence_s, ignored)
        self._source, self._status, self._silence_s = source, status, silence_s
        self._frames, self._heard_at = 0, now
        self._drops: dict[str, int] = {}
        self._dropped_at = self._shed_at = -math.inf
        self._steps = self._shed = 0
        self._moved_at = self._looked_at = now

    def conditions(self, now: float, one_way: str | None = None) -> Conditions:
        """`one_way` names the directions that it hears alone, which only all taps together can tell."""
        status = self._status
        frames, drops, problem = status.packets, dict(status.drops), self._hang(now) or status.problem
        if frames != self._frames or status.is_handing_over:  # It reads nothing while the spool is full.
            self._frames, self._heard_at = frames, now
        if drops != self._drops:
            self._drops, self._dropped_at = drops, now
        if status.shed != self._shed:
            self._shed, self._shed_at = status.shed, now
        is_dropping, is_shedding = now - self._dropped_at < _DROPS_MATTER_S, now - self._shed_at < _DROPS_MATTER_S
        unreadable, cut = self._blindness.look(now)
        return {
            "tap_down": problem and f"{self._source}: {problem}",
            "tap_silent": None if problem else self._silence(now),
            "tap_dropping": f"{self._source}: input lost: {', '.join(drops)}" if is_dropping else None,
            "tap_unreadable": unreadable and f"{self._source}: calls may be missed, as it cannot read: {unreadable}",
            "tap_frames_cut": cut and f"{self._source}: frames are cut, so calls or positions may be missed: {cut}",
            "tap_one_way": one_way and f"{self._source}: it sees one direction, and no tap the other: {one_way}",
            "listener_full": f"{self._source}: it is shedding connections: too many senders" if is_shedding else None,
            "tap_refusing": self._naming("calls are being refused", status.refused),
            "tap_stranger": self._naming("senders that are not in its `allow` are turned away", status.strangers),
            "tap_clock": self._naming(_WRONG_CLOCK, status.wrong_clocks),
        }

    def _naming(self, fault: str, senders: tuple[str, ...]) -> str | None:
        return f"{self._source}: {fault}: {'; '.join(senders)}" if senders else None

    def _hang(self, now: float) -> str | None:
        """It is judged as of the look before, lest a freeze of the whole daemon be blamed on the tap."""
        looked_at, self._looked_at = self._looked_at, now
        if self._status.is_handing_over or self._status.steps != self._steps:
            self._steps, self._moved_at = self._status.steps, now
        if self._steps and looked_at - self._moved_at >= _HUNG_S:
            return self._status.problem or f"opening or reading it has hung for more than {_HUNG_S} s"
        return None

    def _silence(self, now: float) -> str | None:
        text = f"{self._source}: no frame for {self._silence_s:g} s"
        if senders := self._status.silent_senders:
            return f"{text} from {', '.join(senders[:_SENDERS_NAMED])}{' and others' * (len(senders) > _SENDERS_NAMED)}"
        return text if now - self._heard_at >= self._silence_s else None
