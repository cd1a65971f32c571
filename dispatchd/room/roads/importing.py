"""Replacing the road network, and what that means for the units' bases."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dispatchd.base.values import Value
from dispatchd.room.alarms.board import active_alarms, clear_alarm, raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.model.incident import Author
from dispatchd.room.routing.city_doubts import hemisphere_doubts
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.places import parse_place
from dispatchd.room.routing.router import store_city, store_map

if TYPE_CHECKING:
    from dispatchd.room.routing.road_map import RoadMap

_ALARM = "base_outside_network"
_LONGEST_STEP_S = 120
_BASES = "SELECT call_sign, base FROM units ORDER BY call_sign"


class ImportedRoads(Value):
    junctions: int
    """In a city of neighbourhoods, each of them is one."""
    roads: int
    uncovered_units: dict[str, str]
    """Each call sign, with the base that the new network does not cover."""
    warnings: list[str]
    rules: dict[str, int] = {}
    """For a map: to how many ways, nodes or relations each rule applied."""


async def import_network(
    room: ControlRoom, author: Author, network: "City | RoadMap", source: str, warnings: Sequence[str] = ()
) -> ImportedRoads:
    """Uploading and loading a map take long, so they happen outside a change, and calls are taken meanwhile."""
    async with room.view(author) as view, view.connection.unhurried(_LONGEST_STEP_S):
        async with view.connection.transaction():
            if isinstance(network, City):
                await store_city(view.connection, network)
                junctions, roads = len(network.centres), len({frozenset(street[:2]) for street in network.streets})
                warnings = [*warnings, *hemisphere_doubts(network, room.config.signalling)]
            else:
                await store_map(view.connection, network)
                junctions, roads = network.junctions, network.roads
            await view.audit("roads.import", "roads", after={"source": source, "junctions": junctions, "roads": roads})
        await room.router.prepare(view.connection)
    async with room.change(author) as change:
        uncovered = await _review_bases(change)
    counts = {} if isinstance(network, City) else network.noted("counts") or {}
    return ImportedRoads(
        junctions=junctions, roads=roads, uncovered_units=uncovered, warnings=list(warnings), rules=counts
    )


async def _review_bases(change: Change) -> dict[str, str]:
    connection = change.connection
    bases = await (await connection.execute(_BASES)).fetchall()
    uncovered = {unit: base for unit, base in bases if not await change.router.covers(connection, parse_place(base))}
    for unit, base in uncovered.items():
        await raise_alarm(connection, _ALARM, unit, f"the road network does not cover the base of {unit}: {base}")
    for alarm in await active_alarms(connection):
        if alarm.kind == _ALARM and alarm.subject not in uncovered:
            await clear_alarm(connection, _ALARM, alarm.subject)
    return uncovered
