"""SIP calls by Call-ID: plain ones, and SIP-I and SIP-T (Q.1912.5, RFC 3372)."""

from collections import deque
from contextlib import suppress

from decoders import isup
from decoders.ansi import ANSI_ISUP, is_ansi_iam
from decoders.bounded import Bounded
from decoders.errors import DecodeError
from decoders.numbers import Numbers
from decoders.sip_message import Entity, SipMessage
from gateway.calls import CallTable, Slot, Slots
from gateway.dialling import is_test
from gateway.hearing import SKEW_NS, Heard
from gateway.interpreting import may_show_emergency, passes_screen, shows_emergency
from gateway.isup_calls import MAX_TRACE_BYTES
from gateway.records import Protocol
from gateway.sip_call import SipCall, Trace
from gateway.sip_dialog import signal_of
from gateway.sip_numbers import (
    better_called,
    is_binding,
    read_invite,
    read_later_request,
    read_plain_invite,
    read_routing,
    read_stripped_invite,
)
from gateway.sip_relays import Passage, passage_of
from gateway.tracked import calls_at

MAX_OTHER_CALLS = 50_000
OVERRULED = "INVITE to an emergency number with a binding IAM to another"
NO_IAM = "SIP INVITE with no IAM in it"
EMERGENCY_TEXT = "SIP MESSAGE to an emergency service"
ORPHAN_POSITION = "SIP position for an emergency call whose INVITE was not seen"
_ISUP_TYPE = b"application/isup"
_RECENT_CALLS = 128
_MAX_EARLY_REQUEST_BYTES = 4_096


class Dialogs(Slots[SipCall, Trace]):
    """By the hash of the Call-ID."""

    def __init__(self) -> None:
        super().__init__()
        self.recent: deque[SipCall] = deque(maxlen=_RECENT_CALLS)
        """The latest plain emergency calls, which a B2BUA may pass on."""
        self.references: Bounded[int, int] = Bounded()
        """From the hash of a location's URI, or of the Call-ID of a subscription to it, to the call that gave it."""


class SipCalls:
    def __init__(self, table: CallTable, dialogs: Dialogs) -> None:
        self._table = table
        self._dialogs = dialogs
        self._other_calls: dict[int, None] = {}
        """Those that are not followed, so that each is counted once and its messages are not looked into."""

    def hear(self, message: SipMessage) -> None:
        key, method, summary = hash(message.call_id), message.method, self._table.summary
        if method == b"INVITE":
            return self._invite(key, message)
        is_followed = bool(self._calls_of(key))
        if message.status:
            bears_on_call = message.header(b"cseq").endswith(b"INVITE")
        else:
            bears_on_call = method in (b"BYE", b"CANCEL", b"INFO", b"UPDATE")
        if bears_on_call:
            summary.has_call_signalling = True
        elif method == b"MESSAGE" and not is_followed and self._is_for_emergency(message):
            summary.unread[EMERGENCY_TEXT] += 1
        else:
            summary.skipped["SIP that neither starts nor ends a call"] += 1
        if is_followed or (bears_on_call and key not in self._other_calls):
            self._deliver(key, message, _content(message.isup_part()))
        elif method in (b"SUBSCRIBE", b"NOTIFY") and self._dialogs.references:
            self._overhear(key, message)
        return None

    def _calls_of(self, key: int) -> list[SipCall]:
        return self._dialogs[key].calls if key in self._dialogs else []

    def _is_for_emergency(self, request: SipMessage) -> bool:
        return shows_emergency(read_routing(request, self._table.rules), self._table.rules)

    def _trace(self, key: int, message: SipMessage, body: bytes) -> Trace:
        context = self._table.context
        signal = signal_of(message, context.time_ns, isup.release_cause(body) if body else None)
        place = context.frame, self._table.stream, context.interface
        return Trace(key, Heard(context.time_ns, *place, True, body, signal.sequence), signal)

    def _slot(self, key: int) -> Slot[SipCall, Trace]:
        return self._dialogs[key] if key in self._dialogs else self._dialogs.open(key)

    def _deliver(self, key: int, message: SipMessage, body: bytes) -> None:
        slot, trace = self._slot(key), self._trace(key, message, body[:MAX_TRACE_BYTES])
        # A Call-ID is not used twice, so a call's messages are its own whatever their times.
        calls = calls_at(slot.calls, trace.heard, is_reply=True) or slot.calls
        # Where somebody is who has not called for help is not looked at.
        if message.method and (calls or self._is_for_emergency(message)) and (news := read_later_request(message)):
            trace = trace._replace(news=news, request=message.data[: None if calls else _MAX_EARLY_REQUEST_BYTES])
        if not calls:
            slot.append(trace)
            if trace.news:  # As after a restart in mid-call.
                self._table.summary.unread[ORPHAN_POSITION] += 1
            return
        try:
            calls[0].hear(trace)
        finally:
            self._table.give(calls[0])

    def _overhear(self, key: int, request: SipMessage) -> None:
        """RFC 6442 §4.1: a location by reference is not fetched, but the tap may see another host fetch it."""
        references = self._dialogs.references
        if request.method == b"SUBSCRIBE":
            if owner := references.get(hash(request.uri)) or references.get(hash(request.address(b"to"))):
                references[key] = owner
        elif owner := references.get(key) or references.get(hash(request.address(b"from"))):
            for call in self._calls_of(owner)[-1:]:
                if call.is_up_at(self._table.context.time_ns):
                    trace = self._trace(key, request, b"")
                    call.note(trace.heard, "NOTIFY", is_forward=True, remark="from its location's server")
                    call.take_news(trace._replace(news=read_later_request(request), request=request.data))
                    self._table.give(call)

    def _invite(self, key: int, invite: SipMessage) -> None:
        table, assumed, calls = self._table, self._table.context.assumptions.isup, self._calls_of(key)
        media_type, part = found = invite.isup_part() or (b"", None)
        iam = _content(found)
        protocol: Protocol = "sip"
        if part is None or (iam and iam[0] != isup.IAM):
            if invite.tag(b"to"):  # RFC 3261 §14: it changes a call that is up.
                table.summary.skipped["SIP re-INVITE"] += 1
                if key not in self._other_calls:
                    self._deliver(key, invite, b"")
                return
            iam, numbers = b"", self._plain_numbers_if_wanted(invite, calls)
            if not (numbers or table.context.is_cut) and (part or _ISUP_TYPE in invite.body.lower()):
                table.summary.unread[NO_IAM] += 1  # Only the IAM might have shown an emergency.
                return
        elif assumed == "ansi" or (not assumed and (b"ansi" in media_type or is_ansi_iam(iam))):
            table.summary.unread[ANSI_ISUP] += 1
            # Its IAM is not read, but its headers may show an emergency by themselves.
            if not (calls or self._is_for_emergency(invite)):
                return
            iam, numbers = b"", self._plain_numbers_if_wanted(invite, calls)
        else:
            protocol, numbers = "isup", self._numbers_if_wanted(invite, part, iam, table.all_calls or bool(calls))
        if numbers:
            self._follow(key, protocol, invite, iam, numbers)
        elif key not in self._other_calls:
            table.summary.other_calls += 1
            self._note_other_call(key)

    def _plain_numbers_if_wanted(self, invite: SipMessage, calls: list[SipCall]) -> Numbers | None:
        routing = read_routing(invite, self._table.rules)
        if calls and calls[-1].protocol == "isup":
            return read_stripped_invite(invite, routing)
        is_wanted = calls or self._table.all_calls or is_test(routing.service)
        return read_plain_invite(invite, routing) if is_wanted or shows_emergency(routing, self._table.rules) else None

    def _numbers_if_wanted(self, invite: SipMessage, part: Entity, iam: bytes, is_wanted: bool) -> Numbers | None:
        rules, emergency = self._table.rules, self._table.rules.emergency_numbers
        try:
            is_promising = passes_screen(isup.screen_iam(iam), rules)
        except DecodeError:
            is_promising = is_wanted = True
        routing = read_routing(invite, rules)
        targets, is_wanted = routing.other_destinations, is_wanted or is_test(routing.service)
        if not (
            is_wanted or is_promising or any(map(emergency.may_become_one, targets)) or shows_emergency(routing, rules)
        ):
            return None
        is_overruled = not is_promising and any(map(emergency.number_in, targets)) and is_binding(part, iam)
        if is_overruled:
            self._table.summary.unread[OVERRULED] += 1
        numbers = read_invite(invite, iam, None if is_overruled else routing, rules)
        return numbers if is_wanted or may_show_emergency(numbers, rules) else None

    def _note_other_call(self, key: int) -> None:
        self._dialogs.pop(key, None)
        if len(self._other_calls) >= MAX_OTHER_CALLS:
            self._other_calls = dict.fromkeys(list(self._other_calls)[MAX_OTHER_CALLS // 2 :])
        self._other_calls[key] = None

    def _follow(self, key: int, protocol: Protocol, invite: SipMessage, iam: bytes, numbers: Numbers) -> None:
        table, slot, hop = self._table, self._slot(key), passage_of(invite, self._table.context.addresses)
        trace = self._trace(key, invite, iam)._replace(request=invite.data)
        if self._other_calls.pop(key, False) is None:
            table.summary.other_calls -= 1
        call = next((each for each in reversed(slot.calls) if each.is_continued_by(trace, numbers)), None)
        if not (call or slot.calls or protocol == "isup") and (call := self._relayed_call(trace, numbers, hop)):
            call.add_leg(trace, slot.calls)
        if call:
            call.passage = call.passage.then(hop)
            called = better_called(call.numbers.called, numbers.called, table.rules)
            call.complete(trace.heard._replace(message=iam or invite.data), numbers, called)
            call.hear(trace)
        else:
            call = self._begin(protocol, invite, trace, numbers, hop)
        while slot:
            if (early := slot.popleft()).heard.time_ns >= trace.heard.time_ns - SKEW_NS:
                with suppress(DecodeError):
                    call.hear(early)
        if uri := numbers.whereabouts.uri:
            self._dialogs.references[hash(uri.encode())] = key
        table.give(call)

    def _relayed_call(self, invite: Trace, numbers: Numbers, hop: Passage) -> SipCall | None:
        """If two calls fit, it is neither's: one caller's position must not become another's."""
        if not shows_emergency(numbers, self._table.rules):
            return None
        fitting = [call for call in self._dialogs.recent if call.is_relayed_by(invite, numbers, hop)]
        return fitting[0] if len(fitting) == 1 else None

    def _begin(self, protocol: Protocol, invite: SipMessage, trace: Trace, numbers: Numbers, hop: Passage) -> SipCall:
        table, calls = self._table, self._dialogs[trace.leg].calls
        for earlier in calls.copy():
            earlier.supersede(trace.heard.time_ns)
            table.give(earlier)
        is_plain = protocol == "sip"
        call = SipCall(table.rules, protocol, trace, numbers, invite.call_id, hop)
        table.begin(call, calls)
        table.summary.test_calls += is_test(numbers.service)
        call.note(trace.heard, "INVITE" if is_plain else "INVITE + IAM", is_forward=True)
        if is_plain and call.is_emergency:
            self._dialogs.recent.append(call)
        return call


def _content(found: tuple[bytes, Entity | None] | None) -> bytes:
    """An ISUP body that cannot be decoded is as good as an empty one: the SIP message still counts."""
    try:
        return found[1].content() if found and found[1] else b""
    except DecodeError:
        return b""
