"""Frames whose ends are missing. What they have is read, and the cut is named in place of the faults that it causes."""

from collections.abc import Iterable

from decoders.capture import CutFrame
from decoders.context import Context, Layer
from decoders.errors import DecodeError
from decoders.wrappers import may_start_signalling

SNAP_LENGTH, SLICED = "snap length", "sliced before the capture"
OTHER_TRAFFIC = "other traffic than signalling"
_ROOM_FOR_A_CALL = 200  # A snap length below this would cut an IAM with a location, whatever it has cut so far.


def read_cut_frame(context: Context, layer: Layer, frame: CutFrame, *, may_be_other_traffic: bool) -> None:
    context.is_cut = context.tally.malformed.is_muted = True
    try:
        layer(frame, 0, len(frame))
    except DecodeError:
        if not context.is_cut:
            raise
    finally:
        if context.is_cut:
            _count(context, f"{SNAP_LENGTH} of {len(frame)} bytes", frame, may_be_other_traffic)
        context.is_cut = context.tally.malformed.is_muted = False


def end_of_packet(context: Context, data: bytes, claimed: int, end: int) -> int:
    """Where a packet ends that claims to end at `claimed`. Its own length is the best witness of a cut."""
    if claimed <= end:  # What follows is the link's padding or trailer, and nothing is lost if that was cut.
        context.is_cut = context.tally.malformed.is_muted = False
        return claimed
    if not context.is_cut:  # A switch may slice what it mirrors, and the capture knows nothing of it.
        cause = f"{SNAP_LENGTH} of" if isinstance(data, CutFrame) else f"{SLICED} to"
        _count(context, f"{cause} {len(data)} bytes", data, may_be_other_traffic=True)
    return end


def matters(causes: Iterable[str]) -> bool:
    """Whether any of these cuts may have cost a call."""
    return any(not cause.startswith(OTHER_TRAFFIC) for cause in causes)


def _count(context: Context, cause: str, frame: bytes, may_be_other_traffic: bool) -> None:
    is_harmless = may_be_other_traffic and len(frame) >= _ROOM_FOR_A_CALL and not may_start_signalling(frame)
    context.tally.cut[f"{OTHER_TRAFFIC}, {cause}" if is_harmless else cause] += 1
