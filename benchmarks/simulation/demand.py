"""Made-up calls. Every policy meets the same ones."""

from typing import NamedTuple

import numpy as np

from benchmarks.simulation.city import City
from dispatchd.config.dispatch import Severity

MIX: dict[Severity, float] = {"high": 0.12, "medium": 0.48, "low": 0.4}
FROM_A_TAP = 0.5
"""These are `medium` until they are triaged. An operator opens the others, with their true severity."""
TRIAGE_AFTER = 1.5
ON_SCENE, AT_HOSPITAL, TAKEN_TO_HOSPITAL = 20, 20, 0.6
SPREAD = 0.4
"""Of the log-normal times on scene and at hospital."""


class Call(NamedTuple):
    at: float
    place: int
    severity: Severity
    is_from_a_tap: bool
    on_scene: float
    at_hospital: float | None


def make_calls(city: City, count: int, load: float, random: np.random.Generator) -> list[Call]:
    apart = (ON_SCENE + TAKEN_TO_HOSPITAL * AT_HOSPITAL) / (load * len(city.units))

    def lasting(mean: float) -> float:
        return mean * random.lognormal(-(SPREAD**2) / 2, SPREAD)

    return [
        Call(
            at=float(at),
            place=int(random.integers(len(city.minutes))),
            severity=list(MIX)[random.choice(len(MIX), p=list(MIX.values()))],
            is_from_a_tap=random.random() < FROM_A_TAP,
            on_scene=lasting(ON_SCENE),
            at_hospital=lasting(AT_HOSPITAL) if random.random() < TAKEN_TO_HOSPITAL else None,
        )
        for at in random.exponential(apart, count).cumsum()
    ]
