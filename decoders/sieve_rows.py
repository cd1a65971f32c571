"""What the sieve finds in a batch of frames. A frame has a row for each SCTP chunk, or else one at most."""

import numpy as np

from decoders import adaptation, mtp2, mtp3, sctp, udp
from decoders.columns import Column, Stretches
from decoders.sieve_chunks import ChunkMarks
from decoders.sieve_sink import Outlines

UNKNOWN, ISUP, CONTROL_CHUNK, SPEECH, OTHER_USER, M2PA_ACKNOWLEDGEMENT, FILL_IN = range(7)
_SKIPPED_AS = {
    CONTROL_CHUNK: sctp.CONTROL_CHUNK,
    SPEECH: udp.NOT_SIGNALLING,
    OTHER_USER: mtp3.OTHER_USER,
    M2PA_ACKNOWLEDGEMENT: adaptation.M2PA_ACKNOWLEDGEMENT,
    FILL_IN: mtp2.FILL_IN,
}
_REASONS = np.array([_SKIPPED_AS.get(verdict) for verdict in range(max(_SKIPPED_AS) + 1)], object)

# With a circuit code's 12, they fit one number. M3UA has room for more, which no network uses.
POINT_CODE_BITS, NETWORK_BITS = 24, 2


class Rows:
    """In the order in which the layers would come to them. Each is UNKNOWN until it is found to be something else."""

    def __init__(self, *parts: Stretches) -> None:
        whole = parts[0].joined(parts[1:])
        order, count = np.argsort(whole.start, kind="stable"), len(whole)
        self._starts = whole.start[order]
        self.frame = whole.owner[order]
        self.verdict = np.full(count, UNKNOWN)
        self.chunks = ChunkMarks(whole.none(), np.zeros(0, np.int64))
        self.has_label = False
        """Whether any message came behind an MTP3 label."""
        # Of an ISUP message:
        self.origin, self.destination, self.code, self.network, self.kind, self.start, self.end = np.zeros(
            (7, count), np.int64
        )
        self.may_matter = np.zeros(count, bool)

    def of(self, part: Stretches) -> Stretches:
        """The same stretches, each owned by its row in place of its frame."""
        is_all = np.array_equal(part.start, self._starts)
        rows = np.arange(len(part)) if is_all else np.searchsorted(self._starts, part.start)
        return Stretches(part.buffer, rows, part.start, part.end)

    def reasons(self) -> list[str | None]:
        """Under which each is counted as skipped, if it is."""
        return [None] * len(self.verdict) if (self.verdict <= ISUP).all() else list(_REASONS[self.verdict].tolist())

    def outlines(self, rows: Column, span: Column, time_ns: Column, interface: Column) -> Outlines:
        origin, destination, code, network = (
            each[rows] for each in (self.origin, self.destination, self.code, self.network)
        )
        low, high = np.minimum(origin, destination), np.maximum(origin, destination)
        key = ((low << POINT_CODE_BITS | high) << NETWORK_BITS | network) << 12 | code
        circuit, kind, may_matter = (low, high, code, network), self.kind[rows], self.may_matter[rows]
        return Outlines(span, circuit, key, kind, may_matter, time_ns, interface, origin < destination)
