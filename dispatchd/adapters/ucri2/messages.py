"""What control rooms say to each other, whichever app and version carries it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from dispatchd.base.errors import Failure
from dispatchd.room.model.incident import Report


class App(NamedTuple):
    id: str
    version: str

    def __str__(self) -> str:
        return f"{self.id} {self.version}"


class Payload(NamedTuple):
    app: App
    schema: str
    """The message's name, such as `incident`."""
    data: str
    """JSON text."""


class Unprocessable(Failure):
    """A message that cannot be used, now or later. The text says why."""


@dataclass(frozen=True)
class Remark:
    at: datetime
    text: str
    is_shown: bool = True
    """For the dispatcher's eyes, and not only for the log."""
    category: str | None = None


@dataclass(frozen=True)
class Offer:
    shared_id: UUID
    report: Report
    remarks: tuple[Remark, ...]
    original: dict[str, Any]
    """Every field, as it came."""
    sent_at: datetime | None = None
    """When its dispatcher offered it, by the peer's clock."""


@dataclass(frozen=True)
class Answer:
    shared_id: UUID
    is_accepted: bool
    cause: str | None


@dataclass(frozen=True)
class Completion:
    shared_id: UUID
    is_aborted: bool
    text: str | None


@dataclass(frozen=True)
class Remarks:
    shared_id: UUID
    remarks: tuple[Remark, ...]


@dataclass(frozen=True)
class Receipt:
    message_id: UUID
    is_delivered: bool
    text: str


Message = Offer | Answer | Completion | Remarks | Receipt
