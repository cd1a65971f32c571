"""What reading a capture came across."""

from collections import Counter
from dataclasses import dataclass

from decoders.context import Tally

_REASONS_SHOWN = 3


@dataclass(slots=True)
class Summary(Tally):
    """Filled in while a capture is read. `calls` and `located` count the calls given out."""

    frames: int = 0
    calls: int = 0
    located: int = 0
    cut_short: bool = False

    def warnings(self) -> list[str]:
        """One line for each way in which a call may have been missed."""
        lines = []
        if self.cut_short:
            lines.append(f"the capture is cut short after frame {self.frames}")
        if self.malformed:
            lines.append(f"malformed frames or chunks: {_by_reason(self.malformed)}")
        if self.unread:
            lines.append(f"signalling in a form that is not read: {_by_reason(self.unread)}")
        if not self.calls and self.skipped:
            lines.append(f"no call to report; skipped: {_by_reason(self.skipped)}")
        return lines


def _by_reason(counts: Counter[str]) -> str:
    parts = [f"{reason} ({count})" for reason, count in counts.most_common()]
    if len(parts) > _REASONS_SHOWN + 1:
        parts[_REASONS_SHOWN:] = [f"{len(parts) - _REASONS_SHOWN} other reasons"]
    return ", ".join(parts)
