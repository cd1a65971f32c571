"""What reading a capture came across."""

from collections import Counter
from dataclasses import dataclass

from decoders import cuts
from decoders.context import Tally

Outcome = tuple[bool, bool, bool]
"""Whether a call is located, answered and dropped."""

_NO_OUTCOME = (False, False, False)
_REASONS_SHOWN = 8
_NO_FIRST_MESSAGE = "it has messages of calls, but no IAM, SETUP or INVITE. Was one direction missed, or their start?"
_NO_SIGNALLING = "it has no IAM or SETUP, nor any other call signalling. Was the right link captured?"


@dataclass(slots=True)
class Summary(Tally):
    """Filled in while a capture is read. `calls`, `located`, `answered` and `dropped` count the calls given out."""

    frames: int = 0
    calls: int = 0
    located: int = 0
    answered: int = 0
    dropped: int = 0
    other_calls: int = 0
    reports: int = 0
    """Handsets' own, which are no calls."""
    unfinished_calls: int = 0
    """Those of the other calls whose number is missing, or only begins like an emergency number."""
    test_calls: int = 0
    """Those to `urn:service:test.*`. They are among the other calls, or with --all among the calls."""
    has_call_signalling: bool = False
    choice: str = ""
    """What the calls were chosen by, if they were."""
    cut_short: bool = False

    def count(self, before: Outcome | None, after: Outcome | None) -> None:
        """Count a call as it now stands, in place of how it stood."""
        was, now = before or _NO_OUTCOME, after or _NO_OUTCOME
        self.calls += (after is not None) - (before is not None)
        self.located += now[0] - was[0]
        self.answered += now[1] - was[1]
        self.dropped += now[2] - was[2]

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
        if self.reports:
            reports = _counted(self.reports, "AML report")
            totals = f"{totals}, {reports}" if self.frames else reports
        lines = [totals]
        if self.test_calls:
            lines.append(f"{_counted(self.test_calls, 'test call')} among them: a test opens no incident")
        if self.skipped:
            lines.append(f"skipped: {_by_reason(self.skipped)}")
        if not (self.calls or self.reports):
            lines.append(f"no call to report: {self._why_empty()}")
        return lines

    def _why_empty(self) -> str:
        if not self.frames:
            return "the capture has no frames"
        if cuts.matters(self.cut):
            return "its frames are cut short. Capture them whole, with no snap length (tcpdump -s 0)"
        reasons = []
        if self.other_calls:
            reasons.append(self._why_other_calls())
        elif not (self.unread or self.malformed or self.cut_short):
            return _NO_FIRST_MESSAGE if self.has_call_signalling else _NO_SIGNALLING
        some = "some of " * bool(reasons)
        if self.unread:
            reasons.append(f"{some}its signalling is in a form that is not read")
        if self.malformed:
            advice = "--assume overrides what was guessed"
            reasons.append(f"{some}its frames are malformed, or are not what they seem. {advice}")
        if self.cut_short:
            reasons.append("the capture is cut short")
        return ". Also, ".join(reasons)

    def _why_other_calls(self) -> str:
        if self.choice:
            return f"none has {self.choice}"
        unfinished = self.unfinished_calls
        note = f" ({unfinished:,} had no number, or only the start of one: were digits missed?)" if unfinished else ""
        return f"none was to an emergency number{note}. --all shows them; --access-number adds a number"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _by_reason(counts: Counter[str]) -> str:
    parts = [f"{reason} ({count:,})" for reason, count in counts.most_common()]
    if len(parts) > _REASONS_SHOWN + 1:
        parts[_REASONS_SHOWN:] = [f"{len(parts) - _REASONS_SHOWN} other reasons"]
    return ", ".join(parts)
