"""One call on one link, as it is stored."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

from gateway.records import TAKEN_BACK, Call
from gateway.sightings import caller_of


@dataclass(frozen=True)
class Leg:
    key: str
    incident_id: int
    record: dict[str, Any]
    subscriber: str
    revision: int
    circuit_detail: str | None
    answered_at: datetime | None
    released_at: datetime | None
    superseded_at: datetime | None
    is_only: bool
    """Its incident has no other."""

    @classmethod
    def of(cls, call: Call, incident_id: int, *, is_only: bool) -> Self:
        known = _storable(call.record.as_dict()), caller_of(call.record) or "", call.revision, call.circuit_detail
        return cls(call.key, incident_id, *known, call.answered_at, call.released_at, call.superseded_at, is_only)

    @property
    def is_erased(self) -> bool:
        return self.subscriber == "erased"

    @property
    def is_dropped(self) -> bool:
        return self.released_at is not None and self.answered_at is None

    def brought_up_to(self, call: Call) -> Self:
        """What is known is not unlearnt unless it is taken back, so reading a capture again changes nothing.

        Nor does that bring back what retention has erased.
        """
        record, subscriber = self.record, self.subscriber
        if not self.is_erased and self.revision <= call.revision:
            is_whole = TAKEN_BACK in call.record.field_problems
            news = {
                name: value for name, value in _storable(call.record.as_dict()).items() if is_whole or value is not None
            }
            record = record | news
            subscriber = caller_of(call.record) or ("" if "calling" in news else subscriber)
        withdrawn_at = call.withdrawn_release_at
        is_released = self.released_at and not (withdrawn_at and self.released_at <= withdrawn_at)
        return replace(
            self,
            record=record,
            subscriber=subscriber,
            revision=max(self.revision, call.revision),
            circuit_detail=call.circuit_detail or self.circuit_detail,
            answered_at=self.answered_at or call.answered_at,
            released_at=self.released_at if is_released else call.released_at,
            superseded_at=self.superseded_at or call.superseded_at,
        )


def _storable(value: Any) -> Any:
    """A SIP call brings free text, and PostgreSQL stores no NUL."""
    if isinstance(value, dict):
        return {name: _storable(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_storable, value))
    return value.replace("\0", " ") if isinstance(value, str) else value
