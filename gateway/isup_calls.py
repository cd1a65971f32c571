"""ISUP calls, by circuit. A message is for the call that held its circuit at its time, whichever tap heard it."""

from operator import itemgetter

from decoders import isup
from decoders.errors import DecodeError
from decoders.isup import GROUP_RESETS, IAM, RELEASES, RLC
from decoders.numbers import Numbers
from decoders.sink import Circuit
from gateway.calls import MAX_CALLS, MAX_ENDED_IN_SLOT, MAX_TRAIL, CallTable, Slot, Slots
from gateway.hearing import DISORDER_NS, REPEAT_NS, SKEW_NS, Heard, make_heard
from gateway.interpreting import may_show_emergency, passes_screen
from gateway.records import Party, Release
from gateway.rules import CallRules
from gateway.tracked import NUMBER_WAIT_NS, TrackedCall, calls_at

MAX_TRACE_BYTES = 272  # The longest message that MTP carries (Q.703 §2.3.8).
_TIME = itemgetter(0)
SEIZURE = bytes([IAM])  # All that is kept of an IAM in a trail.
_ENDINGS = RELEASES | GROUP_RESETS

_Trace = tuple[int, int, int, int, bool, bytes]
"""The start of a Heard. One is made for every call of a trunk, and a plain tuple costs least."""


class IsupCall(TrackedCall):
    strangers: frozenset[int] = frozenset()
    """Streams on which the same codes name another network's circuit."""
    is_contested = False
    """Q.764 §2.9.1: both ends took the circuit at once, and either call may win it."""

    def __init__(self, rules: CallRules, first: Heard, numbers: Numbers, circuit: Circuit) -> None:
        super().__init__(rules, first, numbers)
        self._circuit = circuit

    @property
    def circuit(self) -> str:
        return "{}-{} CIC {}".format(*self._circuit)

    @property
    def circuit_detail(self) -> str:
        return f"NI {self.network}"

    @property
    def network(self) -> int:
        return self._circuit[3]

    def is_repeated_by(self, heard: Heard, numbers: Numbers) -> bool:
        """ISUP never repeats an IAM, but the links below it may. Only a known caller's may differ from the first."""
        if heard.side != self.first.side:
            return False
        caller = self.numbers.calling.digits
        is_same_caller = bool(caller) and caller == numbers.calling.digits
        return self.is_copied_by(heard) or (is_same_caller and self.may_be_repeated_by(heard, numbers))

    def is_heard_on(self, stream: int) -> bool:
        return any(stream == each for each, _ in self.origins)

    def see_seizure(self, other: Heard) -> None:
        """Another call's IAM."""
        after_ns = other.time_ns - self.from_ns
        if other.side != self.first.side and abs(after_ns) < SKEW_NS and self.is_ringing_at(other.time_ns):
            self.is_contested = True
        elif after_ns >= 0 and self.is_up_at(other.time_ns) and self.is_foreign(other):
            self.strangers |= {other.stream}
        elif after_ns >= 0 and other.stream not in self.strangers:
            self.supersede(other.time_ns)

    def is_foreign(self, seizure: Heard) -> bool:
        """One direction of a circuit keeps to one link, so two taps with a call each in it watch two circuits."""
        return seizure.side == self.first.side and not self.is_heard_on(seizure.stream)

    def hear(self, heard: Heard) -> None:
        kind, is_forward = heard.message[0], heard.side == self.first.side
        if kind in _ENDINGS:
            if kind == RLC and self._may_end_the_call_before(heard):
                return
            if self.released_ns is None or heard.time_ns < self.released_ns:
                by: Party | None = None if kind == RLC else "caller" if is_forward else "called"
                self.release(heard.time_ns, Release(by, isup.NAMES[kind], isup.release_cause(heard.message)))
        elif kind in isup.ANSWERS:
            self.answer(heard)
        elif kind not in (isup.SAM, isup.INF) or (is_forward and self._may_still_gain(heard)):
            add_to_call(self, heard)
        if self.steps is not None:
            self.note(heard, name_of(heard.message), is_forward=is_forward, remark=remark_on(heard.message))

    def _may_still_gain(self, heard: Heard) -> bool:
        """Any later, digits or a number are those of a call whose IAM was missed."""
        is_timely = heard.message[0] == isup.SAM or heard.time_ns - self.from_ns <= NUMBER_WAIT_NS
        return is_timely and self.is_up_at(heard.time_ns)

    def _may_end_the_call_before(self, completion: Heard) -> bool:
        """A circuit may be taken again the moment that it is free, and another probe's clock may be ahead."""
        is_soon = completion.time_ns - self.from_ns <= SKEW_NS and completion.origin not in self.origins
        return is_soon and self.released_ns is None and self.answered_ns is None


class Circuits(Slots[IsupCall, _Trace]):
    def __init__(self) -> None:
        super().__init__()
        self.private: dict[Circuit, _Trace | int] = {}
        """Those that an ordinary call holds, and that have no slot: its IAM, and then when its RLC is due."""


def add_to_call(call: TrackedCall, heard: Heard) -> None:
    """The messages that bear on a call's numbers, on a circuit or in SIP."""
    kind = heard.message[0]
    if kind == isup.ACM:
        call.stop_dialling(heard)
    elif kind == isup.INR:
        call.is_asked_for_number = True
    elif kind == isup.SAM:
        call.dial(heard, isup.read_sam(heard.message))
    elif kind == isup.INF:
        call.is_asked_for_number = False
        call.gain(heard, isup.read_inf(heard.message))


def name_of(message: bytes) -> str:
    return isup.NAMES.get(message[0], f"type 0x{message[0]:02x}")


def remark_on(message: bytes) -> str:
    return Release(None, "", isup.release_cause(message)).cause_in_words


class IsupCalls:
    def __init__(self, table: CallTable, circuits: Circuits) -> None:
        self._table = table
        self._circuits, self._private = circuits, circuits.private
        self._context, self._summary, self._stream = table.context, table.summary, table.stream
        self._rules, self._all_calls = table.rules, table.all_calls
        self._openings = table.rules.emergency_numbers.openings

    def hear(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        """Most of a trunk's messages end here: an IAM that fails the screen, and all that follows on its circuit."""
        kind = message[0]
        if kind == IAM:
            try:
                is_wanted = self._all_calls or (
                    (len(numbers := isup.screen_iam(message)) > 1 or numbers[0][:3] in self._openings)
                    and passes_screen(numbers, self._rules)
                )
            except DecodeError:
                is_wanted = True
            if is_wanted or (circuit in self._circuits and not self._close(circuit)):
                self._seize(self._slot(circuit), circuit, self._heard(ascending, message))
            else:
                self._summary.other_calls += 1
                context = self._context
                self._private[circuit] = context.time_ns, 0, self._stream, context.interface, ascending, SEIZURE
        elif kind in GROUP_RESETS:
            self._reset(circuit, self._heard(ascending, message))
        elif isinstance(state := self._private.get(circuit), tuple):
            if kind == RLC:
                del self._private[circuit]
            elif kind in RELEASES:
                self._private[circuit] = self._context.time_ns + SKEW_NS
        elif kind == RLC and state is not None and self._context.time_ns <= state:
            del self._private[circuit]
        else:
            self._deliver(self._slot(circuit), self._heard(ascending, message))

    def expire(self) -> None:
        if len(self._private) > MAX_CALLS:
            self._private.clear()  # Their messages then leave traces, which costs only time.

    def _slot(self, circuit: Circuit) -> Slot[IsupCall, _Trace]:
        if (slot := self._circuits.get(circuit)) is None:
            self._summary.has_call_signalling = True
            slot = self._circuits.open(circuit)
            if isinstance(seizure := self._private.pop(circuit, None), tuple):
                slot.append(seizure)
        return slot

    def _close(self, circuit: Circuit) -> bool:
        """Give a slot up to an ordinary call, unless it has calls, or messages from a tap that is ahead."""
        slot, time_ns = self._circuits[circuit], self._context.time_ns
        if slot.calls or (slot and max(slot, key=_TIME)[0] > time_ns):
            return False
        del self._circuits[circuit]
        return True

    def _heard(self, ascending: bool, message: bytes) -> Heard:
        context = self._context
        return make_heard(
            (context.time_ns, context.frame, self._stream, context.interface, ascending, message, None, 0, None)
        )

    def _reset(self, circuit: Circuit, heard: Heard) -> None:
        low, high, code, network = circuit
        for offset in isup.circuits_reset(heard.message):
            self._deliver(self._slot((low, high, code + offset, network)), heard)

    def _deliver(self, slot: Slot[IsupCall, _Trace], heard: Heard) -> None:
        owners, message = _owners(slot.calls, heard), heard.message
        if message[0] in _ENDINGS or not owners or owners[0].released_ns is not None:
            slot.append((*heard[:5], message[:MAX_TRACE_BYTES]))
        for call in owners:
            try:
                _tell(call, heard)
            finally:
                self._table.give(call)

    def _seize(self, slot: Slot[IsupCall, _Trace], circuit: Circuit, heard: Heard) -> None:
        trail = _believable_trail(slot, heard)
        try:
            numbers = isup.read_iam(heard.message)
        except DecodeError:
            self._displace(slot, heard)
            raise
        recent = [call for call in slot.calls if abs(heard.time_ns - call.first.time_ns) <= REPEAT_NS]
        if known := next((call for call in reversed(recent) if call.is_repeated_by(heard, numbers)), None):
            known.repeat(heard, numbers)
            known.note(heard, "IAM", is_forward=True, remark="again")
            return self._table.give(known)
        given_back = self._displace(slot, heard)
        if not (self._table.all_calls or numbers.problems or may_show_emergency(numbers, self._rules)):
            self._summary.other_calls += 1
            return None
        call = IsupCall(self._rules, heard, numbers, circuit)
        self._table.begin(call, slot.calls)
        call.note(heard, "IAM", is_forward=True)
        if trail or given_back:
            self._catch_up(call, sorted(trail + given_back, key=_TIME))
        return self._table.give(call)

    def _displace(self, slot: Slot[IsupCall, _Trace], seizure: Heard) -> list[Heard]:
        """Returns each INF that an earlier call took, and that came after this IAM."""
        given_back: list[Heard] = []
        slot.append((*seizure[:5], SEIZURE))
        for call in [each for each in slot.calls if seizure.time_ns < each.until_ns]:
            call.see_seizure(seizure)
            given_back += call.give_back(call.until_ns)
            self._table.give(call)
        if len(slot.calls) > MAX_ENDED_IN_SLOT and slot.calls[0].has_ended:
            slot.calls[0].forget()
        return given_back

    def _catch_up(self, call: IsupCall, trail: list[Heard]) -> None:
        """Tell a call what arrived before its IAM did."""
        first = call.first
        later = [each for each in trail if each.time_ns > first.time_ns]
        if len(later) == MAX_TRAIL:
            return  # Another call's IAM may have come between.
        early: list[Heard] = []
        holder = None
        for each in trail[: len(trail) - len(later)]:
            kind = each.message[0]
            if kind == IAM or (kind in _ENDINGS and (kind != RLC or holder or each.origin == first.origin)):
                early, holder = [], each if kind == IAM else None
            elif not holder and kind in isup.PROGRESS and first.time_ns - each.time_ns <= SKEW_NS:
                early += [each] * (each.side != first.side)
        if holder and call.is_foreign(holder):
            call.strangers |= {holder.stream}
        elif holder and holder.side != first.side:
            call.is_contested = first.time_ns - holder.time_ns < SKEW_NS
        for each in early + later:
            if each.message[0] == IAM:
                call.see_seizure(each)
            elif each.time_ns < call.until_ns and each.stream not in call.strangers:
                try:
                    _tell(call, each)
                except DecodeError as error:
                    self._summary.malformed[str(error)] += 1


def _believable_trail(slot: Slot[IsupCall, _Trace], first: Heard) -> list[Heard]:
    """What bears on an IAM, in order of time. If its origin's clock was set back, what that said is dropped."""
    if not slot or ((last := max(slot, key=_TIME))[0] < first.time_ns - SKEW_NS and last[5][0] in _ENDINGS):
        return []  # The circuit has been free for a while.
    horizon_ns = first.time_ns + DISORDER_NS
    if any(each[0] > horizon_ns and each[2:4] == first.origin for each in slot):
        kept = [each for each in slot if each[2:4] != first.origin]
        slot.clear()
        slot.extend(kept)
        for call in [each for each in slot.calls if first.origin in each.origins]:
            call.forget()
    return [Heard(*each) for each in sorted(slot, key=_TIME)]


def _owners(calls: list[IsupCall], heard: Heard) -> list[IsupCall]:
    """One call at most, but for the two of a dual seizure: a reply tells both which has won."""
    is_reply, time_ns = heard.message[0] in isup.PROGRESS, heard.time_ns
    for call in calls:
        if time_ns < call.until_ns or time_ns < call.from_ns:
            break
    else:
        return []  # Other calls have had the circuit since.
    is_alone = len(calls) == 1 or calls[-2].until_ns <= time_ns
    if is_alone and (last := calls[-1]).holds(time_ns) and not (last.strangers or (is_reply and last.has_ended)):
        return [last]
    found = [call for call in calls_at(calls, heard, is_reply=is_reply) if heard.stream not in call.strangers]
    if len(found) < 2 or (is_reply and all(call.is_contested for call in found)):
        return found
    return [max(found, key=lambda call: (call.is_up_at(heard.time_ns), call.is_heard_on(heard.stream)))]


def _tell(call: IsupCall, heard: Heard) -> None:
    if call.is_contested and heard.message[0] in isup.PROGRESS and heard.side == call.first.side:
        call.supersede(heard.time_ns)
    else:
        call.hear(heard)
