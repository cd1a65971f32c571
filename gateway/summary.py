"""What reading a capture came across."""

from collections import Counter
from dataclasses import dataclass

from decoders import cuts
from decoders.context import Tally
from gateway.records import Call

_REASONS_SHOWN = 8


@dataclass(slots=True)
class Summary(Tally):
    """Filled in while a capture is read. `calls`, `located`, `answered` and `dropped` count the calls given out."""

    frames: int = 0
    calls: int = 0
    located: int = 0
    answered: int = 0
    dropped: int = 0
    other_calls: int = 0
    cut_short: bool = False

    def count(self, before: Call | None, after: Call | None) -> None:
        """Count a call as it now stands, in place of how it stood."""
        for call, step in ((before, -1), (after, 1)):
            if call:
                self.calls += step
                self.located += step * bool(call.record.location)
                self.answered += step * bool(call.answered_at)
                self.dropped += step * bool(call.released_at and not call.answered_at)

    def warnings(self) -> list[str]:
        """One line for each way in which a call may have been missed."""
        lines = []
        if self.cut_short:
            lines.append(f"the capture is cut short after frame {self.frames}")
        if self.cut:
            lines.append(f"frames that were not captured whole: {self.cut.describe(_REASONS_SHOWN)}")
        if self.malformed:
            lines.append(f"malformed frames or chunks: {self.malformed.describe(_REASONS_SHOWN)}")
        if self.unread:
            lines.append(f"signalling in a form that is not read: {self.unread.describe(_REASONS_SHOWN)}")
        return lines

    def account(self) -> list[str]:
        """The totals, what was skipped, and why there is no call if there is none."""
        totals = f"{_counted(self.frames, 'frame')}, {_counted(self.calls, 'call')}"
        if self.calls:
            totals += f" ({self.located:,} located, {self.answered:,} answered, {self.dropped:,} dropped)"
        if self.other_calls:
            totals += f", {_counted(self.other_calls, 'other call')}"
        lines = [totals]
        if self.skipped:
            lines.append(f"skipped: {_by_reason(self.skipped)}")
        if not self.calls:
            lines.append(f"no call to report: {self._why_empty()}")
        return lines

    def _why_empty(self) -> str:
        if not self.frames:
            return "the capture has no frames"
        if cuts.matters(self.cut):
            return "its frames are cut short. Capture them whole, with no snap length (tcpdump -s 0)"
        if self.other_calls:
            return "none was to an emergency number. --all shows them; --access-number adds a number"
        if self.unread:
            return "its signalling is in a form that is not read"
        if self.malformed:
            return "its frames are malformed, or are not what they seem. --assume overrides what was guessed"
        return "it has no IAM or SETUP. Was the right link captured, in both directions?"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _by_reason(counts: Counter[str]) -> str:
    parts = [f"{reason} ({count:,})" for reason, count in counts.most_common()]
    if len(parts) > _REASONS_SHOWN + 1:
        parts[_REASONS_SHOWN:] = [f"{len(parts) - _REASONS_SHOWN} other reasons"]
    return ", ".join(parts)
