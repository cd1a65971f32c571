"""The numbers that set a call up, in the same form for every protocol."""

import re
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

from decoders.errors import DecodeError
from decoders.whereabouts import NOWHERE, Whereabouts

Nature = Literal["national", "international", "unknown"]

NOT_DIGITS = "has characters that are not digits"
PADDED = "ends in NUL, which may stand for lost digits"
UNKNOWN_DIGIT = "?"

_SIGNALS = re.compile(rb"\+?[0-9*#A-D]*F?").fullmatch  # Some gateways pass ISUP's end of pulsing on as an F.
_GROUPED = re.compile(rb"\+?[0-9]{1,3}(?: [0-9]{3})+").fullmatch
_NO_SIGNAL = re.compile(rb"[^0-9*#+A-D]")


class Trust(IntEnum):
    """Who stands behind a calling number."""

    DOUBTED = 0
    CLAIMED = 1
    VERIFIED = 2
    NETWORK = 3


SCREENINGS = (Trust.CLAIMED, Trust.VERIFIED, Trust.DOUBTED, Trust.NETWORK)
"""By the screening indicator, which Q.763 §3.10 and Q.931 §4.5.10 code alike."""


@dataclass(frozen=True, slots=True)
class CallingParty:
    digits: str | None = None
    nature: Nature = "unknown"
    restricted: bool = False
    trust: Trust = field(default=Trust.CLAIMED, compare=False)

    def or_better(self, other: "CallingParty") -> "CallingParty":
        """The more trusted number, or the first of two equals. A caller who withheld either has withheld both."""
        if self is NOBODY:
            return other
        best = other if other.digits and (not self.digits or other.trust > self.trust) else self
        return best if best.restricted or not (self.restricted or other.restricted) else replace(best, restricted=True)


NOBODY = CallingParty()


@dataclass(slots=True)
class Numbers:
    """What one message says. DSS1 can give a diversion in several places, so those numbers are lists, in order."""

    calling: CallingParty = NOBODY
    category: int | None = None
    called: str | None = None
    called_is_complete: bool = field(default=False, kw_only=True)
    """The message says that no more digits will follow."""
    original_called: list[str] = field(default_factory=list)
    redirecting: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Each is `field: cause`."""
    other_destinations: list[str] = field(default_factory=list, compare=False)
    """What no field reports, yet may show an emergency: a service URN, or a number with UNKNOWN_DIGIT in places."""
    whereabouts: Whereabouts = NOWHERE
    service: str | None = None
    """The service URN that a SIP call is for (RFC 5031)."""
    imei: str | None = None

    def read_ia5(self, name: str, octets: bytes) -> str | None:
        """The digits of the field `name`, with what is wrong with them noted. Raises as `ia5_digits` does."""
        if octets.isdigit():
            return octets.decode()
        try:
            digits = ia5_digits(octets)
        except DecodeError:
            if name != "calling":
                self.other_destinations.append(_NO_SIGNAL.sub(UNKNOWN_DIGIT.encode(), octets.rstrip(b"\0 ")).decode())
            raise
        if b"\0" in octets:
            self.problems.append(f"{name}: {PADDED}")
        return digits


def ia5_digits(octets: bytes) -> str | None:
    """Digits in IA5 (T.50). Some exchanges pad them with NUL, and ASN.1's NumericString allows spaces.

    Either may also stand where a digit was, so they are never taken out from among digits: what was left would be
    somebody else's number.
    """
    digits = octets.rstrip(b"\0 ").lstrip(b" ")
    if _SIGNALS(digits):
        return digits.decode() or None
    if _GROUPED(digits):
        return digits.replace(b" ", b"").decode()
    raise DecodeError(NOT_DIGITS)
