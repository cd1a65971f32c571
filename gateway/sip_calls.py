"""SIP-I and SIP-T calls (Q.1912.5, RFC 3372), by Call-ID."""

from contextlib import suppress
from dataclasses import replace

from decoders import isup
from decoders.ansi import ANSI_ISUP, is_ansi_iam
from decoders.capture import SECOND_NS
from decoders.errors import DecodeError
from decoders.numbers import NOBODY, Numbers
from decoders.sip_message import Entity, SipMessage
from gateway.call_keys import digest
from gateway.calls import CallTable, Slot, Slots
from gateway.hearing import SKEW_NS, Heard
from gateway.interpreting import may_show_emergency, passes_screen
from gateway.isup_calls import MAX_TRACE_BYTES, add_to_call, name_of
from gateway.records import Release
from gateway.rules import CallRules
from gateway.sip_dialog import Dialog, Signal, signal_of
from gateway.sip_numbers import better_called, destinations, is_binding, read_invite
from gateway.tracked import TrackedCall, calls_at

RETRY_NS = 32 * SECOND_NS  # RFC 3261 §17.1.1.2, Timer B.
MAX_OTHER_CALLS = 50_000
OVERRULED = "INVITE to an emergency number with a binding IAM to another"

_Trace = tuple[Heard, Signal]


class SipCall(TrackedCall):
    def __init__(self, rules: CallRules, first: Heard, numbers: Numbers, call_id: bytes, signal: Signal) -> None:
        super().__init__(rules, first, numbers)
        self._circuit = f"SIP call {digest(call_id)[:12]}"  # A Call-ID may hold the caller's number or address.
        self.dialog = Dialog(signal)

    @property
    def circuit(self) -> str:
        return self._circuit

    def is_continued_by(self, signal: Signal, numbers: Numbers) -> bool:
        """Whether an INVITE with its Call-ID is one more hop, fork, retry or copy of it."""
        # A later hop may know the caller by a better number, so another number alone makes no other call.
        is_as_trusted = numbers.calling.trust == self.numbers.calling.trust
        if self.contradicts(numbers if is_as_trusted else replace(numbers, calling=NOBODY)):
            return False
        if self.released_ns is None or signal.time_ns < self.released_ns:
            return True
        if self.answered_ns is None:
            return signal.time_ns - self.released_ns <= RETRY_NS
        return self.dialog.knows(signal) and 0 < abs(signal.time_ns - self.first.time_ns) <= RETRY_NS

    def hear(self, heard: Heard, signal: Signal) -> None:
        is_forward = self.dialog.is_from_caller(signal)
        if self.steps is not None:
            remarks = ["again"] * self.dialog.knows(signal) + [Release(None, "", signal.cause).cause_in_words]
            name = signal.name + (f" + {name_of(heard.message)}" if heard.message else "")
            self.note(heard, name, is_forward=is_forward, remark=", ".join(filter(None, remarks)))
        self.dialog.add(signal)
        ending = self.dialog.release()
        if ending is None or max(ending[0], self.first.time_ns) != self.released_ns:
            self.withdraw_release()  # Another branch rings, or has answered.
        if signal.is_answer:
            self.answer(heard)
        if ending:
            self.release(*ending)
        if heard.message:
            add_to_call(self, heard)


Dialogs = Slots[SipCall, _Trace]
"""By the hash of the Call-ID."""


class SipCalls:
    def __init__(self, table: CallTable, dialogs: Dialogs) -> None:
        self._table = table
        self._dialogs = dialogs
        self._other_calls: dict[int, None] = {}
        """Those that are not followed, so that each is counted once and its messages are not looked into."""

    def hear(self, message: SipMessage) -> None:
        key = hash(message.call_id)
        if message.method == b"INVITE":
            return self._invite(key, message)
        slot = self._dialogs.get(key)
        if message.status:
            bears_on_call = message.header(b"cseq").endswith(b"INVITE")
        else:
            bears_on_call = message.method in (b"BYE", b"CANCEL", b"INFO")
        if bears_on_call:
            self._table.summary.has_call_signalling = True
        else:
            self._table.summary.skipped["SIP that neither starts nor ends a call"] += 1
        if (slot is not None and slot.calls) or (bears_on_call and key not in self._other_calls):
            self._deliver(key, message, _content(message.isup_part()))
        return None

    def _heard(self, message: SipMessage, body: bytes) -> _Trace:
        context = self._table.context
        signal = signal_of(message, context.time_ns, isup.release_cause(body) if body else None)
        place = context.frame, self._table.stream, context.interface
        return Heard(context.time_ns, *place, True, body, signal.sequence), signal

    def _slot(self, key: int) -> Slot[SipCall, _Trace]:
        return self._dialogs[key] if key in self._dialogs else self._dialogs.open(key)

    def _deliver(self, key: int, message: SipMessage, body: bytes) -> None:
        slot, (heard, signal) = self._slot(key), self._heard(message, body[:MAX_TRACE_BYTES])
        # A Call-ID is not used twice, so a call's messages are its own whatever their times.
        if not (calls := calls_at(slot.calls, heard, is_reply=True) or slot.calls):
            slot.append((heard, signal))
            return
        try:
            calls[0].hear(heard, signal)
        finally:
            self._table.give(calls[0])

    def _invite(self, key: int, invite: SipMessage) -> None:
        table, assumed = self._table, self._table.context.assumptions.isup
        is_followed = key in self._dialogs and bool(self._dialogs[key].calls)
        media_type, part = found = invite.isup_part() or (b"", None)
        iam = _content(found)
        if part is None or (iam and iam[0] != isup.IAM):
            if invite.tag(b"to"):  # RFC 3261 §14: it changes a call that is up.
                table.summary.skipped["SIP re-INVITE"] += 1
            elif not (is_followed or table.context.is_cut):  # A cut is named as the cause.
                table.summary.unread["SIP INVITE with no IAM in it"] += 1
            if is_followed:  # A hop may strip the body.
                self._deliver(key, invite, b"")
        elif assumed == "ansi" or (not assumed and (b"ansi" in media_type or is_ansi_iam(iam))):
            table.summary.unread[ANSI_ISUP] += 1
        elif numbers := self._numbers_if_wanted(invite, part, iam, table.all_calls or is_followed):
            self._follow(key, invite, iam, numbers)
        elif key not in self._other_calls:
            table.summary.other_calls += 1
            self._note_other_call(key)

    def _numbers_if_wanted(self, invite: SipMessage, part: Entity, iam: bytes, is_wanted: bool) -> Numbers | None:
        rules, emergency = self._table.rules, self._table.rules.emergency_numbers
        try:
            is_promising = passes_screen(isup.screen_iam(iam), rules)
        except DecodeError:
            is_promising = is_wanted = True
        targets = destinations(invite)
        if not (
            is_wanted
            or is_promising
            or any(map(emergency.may_become_one, targets))
            or "urn:" in "".join(targets).lower()
        ):
            return None
        is_overruled = not is_promising and any(map(emergency.number_in, targets)) and is_binding(part, iam)
        if is_overruled:
            self._table.summary.unread[OVERRULED] += 1
        numbers = read_invite(invite, iam, rules, by_iam_alone=is_overruled)
        return numbers if is_wanted or may_show_emergency(numbers, rules) else None

    def _note_other_call(self, key: int) -> None:
        self._dialogs.pop(key, None)
        if len(self._other_calls) >= MAX_OTHER_CALLS:
            self._other_calls = dict.fromkeys(list(self._other_calls)[MAX_OTHER_CALLS // 2 :])
        self._other_calls[key] = None

    def _follow(self, key: int, invite: SipMessage, iam: bytes, numbers: Numbers) -> None:
        table, slot, (heard, signal) = self._table, self._slot(key), self._heard(invite, iam)
        if call := next((each for each in reversed(slot.calls) if each.is_continued_by(signal, numbers)), None):
            call.complete(heard, numbers, better_called(call.numbers.called, numbers.called, table.rules))
            call.hear(heard, signal)
            return table.give(call)
        for earlier in slot.calls.copy():
            earlier.supersede(heard.time_ns)
            table.give(earlier)
        if self._other_calls.pop(key, False) is None:
            table.summary.other_calls -= 1
        call = SipCall(table.rules, heard, numbers, invite.call_id, signal)
        table.begin(call, slot.calls)
        call.note(heard, "INVITE + IAM", is_forward=True)
        while slot:
            early, its_signal = slot.popleft()
            if early.time_ns >= heard.time_ns - SKEW_NS:
                with suppress(DecodeError):
                    call.hear(early, its_signal)
        return table.give(call)


def _content(found: tuple[bytes, Entity | None] | None) -> bytes:
    """An ISUP body that cannot be decoded is as good as an empty one: the SIP message still counts."""
    try:
        return found[1].content() if found and found[1] else b""
    except DecodeError:
        return b""
