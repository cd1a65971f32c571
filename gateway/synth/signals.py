"""What the encoders of both protocols give."""

from typing import NamedTuple


class Signal(NamedTuple):
    """A message of a call. Forward is from the caller's side to the PSAP's."""

    after_s: float
    forward: bool
    message: bytes


def counted(content: bytes) -> bytes:
    return bytes([len(content)]) + content
