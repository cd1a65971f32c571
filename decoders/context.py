"""What the layers of a stack share, and where their messages end up."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from decoders.assumptions import Assumptions
from decoders.directions import Directions
from decoders.faults import Faults
from decoders.hep_packet import Packet

Layer = Callable[[bytes, int, int], None]
"""Reads `data[start:end]` without copying it, and calls the next layer. `end` is never past the data."""


@dataclass(slots=True)
class Tally:
    """What gave no message, counted by reason."""

    skipped: Counter[str] = field(default_factory=Counter)
    """Traffic that holds no new call."""
    unread: Faults = field(default_factory=Faults)
    """Traffic that may hold calls, in a form that is not read."""
    malformed: Faults = field(default_factory=Faults)
    cut: Faults = field(default_factory=Faults)
    """Frames whose ends are missing."""
    doubtful: set[str] = field(default_factory=set)
    """The reasons in `unread` and `malformed` for frames that may as well have held no call signalling."""
    directions: Directions | None = None
    """Who was heard. Only a live tap asks."""


@dataclass(slots=True)
class Context:
    """The frame being read."""

    tally: Tally
    assumptions: Assumptions = field(default_factory=Assumptions)
    frame: int = 0
    time_ns: int = 0
    interface: int = 0
    is_cut: bool = False
    """The capture says that the frame's end is missing, and no layer has found that only a trailer is."""
    addresses: bytes = b""
    """Source then destination address of the innermost IP packet, 8 or 32 bytes."""
    association: int = 0
    """The ports and verification tag of the SCTP packet, as one number."""
    hep: Packet | None = None
    """The packet whose payload is being read."""
    swept_ns: int = 0
    """`time_ns` at the last sweep for expired state."""
    rewound_ns: int = 0
    """How far the capture's time has run backwards between sweeps, in all."""

    @property
    def steady_ns(self) -> int:
        """The clock for expiry: the capture's time, without its steps backwards."""
        return (self.time_ns if self.time_ns > self.swept_ns else self.swept_ns) + self.rewound_ns
