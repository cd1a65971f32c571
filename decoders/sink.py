"""What a stack gives out."""

from collections.abc import Hashable
from enum import Enum, auto
from typing import Protocol

Circuit = tuple[int, int, int]
"""The lower point code, the higher one, and the circuit identification code: the same in both directions."""


class SipEvent(Enum):
    INVITED = auto()
    ANSWERED = auto()
    REFUSED = auto()
    ENDED = auto()
    INFORMED = auto()


class Sink(Protocol):
    """The top of a stack. Its methods may raise DecodeError."""

    def isup(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        """`message` starts at its type, and is not empty. `ascending`: it was sent by the lower point code."""

    def q931(self, link: Hashable, from_network: bool, tei: int, message: bytes) -> None:
        """`message` starts at its protocol discriminator."""

    def sip(self, call_id: bytes, event: SipEvent, message: bytes) -> None:
        """`message` is the ISUP body, from its type on: an IAM if INVITED, and otherwise perhaps empty."""

    def expire(self) -> None:
        """Drop old state. Called now and then, between frames."""
