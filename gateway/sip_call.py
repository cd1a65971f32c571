"""One SIP call while it is followed, with or without ISUP in its bodies."""

from dataclasses import replace
from typing import NamedTuple

from decoders.capture import SECOND_NS
from decoders.numbers import NOBODY, Numbers
from gateway.call_keys import digest
from gateway.dialling import is_test
from gateway.hearing import Heard
from gateway.isup_calls import add_to_call, name_of
from gateway.records import Protocol, Release
from gateway.rules import CallRules
from gateway.sightings import TRANSIT, caller_of
from gateway.sip_dialog import Dialog, Signal
from gateway.sip_relays import Passage
from gateway.tracked import TrackedCall

RETRY_NS = 32 * SECOND_NS  # RFC 3261 §17.1.1.2, Timer B.
_TRANSIT_NS = TRANSIT.seconds * SECOND_NS
_MOST_LEGS = 16


class Trace(NamedTuple):
    """What is kept of a message."""

    leg: int
    """The hash of its Call-ID."""
    heard: Heard
    """With its ISUP body, if it has one."""
    signal: Signal
    news: Numbers | None = None
    """What a request within the call says of the caller's place."""
    request: bytes = b""
    """All of one that has news."""


class SipCall(TrackedCall):
    def __init__(
        self, rules: CallRules, protocol: Protocol, first: Trace, numbers: Numbers, call_id: bytes, passage: Passage
    ) -> None:
        self.protocol = protocol
        heard = first.heard._replace(message=first.request) if protocol == "sip" else first.heard
        super().__init__(rules, heard, numbers)
        self._circuit = f"SIP call {digest(call_id)[:12]}"  # A Call-ID may hold the caller's number or address.
        self._legs = {first.leg: Dialog(first.signal)}
        """Each B2BUA on its way begins another."""
        self._other_homes: list[list[SipCall]] = []
        self.passage = passage

    @property
    def circuit(self) -> str:
        return self._circuit

    def is_continued_by(self, invite: Trace, numbers: Numbers) -> bool:
        """Whether an INVITE with its Call-ID is one more hop, fork, retry or copy of it."""
        dialog, signal = self._legs[invite.leg], invite.signal
        if is_test(self.numbers.service) and not is_test(numbers.service) and signal.sequence != self.first.sequence:
            return False  # It is no hop of the test, but a new request.
        # A later hop may know the caller by a better number, so another number alone makes no other call.
        is_as_trusted = numbers.calling.trust == self.numbers.calling.trust
        may_be_renumbered = not is_as_trusted or (self.protocol == "sip" and dialog.is_further_hop(signal))
        compared = replace(numbers, calling=NOBODY) if may_be_renumbered else numbers
        if self.contradicts(compared if self.protocol == "isup" else replace(compared, redirecting=[])):
            return False
        if self.released_ns is None or signal.time_ns < self.released_ns:
            return True
        if self.answered_ns is None:
            return signal.time_ns - self.released_ns <= RETRY_NS
        return dialog.knows(signal) and 0 < abs(signal.time_ns - self.first.time_ns) <= RETRY_NS

    def is_relayed_by(self, invite: Trace, numbers: Numbers, hop: Passage) -> bool:
        """Whether an INVITE with another Call-ID is its next leg."""
        is_timely = abs(invite.heard.time_ns - self.first.time_ns) <= _TRANSIT_NS
        if not (is_timely and self.is_followed and self.is_ringing_at(invite.heard.time_ns)):
            return False
        if not self.passage.leads_to(hop, is_same_caller=True):  # It rules most out, and costs least.
            return False
        ours, theirs = self.record, self._record_of(numbers)
        is_same_caller = caller_of(ours) is not None and caller_of(ours) == caller_of(theirs)
        if not self.passage.leads_to(hop, is_same_caller=is_same_caller) or self.contradicts(numbers):
            return False
        known, told = self.numbers.whereabouts.fixes, numbers.whereabouts.fixes
        is_elsewhere = bool(known and told) and {*known}.isdisjoint(told)
        return not is_elsewhere and invite.leg not in self._legs and len(self._legs) < _MOST_LEGS

    def add_leg(self, invite: Trace, home: list["SipCall"]) -> None:
        self._legs[invite.leg] = Dialog(invite.signal)
        self._other_homes.append(home)
        home.append(self)

    def forget(self) -> None:
        super().forget()
        while self._other_homes:
            self._other_homes.pop().remove(self)

    def hear(self, trace: Trace) -> None:
        dialog, heard, signal = self._legs[trace.leg], trace.heard, trace.signal
        is_forward = dialog.is_from_caller(signal)
        if self.steps is not None:
            remarks = ["again"] * dialog.knows(signal) + [Release(None, "", signal.cause).cause_in_words]
            name = signal.name + (f" + {name_of(heard.message)}" if heard.message else "")
            self.note(heard, name, is_forward=is_forward, remark=", ".join(filter(None, remarks)))
        dialog.add(signal)
        ending = self._ending()
        if ending is None or max(ending[0], self.first.time_ns) != self.released_ns:
            self.withdraw_release()  # Another branch rings, or has answered.
        if signal.is_answer:
            self.answer(heard)
        if ending:
            self.release(*ending)
        if trace.news and is_forward:  # What the other end sends is where the other end is.
            self.take_news(trace)
        if heard.message:
            add_to_call(self, heard)

    def take_news(self, trace: Trace) -> None:
        if trace.news:
            self.update(trace.heard._replace(message=trace.request), trace.news, (trace.leg, trace.signal.sequence))

    def _ending(self) -> tuple[int, Release] | None:
        """It is over once all its legs are, and the caller's own says how."""
        endings = [dialog.release() for dialog in self._legs.values()]
        return endings[0] if all(endings) else None
