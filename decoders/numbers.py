"""The numbers that set a call up, in the same form for ISUP and DSS1."""

from dataclasses import dataclass, field
from typing import Literal

from decoders.errors import DecodeError

Nature = Literal["national", "international", "unknown"]


@dataclass(frozen=True, slots=True)
class CallingParty:
    digits: str | None = None
    nature: Nature = "unknown"
    restricted: bool = False


@dataclass(slots=True)
class Numbers:
    """What one message says. DSS1 can give a diversion in several places, so those numbers are lists, in order."""

    calling: CallingParty = field(default_factory=CallingParty)
    category: int | None = None
    called: str | None = None
    called_is_complete: bool = field(default=False, kw_only=True)
    """The message says that no more digits will follow."""
    original_called: list[str] = field(default_factory=list)
    redirecting: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Each is `field: cause`."""


def ia5_digits(octets: bytes) -> str | None:
    """Digits in IA5 (T.50). Some exchanges pad them with NUL, and ASN.1's NumericString allows spaces."""
    digits = octets.translate(None, b"\0 ")
    if digits.removeprefix(b"+").translate(None, b"0123456789*#ABCD"):
        raise DecodeError("has characters that are not digits")
    return digits.decode() or None
