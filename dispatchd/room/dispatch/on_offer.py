"""The units that rules may send."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from dispatchd.base.store.facts import recall
from dispatchd.base.store.working_set import Fact
from dispatchd.config import Config
from dispatchd.room.control import View
from dispatchd.room.dispatch.situation import Errand
from dispatchd.room.dispatch.under_way import ERRANDS, divertible_units
from dispatchd.room.fleet.availability import FLEET, available_units
from dispatchd.room.model.crewed_unit import CrewedUnit


def facts_of_units(config: Config) -> list[Fact[Any]]:
    return [FLEET, ERRANDS] if config.dispatch.rules.divert else [FLEET]


@dataclass
class OnOffer:
    free: list[CrewedUnit]
    errands: dict[int, int]
    """By unit, the dispatch from which it could be diverted."""
    _divertible: list[tuple[CrewedUnit, Errand]] | None = None

    @classmethod
    async def now(cls, view: View) -> Self:
        errands = await recall(view.connection, ERRANDS) if view.config.dispatch.rules.divert else {}
        return cls(await available_units(view.connection, view.config, view.now), dict(errands))

    async def divertible(self, view: View) -> list[tuple[CrewedUnit, Errand]]:
        if self._divertible is None:
            self._divertible = await divertible_units(view) if self.errands else []
        return self._divertible

    def take(self, unit_ids: Collection[int]) -> None:
        self.free = [unit for unit in self.free if unit.id not in unit_ids]
        if self.errands.keys() & unit_ids:
            self.errands = {unit: dispatch for unit, dispatch in self.errands.items() if unit not in unit_ids}
            self._divertible = None

    def marks(self) -> dict[int, int]:
        """By unit, a number that changes with anything of it that a choice depends on. Negative if it is busy."""
        free = {unit.id: _mark(unit.call_sign, unit.type, unit.position or unit.base) for unit in self.free}
        return free | {unit_id: -dispatch_id for unit_id, dispatch_id in self.errands.items()}


@lru_cache(20_000)
def _mark(*traits: object) -> int:
    return zlib.crc32(repr(traits).encode())
