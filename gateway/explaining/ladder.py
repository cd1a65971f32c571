"""One call's messages as a ladder between its two ends."""

from gateway.records import Call, Step
from gateway.tracked import MAX_STEPS

_WIDTH = 34


def ladder(call: Call) -> list[str]:
    ends = f"{'Caller':<{_WIDTH // 2 + 1}}{'Called':>{_WIDTH // 2 + 1}}"
    lines = [_line("Frame", "Seconds", ends, "")]
    for step in call.steps:
        seconds = (step.time - call.record.time).total_seconds()
        lines.append(_line(str(step.frame), f"{seconds:.3f}", f"|{_arrow(step)}|", step.remark))
    return lines + [f"Only the first {MAX_STEPS} messages are drawn."] * (len(call.steps) == MAX_STEPS)


def _arrow(step: Step) -> str:
    shaft = f" {step.name} ".center(_WIDTH - 2, "-")
    return f"-{shaft}>" if step.is_forward else f"<{shaft}-"


def _line(frame: str, seconds: str, rung: str, remark: str) -> str:
    return f"{frame:>6}  {seconds:>9}  {rung}  {remark}".rstrip()
