"""The questions that the server asks its owner about each connection (SINESP-CAD §3.1.2.1)."""

from collections.abc import Awaitable, Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Protocol

from cryptography import x509

from ws_feed.notices import Notice


@dataclass(frozen=True)
class Applicant:
    certificate: x509.Certificate | None  # The peer has its key. Issuer, dates and names are unchecked.
    address: str
    path: str  # Without the query.
    headers: Mapping[str, str]  # Names in lower case.


class Refusal(Exception):
    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)
        self.notice = notice


class Seating(Protocol):
    """Bounds the connections. One that is not busy may be evicted to make room."""

    def admit(self, connection: Hashable, host: str, evict: Callable[[], object]) -> bool: ...
    def mark_idle(self, connection: Hashable) -> None: ...
    def mark_busy(self, connection: Hashable) -> None: ...
    def leave(self, connection: Hashable) -> None: ...


# Gives the applicant's queue id, or raises Refusal. It may be asked again about the same applicant.
Admit = Callable[[Applicant], Awaitable[int]]
# Gives the text to send for a stored packet, in one of the owner's forms. The same arguments give the same text.
Render = Callable[[str, str], str]
# Hears what a queue's consumer sent that the protocol has no place for.
OnMistake = Callable[[int, str], None]
