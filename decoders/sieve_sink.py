"""What the sieve asks of whoever knows about calls."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from decoders.columns import Column


class Outlines(NamedTuple):
    """ISUP messages without their bytes, in order, with a column for each field. No group reset is among them."""

    span: Column
    """Between the messages of one span there is no other that could bear on a circuit."""
    circuit: tuple[Column, Column, Column, Column]
    circuit_key: Column
    """The same as one number."""
    kind: Column
    may_matter: Column
    """Any IAM but one that is sound, not diverted, and to a number that is not wanted."""
    time_ns: Column
    interface: Column
    ascending: Column


class Study(Protocol):
    def pass_over(self, span: int, first: int, stop: int, in_doubt: Sequence[int]) -> Column:
        """Called at the start of a span, whose messages are these. Gives those that the stack's sink must still hear.

        Those `in_doubt` may prove to be retransmissions, and nothing may be built on them.
        """


class SieveSink(Protocol):
    def may_want(self, opening: str) -> bool:
        """Whether a call that is not diverted may matter, by the first three signals of its called number."""

    def study(self, outlines: Outlines) -> Study:
        """It must change nothing yet."""
