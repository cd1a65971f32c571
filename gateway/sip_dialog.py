"""What becomes of one Call-ID across its hops, forks, retries and retransmissions (RFC 3261), in whatever order."""

from typing import NamedTuple

from decoders.sip_message import SipMessage
from gateway.records import Release

MAX_SIGNALS = 64
# After a redirection, a challenge or a plea for more, the caller sends the same call again.
_TRY_AGAIN = frozenset({*range(300, 400), 401, 407, 422, 484})


class Signal(NamedTuple):
    """A message's place in its call. Branches and tags may name the caller, so only their hashes are kept."""

    time_ns: int
    method: str
    """Of the request, or of the request that is answered."""
    status: int
    sequence: int
    branches: tuple[int, ...]
    from_tag: int
    to_tag: int | None
    cause: int | None

    @property
    def name(self) -> str:
        return f"{self.status} ({self.method})" if self.status else self.method

    @property
    def is_attempt(self) -> bool:
        """§12.1: an INVITE within a dialog has a To tag, and only changes a call that is up."""
        return self.method == "INVITE" and not self.status and self.to_tag is None

    @property
    def is_answer(self) -> bool:
        return self.method == "INVITE" and 200 <= self.status < 300

    @property
    def is_refusal(self) -> bool:
        return self.method == "INVITE" and self.status >= 300 if self.status else self.method == "CANCEL"

    @property
    def is_bye(self) -> bool:
        return self.method == "BYE" and self.status < 300  # Its 200 shows a BYE that was missed.


def signal_of(message: SipMessage, time_ns: int, isup_cause: int | None = None) -> Signal:
    sequence, answered = message.sequence()
    method = message.method or (answered if answered.isalpha() and len(answered) < 16 else b"?")
    to_tag, branches = message.tag(b"to"), tuple(map(hash, message.branches() or [b""]))
    cause = isup_cause or message.q850_cause()
    tags = hash(message.tag(b"from")), hash(to_tag) if to_tag else None
    return Signal(time_ns, method.decode(), message.status, sequence, branches, *tags, cause)


class Dialog:
    def __init__(self, first: Signal) -> None:
        self._caller_tag = first.from_tag
        self._signals: dict[tuple[object, ...], Signal] = {}
        self.add(first)

    def add(self, signal: Signal) -> None:
        """Of the copies of one message, the earliest is kept. Past the limit, only what may end the call is."""
        if not (signal.is_attempt or signal.is_answer or signal.is_refusal or signal.is_bye):
            return
        known = self._signals.get(identity := _identity(signal))
        room = MAX_SIGNALS * (2 if signal.is_answer or signal.is_bye else 1)
        if signal.time_ns < known.time_ns if known else len(self._signals) < room:
            self._signals[identity] = signal

    def knows(self, signal: Signal) -> bool:
        return _identity(signal) in self._signals

    def is_further_hop(self, signal: Signal) -> bool:
        """Whether an INVITE is the caller's, as another host passes it on."""
        return signal.from_tag == self._caller_tag and not self.knows(signal)

    def is_from_caller(self, signal: Signal) -> bool:
        """Whether the message travels from the caller."""
        return (signal.from_tag == self._caller_tag) != bool(signal.status)

    def release(self) -> tuple[int, Release] | None:
        """When and how the last of its branches or dialogs ended, if all have."""
        signals = sorted(self._signals.values(), key=lambda each: each.time_ns)
        byes = [each for each in signals if each.is_bye]
        if answered := {each.to_tag for each in signals if each.is_answer}:
            last = _last_bye(byes, answered, {each.to_tag for each in signals if each.is_refusal})
        else:
            last = byes[0] if byes else _last_refusal(signals)
        if last is None:
            return None
        is_by_caller = last.from_tag == self._caller_tag and (last.is_bye or not last.status)
        name = str(last.status) if last.status and not last.is_bye else last.method
        return last.time_ns, Release("caller" if is_by_caller else "called", name, last.cause)


def _identity(signal: Signal) -> tuple[object, ...]:
    """§17.2.3: a transaction is named by its top branch. Forks answer it each with a tag of their own."""
    return signal.method, signal.status, signal.sequence, signal.branches[0], signal.to_tag


def _last_bye(byes: list[Signal], answered: set[int | None], refused: set[int | None]) -> Signal | None:
    """§13.2.2.4: if two forks answer, the caller hangs up on one and talks to the other."""
    left = answered.copy()
    for bye in byes:
        tags = {bye.from_tag, bye.to_tag}
        if tags & answered:
            left -= tags
        elif tags & refused - {None}:
            continue
        if not left or not tags & answered:
            return bye
    return None


def _last_refusal(signals: list[Signal]) -> Signal | None:
    """A refusal ends its own branch and all that were forked from it. The call is over when none is left ringing."""
    attempts = [each for each in signals if each.is_attempt]
    sequence = max((each.sequence for each in attempts), default=None)
    attempts = [each for each in attempts if each.sequence == sequence]
    refusals = [each for each in signals if each.is_refusal and each.sequence == sequence]
    endings = []
    for attempt in attempts:
        ending = next((each for each in refusals if each.branches[0] in attempt.branches), None)
        if not (ending := ending or (refusals[0] if refusals and len(attempts) == 1 else None)):
            return None
        endings.append(ending)
    last = max(endings, key=lambda each: each.time_ns, default=None)
    return None if last is None or last.status in _TRY_AGAIN else last
