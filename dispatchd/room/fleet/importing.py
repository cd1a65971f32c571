"""Importing a roster while calls are taken.

A large one takes seconds to work out and to write, so its transaction starts by keeping out only other writers of the
fleet. It takes the turn last, to see that no dispatch and no new road network has come between, and to commit.
"""

import psycopg

from dispatchd.base.errors import Refused
from dispatchd.room.control import Change, ControlRoom, last_turn
from dispatchd.room.fleet import storage
from dispatchd.room.fleet.editing import (
    Draft,
    new_draft,
    store_all_but_known_units,
    store_the_rest,
    tries_for_the_fleet,
)
from dispatchd.room.fleet.roster import ImportedFleet, enter_roster, summary
from dispatchd.room.fleet.roster_files import ListedUnit
from dispatchd.room.model.incident import Author
from dispatchd.room.routing.storage import stored_network


async def import_fleet(room: ControlRoom, author: Author, roster: list[ListedUnit]) -> ImportedFleet:
    tries = tries_for_the_fleet()
    while True:
        await anext(tries)
        async with room.view(author) as view:
            change = Change(**vars(view))
            try:
                if imported := await _try(room, change, roster):
                    return imported
            except Refused as refusal:
                if change.attempted:
                    await change.audit(*change.attempted, refusal=str(refusal))
                raise


async def _try(room: ControlRoom, change: Change, roster: list[ListedUnit]) -> ImportedFleet | None:
    """None if nothing was stored, because another writer has the fleet or what we went by is no longer so."""
    connection = change.connection
    async with connection.transaction() as whole:
        if not await storage.claim_fleet(connection):
            return None
        roads, draft = (await stored_network(connection)).id, await new_draft(change)
        team_ids = await enter_roster(draft, roster)
        await store_all_but_known_units(draft)
        imported = summary(draft, roster, team_ids)
        async with last_turn(connection):
            if await _is_outdated(draft, roads):
                raise psycopg.Rollback(whole)
            change.now = room.clock()
            await store_the_rest(draft)
            await room.tell_observers(change)
        return imported
    return None


async def _is_outdated(draft: Draft, roads: int) -> bool:
    connection = draft.change.connection
    return (await stored_network(connection)).id != roads or any(
        service.unit_id in draft.idle_units or service.team_id in draft.idle_teams
        for service in await storage.services(connection)
    )
