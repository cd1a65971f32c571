"""Messages as they were heard, and how far their times and their order can be believed."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from decoders.capture import SECOND_NS

SKEW_NS = SECOND_NS
"""How far the clocks of two probes may differ."""
DISORDER_NS = 5 * SECOND_NS
"""How far out of order one probe may write its frames. Past that, its clock was set back."""
REPEAT_NS = 10 * SECOND_NS
"""How long after an IAM or SETUP the same one may come again. T303 is 4 s (Q.931 §9.1)."""
DIGIT_WAIT_NS = 20 * SECOND_NS  # Q.764 T35, which is longer than Q.931's T302.
MAX_CALL_NS = 4 * 3600 * SECOND_NS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST_NS = 253_402_300_799 * SECOND_NS  # The end of the year 9999, where datetime ends.

Origin = tuple[int, int]


class Heard(NamedTuple):
    time_ns: int
    frame: int
    stream: int
    """Tells the readers of one daemon apart."""
    interface: int
    side: bool
    """Which end sent it. Only its being the same or not has a meaning."""
    message: bytes
    sequence: int | None = None
    """A number that the message keeps if it is sent again."""
    terminal: int = 0
    link: Any = None
    """DSS1: the terminal and the D channel."""

    @property
    def origin(self) -> Origin:
        """Messages of one origin have one clock, and come nearly in order."""
        return self.stream, self.interface


make_heard: Callable[[tuple[Any, ...]], Heard] = partial(tuple.__new__, Heard)
"""From all of its fields, at half the cost of calling the class."""


def moment(time_ns: int) -> datetime:
    return _EPOCH + timedelta(0, 0, (0 if time_ns < 0 else time_ns if time_ns < _LATEST_NS else _LATEST_NS) // 1000)
