"""The rules of one connection (SINESP-CAD §3.1.2.3.2), with no I/O: the caller brings the time and sends frames."""

from dataclasses import dataclass

KEEP_ALIVE = "KEEP_ALIVE"
MOST_TRIES = 5
FRAME_BURST = 200
FRAMES_PER_SECOND = 50


class Unresponsive(Exception):
    """The last try went unanswered: MSG-ER009 is due."""


@dataclass(frozen=True)
class Timers:
    ack_timeout_s: float = 45
    keepalive_s: float = 60


class Session:
    """Either idle, and asking for keep-alives, or with one packet in flight. Call `expire` at `deadline`."""

    in_flight: int | None
    deadline: float

    def __init__(self, timers: Timers, now: float) -> None:
        self._timers = timers
        self.acknowledged = 0
        self._become_idle(now)

    def send(self, number: int, body: str, now: float) -> str:
        """Put a packet in flight, and give its frame. It takes the place of any unanswered keep-alives."""
        if self.in_flight is not None:
            raise RuntimeError(f"packet {self.in_flight} is still in flight")
        self.in_flight, self._question, self._tries = number, body, 0
        return self.expire(now)

    def receive(self, text: str, now: float) -> bool:
        """Whether the text acknowledges the packet in flight. A stale or unknown one changes nothing."""
        answer = text.strip()
        if self.in_flight is None:
            if answer == KEEP_ALIVE:
                self._tries = 0
            return False
        if answer != str(self.in_flight):
            return False
        self.acknowledged = self.in_flight
        self._become_idle(now)
        return True

    def is_mistake(self, text: str) -> bool:
        """Neither a keep-alive nor the number of a packet that it can have had."""
        answer = text.strip()
        if not (answer.isascii() and answer.isdecimal()):
            return answer != KEEP_ALIVE
        return self.in_flight is not None and int(answer) > self.in_flight

    def give_up(self, now: float) -> None:
        """The packet in flight needs no answer after all."""
        self._become_idle(now)

    def expire(self, now: float) -> str:
        """The frame that is due: the packet in flight, or else a keep-alive."""
        if self._tries == MOST_TRIES:
            raise Unresponsive
        self._tries += 1
        self.deadline = now + (self._timers.keepalive_s if self.in_flight is None else self._timers.ack_timeout_s)
        return self._question

    def _become_idle(self, now: float) -> None:
        self.in_flight = None
        self._question, self._tries = KEEP_ALIVE, 0
        self.deadline = now + self._timers.keepalive_s


class FrameAllowance:
    """A token bucket for a peer's frames. Each frame that we send buys an answer, so draining is never a flood."""

    def __init__(self, now: float) -> None:
        self._left: float = FRAME_BURST
        self._counted_at = now

    def grant_answer(self) -> None:
        self._left += 1

    def spend(self, now: float) -> bool:
        """Whether one more frame is within the limit."""
        self._left = min(FRAME_BURST, self._left + (now - self._counted_at) * FRAMES_PER_SECOND) - 1
        self._counted_at = now
        return self._left >= 0
