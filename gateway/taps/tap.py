"""What every tap does: read until told to stop, count, and start again after any failure."""

import contextlib
import logging
import traceback
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from threading import Event as Flag

from decoders.directions import Directions
from decoders.errors import CaptureError
from decoders.stack import NOT_A_PACKET
from gateway.reading import CallReader
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.taps.events import Event
from gateway.tracker import CallsInProgress

READ_BYTES = 1 << 16
WAIT_S = 0.1
"""The longest that a tap waits for input before it looks whether it should stop."""

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 2.0

Steps = Generator[Event | None, None, None]
"""Events, and None after each read or wait that went well."""

log = logging.getLogger(__name__)


class TapDown(Exception):
    """The source cannot be read just now."""


@dataclass(slots=True)
class TapStatus(Summary):
    """Counts since the start. The tap's thread writes them; other threads copy a counter before going through it."""

    directions: Directions = field(default_factory=Directions)
    drops: Counter[str] = field(default_factory=Counter)
    """Input that was lost before it could be decoded, by reason."""
    problem: str | None = None
    """Why the tap is down, if it is."""
    steps: int = 0
    """It grows several times a second, with or without input, for as long as the tap's thread moves."""
    is_handing_over: bool = False
    """The thread then waits for whoever takes its calls, and not for its source."""
    silent_senders: tuple[str, ...] = ()
    shed: int = 0
    """Connections closed for want of room."""
    refusals: int = 0
    """Packets refused for their password."""
    refused: tuple[str, ...] = ()
    """Who has lately sent such packets, and what was wrong."""
    strangers: tuple[str, ...] = ()
    """Hosts that have lately tried to send, and are not allowed to."""
    wrong_clocks: tuple[str, ...] = ()

    @property
    def packets(self) -> int:
        """The frames that came from a link. A probe's own notes do not show that it hears anything."""
        return self.frames - self.skipped[NOT_A_PACKET]


class Tap(ABC):
    def __init__(self, rules: CallRules, calls: CallsInProgress | None = None) -> None:
        """Taps that share `calls` follow a call from one to another."""
        self.status = TapStatus()
        self._rules = rules
        self._calls = calls or CallsInProgress()

    def run(self, deliver: Callable[[Event], None], stopping: Flag) -> None:
        try:
            self._keep_following(deliver, stopping)
        finally:
            if not stopping.is_set():
                self.status.problem = "its thread has ended; restart the daemon"

    def _keep_following(self, deliver: Callable[[Event], None], stopping: Flag) -> None:
        pause_s = _FIRST_PAUSE_S
        while not stopping.is_set():
            self.status.steps += 1
            try:
                with contextlib.closing(self._follow()) as steps:
                    for event in steps:
                        self.status.steps += 1
                        if event is not None:
                            self._hand_over(deliver, event)
                        elif stopping.is_set():
                            return
                        else:
                            self.status.problem, pause_s = None, _FIRST_PAUSE_S
            except (TapDown, CaptureError, OSError) as error:
                self.status.problem = cause_of(error)
            except Exception as error:  # noqa: BLE001 - No fault may end a tap.
                self.status.problem = f"internal error: {origin_of(error)}"
                log.error("a tap will start again after an %s", self.status.problem)
            stopping.wait(pause_s)
            pause_s = min(pause_s * 2, _LONGEST_PAUSE_S)

    def _hand_over(self, deliver: Callable[[Event], None], event: Event) -> None:
        self.status.is_handing_over = True
        try:
            deliver(event)
        finally:
            self.status.steps += 1
            self.status.is_handing_over = False

    @abstractmethod
    def _follow(self) -> Steps:
        """Open the source, and read it until it fails."""

    def _new_reader(self) -> CallReader:
        return CallReader(self._rules, self.status, self._calls)


def cause_of(error: Exception) -> str:
    return (isinstance(error, OSError) and error.strerror) or str(error)


def origin_of(error: Exception) -> str:
    """An unforeseen error's type and place. Its message is left out, since it may quote a caller's data."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {place.filename}:{place.lineno}"
