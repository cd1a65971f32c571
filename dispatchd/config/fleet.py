"""Unit types and shifts."""

import re
from datetime import time
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
)

from dispatchd.config.section import Key, Positive, Section


def _clock_time(given: Any) -> Any:
    """8:00, 8h and 8h30 are times too."""
    found = re.fullmatch(r"([0-9]{1,2}) ?(?:[:h]([0-9]{2}(?::[0-9]{2})?)|h)", str(given), re.IGNORECASE)
    return f"{found[1]:0>2}:{found[2] or '00'}" if found else given


class UnitType(Section):
    crew: Annotated[tuple[Key, ...], Field(min_length=1)]
    """The least crew, and the roles that professionals may have. Repeat a role to need two. `basic` has a driver and a
    nurse; `intensive_care` a doctor too."""
    stands_in_for: tuple[Key, ...] = ()
    """Types whose incidents it may take. `intensive_care` stands in for `basic`."""


# SOS-Rota RD08
_AMBULANCES = {
    "basic": UnitType(crew=("driver", "nurse")),
    "intensive_care": UnitType(crew=("driver", "nurse", "doctor"), stands_in_for=("basic",)),
}


class Fleet(Section):
    unit_types: dict[Key, UnitType] = _AMBULANCES
    """Yours are added to these: `fire_engine: {crew: [driver, firefighter, firefighter]}`."""
    shifts: Annotated[dict[Key, Annotated[time, BeforeValidator(_clock_time)]], Field(min_length=1)] = {
        "morning": time(6),
        "afternoon": time(14),
        "night": time(22),
    }
    """When each begins, in `time_zone`. A start that the clocks skip comes as they jump, and one that they repeat
    counts the first time."""
    position_fresh_s: Positive = 300
    """How long a unit's reported position replaces its base."""

    @field_validator("unit_types")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, UnitType]) -> dict[str, UnitType]:
        return _AMBULANCES | given

    @field_validator("shifts")
    @classmethod
    def _distinct_local_times(cls, shifts: dict[str, time]) -> dict[str, time]:
        if len(set(shifts.values())) < len(shifts) or any(start.tzinfo for start in shifts.values()):
            raise ValueError("each shift needs a start of its own, in local time such as 06:00")
        return shifts

    @property
    def roles(self) -> list[str]:
        return list(dict.fromkeys(role for unit_type in self.unit_types.values() for role in unit_type.crew))

    def fits(self, unit_type: str, needed: str) -> bool:
        """A stored unit may be of a type that is no longer configured, which stands in for nothing."""
        known = self.unit_types.get(unit_type)
        return unit_type == needed or (known is not None and needed in known.stands_in_for)
