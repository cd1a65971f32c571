"""When volunteers are alerted, and which."""

from typing import Annotated

from pydantic import Field

from dispatchd.config.section import Key, Positive, Section


class Volunteers(Section):
    incident_types: tuple[Key, ...] = ("cardiac_arrest", "choking", "drowning")
    """The types that alert [volunteers](vasb.md#volunteers)."""
    count: Annotated[int, Field(ge=1, le=50)] = 3
    """How many at a time."""
    distance_m: Positive = 1000
    """From how far."""
    widest_circle_m: Positive = 250
    """A vaguer or approximate position alerts nobody."""
    answer_timeout_s: Positive = 45
    """Silence after an alert. A late acceptance is still taken."""
    tracking_timeout_s: Positive = 180
    """Silence from one who accepted. They stay on it, and another is alerted."""
    position_fresh_s: Positive = 660
    """After this with no report, a volunteer is not available."""
    alert_within_s: Positive = 1800
    """An older incident alerts nobody."""
