"""What a stack gives out."""

from collections.abc import Hashable
from typing import Protocol

from decoders.sip_message import SipMessage

Circuit = tuple[int, int, int, int]
"""The lower point code, the higher one, the circuit code and the network indicator: the same in both directions."""


class Sink(Protocol):
    """The top of a stack. Its methods may raise DecodeError."""

    def isup(self, circuit: Circuit, ascending: bool, message: bytes) -> None:
        """`message` starts at its type, and is not empty. `ascending`: it was sent by the lower point code."""

    def q931(
        self, link: Hashable, from_network: bool, tei: int, message: bytes, *, sequence: int | None = None
    ) -> None:
        """`message` starts at its protocol discriminator. `sequence` is N(S), which a resent LAPD frame keeps."""

    def sip(self, message: SipMessage) -> None:
        """Any request or response that has a Call-ID."""

    def expire(self) -> None:
        """Drop old state. Called now and then, between frames."""
