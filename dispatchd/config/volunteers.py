"""When volunteers are alerted, and which."""

from typing import Annotated

from pydantic import Field

from dispatchd.config.section import Key, Positive, Section


class Volunteers(Section):
    incident_types: tuple[Key, ...] = ("cardiac_arrest", "choking", "drowning")
    count: Annotated[int, Field(ge=1, le=50)] = 3
    distance_m: Positive = 1000
    widest_circle_m: Positive = 250
    answer_timeout_s: Positive = 45
    tracking_timeout_s: Positive = 180
    """The app reports each minute while a volunteer is on the way."""
    position_fresh_s: Positive = 660
    """The app reports every five minutes, so this allows one report to be missed."""
    alert_within_s: Positive = 1800
