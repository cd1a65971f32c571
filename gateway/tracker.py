"""From messages to calls: the sink of a stack."""

from collections.abc import Hashable

from decoders import isup, q931
from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.isup import IAM
from decoders.lapd import BROADCAST_TEI
from decoders.sink import Circuit, SipEvent
from gateway.calls import CallTable
from gateway.interpreting import emergency_prefixes
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.tracked import TrackedCall, digest

_INVITE_REPEAT_NS = 32 * SECOND_NS  # RFC 3261 §17.1.1.2, Timer B.


class CallTracker(CallTable):
    """Follows emergency calls, or all calls. Every DSS1 call is followed: a FACILITY may yet make it an emergency."""

    def __init__(self, context: Context, rules: CallRules, summary: Summary, *, all_calls: bool) -> None:
        super().__init__(context, rules, summary, all_calls=all_calls)
        self._prefixes = emergency_prefixes(rules)
        self._sides_heard: dict[int, set[bool]] = {}

    def isup(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        kind = message[0]
        if kind == IAM:
            if self._may_be_wanted(message):
                self._iam(circuit, ascending, message)
            elif circuit in self._calls and not self._is_dual_seizure(self._calls[circuit], ascending):
                self._forget(circuit)  # Its release was missed, and what follows belongs to the newcomer.
        elif kind in isup.GROUP_RESETS:
            for offset in isup.circuits_reset(message):
                self._clear((*circuit[:2], circuit[2] + offset))
        elif circuit in self._calls:
            if kind in isup.RELEASES:
                self._clear(circuit)
            else:
                self._isup_progress(self._calls[circuit], message)

    def _may_be_wanted(self, iam: bytes) -> bool:
        """Most calls on a trunk end here, after the least work that shows them to be no emergency."""
        try:
            if self._all_calls or not self._prefixes.isdisjoint(isup.screen_iam(iam)):
                return True
        except DecodeError:
            return True
        self._summary.other_calls += 1
        return False

    def _is_dual_seizure(self, known: TrackedCall, ascending: bool) -> bool:
        """Q.764 §2.9.1: both ends took the circuit at once, and the call that we follow may yet win it."""
        return known.ascending != ascending and self._context.steady_ns - known.began_ns < SECOND_NS

    def _iam(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        known = self._calls.get(circuit)
        numbers = isup.read_iam(message)
        # ISUP never repeats an IAM, but the links below it may. Only the same caller may differ from the first copy.
        if known and known.ascending == ascending and known.is_repeated_by(numbers, self._context.time_ns):
            caller = known.call.record.calling
            if message == known.call.messages[0].data or (caller and caller == numbers.calling.digits):
                self._complete(known, message, numbers)
                return
        tracked = self._begin(circuit, "isup", "{}-{} CIC {}".format(*circuit), message, numbers)
        tracked.ascending = ascending

    def _isup_progress(self, tracked: TrackedCall, message: bytes) -> None:
        if message[0] == isup.SAM:
            self._dial(tracked, message, isup.read_sam(message))
        elif message[0] == isup.ACM:
            tracked.is_dialling = False
        elif message[0] in isup.ANSWERS:
            self._answer(tracked)

    def sip(self, call_id: bytes, event: SipEvent, message: bytes) -> None:
        """A released call is kept until it expires, because its INVITE may yet come again."""
        known = self._calls.get(call_id)
        if event is SipEvent.INVITED:
            self._invite(call_id, known, message)
        elif not known or known.call.released_at:
            return
        elif event is SipEvent.ANSWERED:
            self._answer(known)
        elif event is SipEvent.ENDED or (event is SipEvent.REFUSED and not known.call.answered_at):
            self._release(known)
        elif message:
            self._isup_progress(known, message)

    def _invite(self, call_id: bytes, known: TrackedCall | None, iam: bytes) -> None:
        if known and known.is_copied_by(iam, self._context.time_ns, _INVITE_REPEAT_NS):
            return
        if known and not known.call.released_at and known.agrees_with(numbers := isup.read_iam(iam)):
            self._complete(known, iam, numbers)  # RFC 3578 §3: each further INVITE has all the digits so far.
        elif self._may_be_wanted(iam):
            # A Call-ID may hold the caller's number or address, so it is not shown as it is.
            self._begin(call_id, "isup", f"SIP call {digest(call_id)[:12]}", iam, isup.read_iam(iam))

    def q931(self, link: Hashable, from_network: bool, tei: int, message: bytes) -> None:
        reference, from_originator, kind, elements = q931.read_header(message)
        if isinstance(link, int):
            self._sides_heard.setdefault(link, set()).add(from_network)
        # Q.931 §4.3: each side has its own references. The network's hold for all terminals, as it may broadcast.
        by_network = from_network == from_originator
        on_link = (reference, by_network, None if by_network else tei)
        key = (link, on_link)
        if not from_originator and key not in self._calls:
            key = (self._other_half(link, from_network, on_link), on_link)
        known = self._calls.get(key)
        if kind == q931.SETUP:
            numbers = q931.read_numbers(elements)
            if known and known.is_repeated_by(numbers, self._context.time_ns):
                self._complete(known, message, numbers)
                return
            circuit = f"link {link} reference {reference} from {'the network' if by_network else f'TEI {tei}'}"
            tracked = self._begin((link, on_link), "dss1", circuit, message, numbers)
            tracked.tei = None if tei == BROADCAST_TEI else tei
            tracked.link, tracked.channels = link, q931.read_channels(elements)
            self._summary.other_calls += not tracked.given
        elif kind == q931.SEGMENT:
            self._summary.unread["segmented Q.931"] += 1
        elif kind == q931.RESTART:
            self._restart(link, q931.channels_restarted(elements))
        elif not known:
            return
        # §5.2.5.3 and §5.2.9: a terminal that refuses a broadcast call, or is not given it, does not end it.
        elif kind in q931.RELEASES:
            if from_network if known.tei is None else tei == known.tei:
                self._clear(key)
        elif from_originator:
            self._q931_addition(known, kind, message, elements)
        elif kind == q931.CONNECT:
            known.tei = tei if known.tei is None else known.tei
            self._answer(known)
        elif kind in q931.ADDRESS_COMPLETE:
            known.is_dialling = False

    def _q931_addition(self, tracked: TrackedCall, kind: int, message: bytes, elements: bytes) -> None:
        if kind == q931.FACILITY:
            numbers = q931.read_numbers(elements)
            tracked.had_facility |= bool(numbers.redirecting)
            self._complete(tracked, message, numbers)
        elif kind == q931.INFORMATION:
            self._dial(tracked, message, q931.read_numbers(elements))

    def _other_half(self, link: Hashable, from_network: bool, on_link: Hashable) -> Hashable:
        """A probe may give each direction of a line an interface of its own. Pair them only where there is no doubt."""
        if not isinstance(link, int) or len(self._sides_heard[link]) > 1:
            return link
        opposite = (other for other, sides in self._sides_heard.items() if sides == {not from_network})
        holders = [other for other in opposite if (other, on_link) in self._calls]
        return holders[0] if len(holders) == 1 else link

    def _restart(self, link: Hashable, channels: frozenset[int] | None) -> None:
        """§5.5: the calls on some channels of a link, or on all."""
        for key, tracked in list(self._calls.items()):
            if tracked.link == link and (channels is None or channels & tracked.channels):
                self._clear(key)
