"""Counts of what may have cost a call, each with the frames in which it was first met."""

from bisect import insort
from collections import Counter
from collections.abc import Mapping
from typing import Protocol

MAX_REASONS = 256
FRAMES_KEPT = 5
_FURTHER_REASONS = "further reasons"


class Place(Protocol):
    frame: int


class Faults(Counter[str]):
    """`faults[reason] += 1` notes the frame being read, so that no layer can count a fault and leave its place out."""

    def __init__(self, counts: Mapping[str, int] | None = None, /) -> None:
        self.frames: dict[str, list[int]] = {}
        self.place: Place | None = None
        self.is_muted = False
        """While the cause of whatever may go wrong is known, and is counted elsewhere."""
        super().__init__(counts)

    def __setitem__(self, reason: str, count: int) -> None:
        if not self.is_muted:
            self.add(reason, self.place.frame if self.place else 0, count - self[reason])

    def add(self, reason: str, frame: int, count: int = 1) -> None:
        """For a fault that shows only some time after its frame."""
        if reason not in self and len(self) >= MAX_REASONS:
            reason = _FURTHER_REASONS
        frames = self.frames.setdefault(reason, [])
        if (len(frames) < FRAMES_KEPT or frame < frames[-1]) and frame not in frames:
            insort(frames, frame)
            del frames[FRAMES_KEPT:]
        dict.__setitem__(self, reason, self[reason] + count)

    def describe(self, most: int) -> str:
        """The commonest reasons, each with its count and its first frames."""
        ranked = self.most_common()
        shown = ranked if len(ranked) <= most + 1 else ranked[:most]
        parts = [f"{reason} ({count:,}) in {self._frames_of(reason)}" for reason, count in shown]
        if rest := ranked[len(shown) :]:
            parts.append(f"{len(rest)} other reasons, from frame {min(self.frames[reason][0] for reason, _ in rest)}")
        return "; ".join(parts)

    def _frames_of(self, reason: str) -> str:
        first, *later = self.frames[reason]
        more = ", ..." if len(later) + 1 == FRAMES_KEPT < self[reason] else ""
        return f"frame {first}, then {', '.join(map(str, later))}{more}" if later else f"frame {first}"
