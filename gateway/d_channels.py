"""The D channels that DSS1 is heard on, and when one may speak for another."""

from collections.abc import Hashable
from typing import Any

from decoders.capture import SECOND_NS
from gateway.hearing import Heard

_QUIET_NS = 60 * SECOND_NS


class DChannel:
    """An interface of one stream, or an IUA or TPKT link, which has the same name on every tap."""

    def __init__(self, name: Hashable, time_ns: int) -> None:
        self.name = name
        self._origin = (0, 0)
        self.sides: set[bool] = set()
        self.last_ns = self.woke_ns = time_ns
        self.partner: DChannel | None = None
        """Where the SETUP was heard of the last call that this one carried on with."""
        self.holders: dict[Hashable, Any] = {}
        """The last emergency call on each of its B channels."""

    @property
    def is_named(self) -> bool:
        return not isinstance(self.name, int)

    def note(self, heard: Heard) -> None:
        self._origin = heard[2:4]
        self.sides.add(heard.side)
        if heard.time_ns - self.last_ns > _QUIET_NS:
            self.woke_ns = heard.time_ns
        self.last_ns = heard.time_ns

    def may_be_other_half_of(self, other: "DChannel") -> bool:
        """A probe may give each direction of a line an interface, or a tap, of its own."""
        return len(self.sides) == 1 == len(other.sides) and self.sides != other.sides and self._may_share_a_line(other)

    def may_have_taken_over_from(self, other: "DChannel", time_ns: int) -> bool:
        """NFAS: the backup D channel is silent until the primary fails, and the primary from then on."""
        is_beside = self._origin == other._origin or self._may_share_a_line(other)
        return is_beside and other.last_ns <= min(self.woke_ns, time_ns) and self.partner in (None, other)

    def _may_share_a_line(self, other: "DChannel") -> bool:
        """Two taps may know one IUA gateway by two of its addresses, but its interfaces by the same identifiers."""
        if self.is_named and other.is_named:
            return str(self.name).rpartition("/")[2] == str(other.name).rpartition("/")[2]
        return self.is_named == other.is_named
