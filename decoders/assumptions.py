"""Overrides, for captures whose content is ambiguous."""

from dataclasses import dataclass
from typing import Literal

SctpPayload = Literal["m3ua", "m2ua", "m2pa", "iua"]
IsupVariant = Literal["itu", "ansi"]


@dataclass(frozen=True, slots=True)
class Assumptions:
    """A field that is None is told from the content."""

    link_type: int | None = None
    """The LINKTYPE_ value of every frame, whatever the capture declares."""
    sctp_payload: SctpPayload | None = None
    """What every SCTP user message holds, whatever its payload protocol identifier."""
    check_bytes: bool | None = None
    """Whether MTP2 and LAPD frames end in their two check bytes."""
    isup: IsupVariant | None = None
