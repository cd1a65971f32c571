"""Why a unit went, or why none has. Reasons name units and incidents, and never a caller or a place."""

from datetime import datetime
from typing import Literal

from dispatchd.base.values import Value

Rule = Literal["fastest", "least_type", "late", "first_responder", "better", "diversion", "operator"]
Cause = Literal["graver_triage", "other_need", "general_alert", "new_place"]


class PassedOver(Value):
    unit_id: int
    call_sign: str
    minutes: float
    why: str


class Decision(Value):
    rule: Rule
    reason: str
    passed_over: tuple[PassedOver, ...] = ()
    """The units that were as fast or faster, and the next after them."""


class Offer(Decision):
    """What `automatic` mode would have done."""

    unit_id: int
    call_sign: str
    diverted_from: int | None = None


class Advice(Value):
    """For an incident that lacks the unit that it needs, though it may have another."""

    reason: str
    passed_over: tuple[PassedOver, ...] = ()
    offers: tuple[Offer, ...] = ()
    is_alarmed: bool = False
    """Its severity is high, and no compliant unit is on it or free."""
    has_fit_unit: bool = False
    """One is on its way, but late."""
    late_unit_at: datetime | None = None
    """When it will be sent, or offered, a unit that is not compliant."""


class Reassessment(Value):
    cause: Cause
    at: datetime
    need_changed_at: datetime | None = None
    """Of the last cause that was not a new place."""
