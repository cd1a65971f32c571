"""One DSS1 call, and the rules that tell it from others with the same call reference."""

from decoders import q931
from decoders.capture import SECOND_NS
from decoders.lapd import BROADCAST_TEI
from decoders.numbers import Numbers
from gateway.d_channels import DChannel
from gateway.hearing import REPEAT_NS, SKEW_NS, Heard
from gateway.interpreting import location_digits
from gateway.records import Release
from gateway.rules import CallRules
from gateway.sightings import NAMELESS_COPY, is_mobile
from gateway.tracked import TrackedCall

FACILITY_LIMIT_NS = 120 * SECOND_NS
"""A location that comes later than this after a SETUP is not taken for that call's."""
CLEARING_NS = 40 * SECOND_NS  # Q.931 §9.1: T305, and T308 twice.
IN_DOUBT = "redirecting: a location came that may be another call's, and is not used"

_MAX_RIVALS = 16
_NAMELESS_COPY_NS = round(NAMELESS_COPY.total_seconds() * SECOND_NS)

Reference = tuple[int, bool, int | None]
"""Q.931 §4.3: the value, whether the network chose it, and otherwise the terminal that did."""


class Dss1Call(TrackedCall):
    protocol = "dss1"
    has_reply = had_facility = is_cleared = False
    is_release_inferred = False
    """It was released by a message on a D channel that is only thought to be its own."""
    lacks_setup = False

    def __init__(
        self, rules: CallRules, first: Heard, numbers: Numbers, link: DChannel, reference: Reference, elements: bytes
    ) -> None:
        super().__init__(rules, first, numbers)
        self.link = link
        self.reference = reference
        self.links = {link}
        """Where its first message was heard. Only what comes there may add to its numbers."""
        self.other_links: set[DChannel] = set()
        """Its other direction, or the backup D channel."""
        self.channels = q931.read_channels(elements)
        self.tei = None if first.terminal == BROADCAST_TEI else first.terminal
        """The terminal that has the call. A broadcast SETUP has none until one answers."""
        self.rivals: list[Dss1Call] = []
        """Calls that may have had its call reference at the same time, on another line of the same interface."""
        self.withheld: set[str] = set()
        """The locations that came for it or for a rival."""
        self.located_ns = first.time_ns

    @property
    def circuit(self) -> str:
        value, by_network, tei = self.reference
        return f"link {self.link.name} reference {value} from {'the network' if by_network else f'TEI {tei}'}"

    @property
    def circuit_detail(self) -> str | None:
        numbers, interface = self.channels
        if not numbers:
            return None
        return f"interface {interface} " * bool(interface) + "channel " + "+".join(map(str, sorted(numbers)))

    @property
    def state(self) -> tuple[object, ...]:
        return *super().state, self.channels

    @property
    def awaits_repeat(self) -> bool:
        """§5.2.5.4: a SETUP is sent again when T303 runs out, and so only if nothing has answered it."""
        return not self.has_reply

    @property
    def place(self) -> str | None:
        return location_digits(self.numbers, self.rules)

    def is_repeated_by(self, setup: Heard, numbers: Numbers, channels: q931.Channels) -> bool:
        if setup.link not in self.links:
            return self.is_copied_by(setup) and self._is_telling_copy(setup)
        if self.is_copied_by(setup):
            return True
        caller = self.numbers.calling.digits
        is_same_caller = bool(caller) and caller == numbers.calling.digits
        if channels.differ_from(self.channels):  # Two lines, unless it is a phone that makes one call at a time.
            is_likely = is_same_caller and is_mobile(caller)
        else:
            is_due = self.awaits_repeat and setup.time_ns - self.first.time_ns >= SECOND_NS
            is_likely = is_same_caller or (is_due and self.place == location_digits(numbers, self.rules))
        return is_likely and not self.lacks_setup and self.may_be_repeated_by(setup, numbers)

    def _is_telling_copy(self, setup: Heard) -> bool:
        """Two lines may well use one call reference at once, so the same bytes must say enough to be one call."""
        caller, apart_ns = self.numbers.calling.digits, abs(setup.time_ns - self.first.time_ns)
        if setup.link.is_named and self.link.is_named and not is_mobile(caller):
            return False
        if self.is_timeless and not caller:  # With no clock, they may be minutes apart.
            return False
        signs = (caller, self.place, self.channels.numbers)
        return sum(map(bool, signs)) >= 2 and apart_ns <= (SKEW_NS if caller else _NAMELESS_COPY_NS)

    def begin_instead_with(self, first: Heard, numbers: Numbers) -> None:
        super().begin_instead_with(first, numbers)
        self.lacks_setup, self.channels = False, q931.read_channels(q931.read_header(first.message)[3])
        self.tei = None if first.terminal == BROADCAST_TEI else first.terminal

    def forget(self) -> None:
        super().forget()
        self.rivals = []  # Or each would keep the one before it in memory.

    def see_newcomer(self, other: "Dss1Call") -> None:
        """A later call has its reference on its link. Either its release was missed, or the link has several lines."""
        time_ns = other.from_ns
        if self.is_up_at(time_ns):
            if time_ns - self.from_ns <= FACILITY_LIMIT_NS and len(other.rivals) < _MAX_RIVALS:
                other.rivals.append(self)
                self.rivals = [*self.rivals[-_MAX_RIVALS:], other]
            is_young = self.is_ringing_at(time_ns) and time_ns - self.from_ns <= REPEAT_NS
            if self.channels.differ_from(other.channels) or (is_young and time_ns > self.from_ns):
                return
        self.supersede(time_ns)

    def is_near(self, time_ns: int) -> bool:
        """Whether it is up, or still being cleared."""
        return self.released_ns is None or time_ns - self.released_ns <= CLEARING_NS

    def takes_numbers_from(self, link: DChannel, time_ns: int) -> bool:
        """Only a SETUP that names its interface shows NFAS, and so that there may be a backup D channel at all."""
        is_nfas = self.channels.interface is not None
        return link in self.links or (is_nfas and link.may_have_taken_over_from(self.link, time_ns))

    def hear(self, heard: Heard, from_originator: bool, kind: int, elements: bytes) -> None:
        """Any message but a SETUP, a RESTART, and a FACILITY with a diversion."""
        is_alive = self.is_release_inferred and heard.link in self.links and kind not in q931.RELEASES
        if is_alive and not self.is_up_at(heard.time_ns):
            self.withdraw_release()
            self.is_release_inferred, self.other_links = False, set()
        if kind in q931.RELEASES:
            # §5.2.5.3 and §5.2.9: a terminal that refuses a broadcast call, or is not given it, does not end it.
            if heard.side if self.tei is None else heard.terminal == self.tei:
                self._clear(heard, from_originator, kind, elements)
        elif not from_originator:
            self._take_reply(heard, kind, elements)
        elif kind == q931.CONNECT_ACKNOWLEDGE:
            # §5.2.8: it shows a CONNECT that was missed, or that fitted the calls of several lines.
            if heard.link in self.links and not any(each.is_up_at(heard.time_ns) for each in self.rivals):
                self.tei = heard.terminal if self.tei is None else self.tei
                self.answer(heard)
        elif (
            self.is_up_at(heard.time_ns)
            and self.takes_numbers_from(heard.link, heard.time_ns)
            and not self.rivals_at(heard)
        ):
            if kind == q931.INFORMATION:
                self.dial(heard, q931.read_numbers(elements))
            elif kind == q931.FACILITY:
                self.complete(heard, q931.read_numbers(elements))
        if self.steps is not None:
            self.note_message(heard, from_originator, kind, elements)

    def rivals_at(self, heard: Heard) -> bool:
        """Whether further digits may as well be another call's."""
        return any(each.is_dialling and each.is_ringing_at(heard.time_ns) for each in self.rivals)

    def note_message(self, heard: Heard, is_forward: bool, kind: int, elements: bytes, remark: str = "") -> None:
        if self.steps is not None:
            remark = remark or Release(None, "", q931.release_cause(elements)).cause_in_words
            self.note(heard, q931.NAMES.get(kind, f"type 0x{kind:02x}"), is_forward=is_forward, remark=remark)

    def _take_reply(self, heard: Heard, kind: int, elements: bytes) -> None:
        if kind not in q931.REPLIES:
            return
        # §5.1.2 and §5.2.3: the first reply settles the channel.
        if not self.has_reply and not self.rivals and (chosen := q931.read_channels(elements)).numbers:
            self.channels = chosen
        self.has_reply = True
        if kind == q931.CONNECT:
            self.tei = heard.terminal if self.tei is None else self.tei
            self.answer(heard)
        elif kind in q931.ADDRESS_COMPLETE:
            self.stop_dialling(heard)

    def _clear(self, heard: Heard, from_originator: bool, kind: int, elements: bytes) -> None:
        self.is_cleared |= kind == q931.RELEASE_COMPLETE
        if self.released_ns is None or heard.time_ns < self.released_ns:
            how = Release("caller" if from_originator else "called", q931.NAMES[kind], q931.release_cause(elements))
            self.release(heard.time_ns, how)
            self.is_release_inferred = heard.link not in self.links and not heard.link.may_be_other_half_of(self.link)
