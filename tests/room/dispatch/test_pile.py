"""A change among the units reaches every waiting incident that it matters to, and no other."""

import random

import pytest

from dispatchd.room.dispatch import waiting
from dispatchd.room.dispatch.progress import cancel
from dispatchd.room.dispatch.waiting import reconsider_all, serve_waiting
from dispatchd.room.fleet.positions import UnitPosition, report_position
from dispatchd.room.fleet.roster import import_roster
from dispatchd.room.fleet.roster_files import parse_roster
from dispatchd.room.incidents.changes import open_incident
from dispatchd.room.model.incident import Report
from dispatchd.room.model.positions import Location
from dispatchd.room.routing.router import Router, store_map
from tests.room.routing.maps import map_of
from tests.support import MORNING, configure, reload, rows

pytestmark = pytest.mark.anyio

SIDE = range(1, 8)
IN_SERVICE = "SELECT 1 FROM dispatches WHERE ended_at IS NULL"
CREWS = {"basic": ("driver", "nurse"), "intensive_care": ("driver", "nurse", "doctor")}


class Town:
    """The sample's neighbourhoods, or a grid with one-way streets."""

    def __init__(self, room, seed):
        self.room, self.chance, self.is_grid = room, random.Random(seed), False

    async def lay_grid(self, folder):
        lines = [[10 * row + column for column in SIDE] for row in SIDE]
        lines += [[10 * row + column for row in SIDE] for column in SIDE]
        ways = [(nodes, {"oneway": "yes"} if place % 3 == 1 else {}) for place, nodes in enumerate(lines)]
        async with self.room.view() as view:
            await store_map(view.connection, map_of(folder, ways))
        self.is_grid = True

    def somewhere(self):
        if self.is_grid:
            return self.chance.sample([self.chance.uniform(0.01, 0.07), self.chance.choice(SIDE) / 100], 2)
        return self.chance.uniform(38.705, 38.76), self.chance.uniform(-9.2, -9.11)

    async def add_units(self, count):
        await rows(self.room, "UPDATE units SET status = 'maintenance'")
        lines = ["unit,plate,type,base,team,shift,name,role,email,telephone"]
        for unit in range(count):
            kind, base = "intensive_care" if unit % 4 == 0 else "basic", "{:.5f},{:.5f}".format(*self.somewhere())
            lines += [
                f'U{unit},BB-{unit},{kind},"{base}",T{unit},morning,{role} {unit},{role},{role}{unit}@example.org,1000'
                for role in CREWS[kind]
            ]
        async with self.room.change() as change:
            await import_roster(change, parse_roster("\n".join(lines), "fleet.csv"))
        self.units = [each for (each,) in await rows(self.room, "SELECT id FROM units WHERE plate LIKE 'BB-%%'")]

    async def open(self, count, severities=("low", "medium", "high")):
        async with self.room.change() as change:
            for _ in range(count):
                latitude, longitude = self.somewhere()
                where = Location(source="cell", latitude=latitude, longitude=longitude, radius_m=300)
                facts = {"severity": self.chance.choice(severities), "triaged": self.chance.random() < 0.5}
                await open_incident(change, Report(source="call", occurred_at=MORNING, location=where, **facts))

    async def set_status(self, unit_id, status):
        await rows(self.room, "UPDATE units SET status = %s WHERE id = %s", status, unit_id)

    async def move(self, unit_id, to):
        async with self.room.view() as view:
            await report_position(view, unit_id, UnitPosition(latitude=to[0], longitude=to[1]))

    async def change_something(self):
        unit_id, kind = self.chance.choice(self.units), self.chance.random()
        if kind < 0.45:
            await self.set_status(unit_id, self.chance.choice(["available", "maintenance"]))
        elif kind < 0.7 and not await rows(self.room, f"{IN_SERVICE} AND unit_id = %s", unit_id):
            await self.move(unit_id, self.somewhere())
        elif kind < 0.75:
            await rows(self.room, "UPDATE units SET type = 'basic' WHERE id = %s AND type <> 'basic'", unit_id)
        elif kind < 0.85:
            await self.open(2)
        elif served := await rows(self.room, "SELECT id FROM incidents WHERE status = 'dispatched' ORDER BY id"):
            async with self.room.change() as change:
                await cancel(change, self.chance.choice(served)[0], "done")

    async def versions(self):
        return dict(await rows(self.room, "SELECT id, xmin::text FROM incidents"))


@pytest.mark.parametrize("is_grid", [False, True])
@pytest.mark.parametrize(
    ("seed", "units", "settings"),
    [
        (1, 24, {"dispatch__mode": "recommend"}),
        (2, 6, {"dispatch__mode": "recommend"}),
        (3, 24, {"dispatch__mode": "recommend", "dispatch__severities__medium__limit_minutes": "2"}),
        (4, 24, {"dispatch__mode": "recommend", "dispatch__severities__low__limit_km": "3"}),
        (5, 12, {}),
        (6, 24, {"dispatch__severities__medium__limit_minutes": "1", "dispatch__severities__low__limit_minutes": "1"}),
    ],
)
async def test_assessing_the_whole_pile_again_finds_nothing_more(room, site, tmp_path, is_grid, seed, units, settings):
    configure(room, site, **settings)
    room.observers, town = [], Town(room, seed)
    if is_grid:
        await town.lay_grid(tmp_path)
    await town.add_units(units)
    await town.open(25)
    news, sizes = "SELECT count(*) FROM history", set()
    for _ in range(20):
        for _ in range(town.chance.randint(1, 3)):
            await town.change_something()
        await serve_waiting(room)
        sizes.update(before := await rows(room, news))
        await reconsider_all(room)
        await serve_waiting(room)
        assert await rows(room, news) == before
    assert len(sizes) > 2
    assert not await rows(room, "SELECT 1 FROM alarms WHERE kind = 'dispatch_failed'")


@pytest.fixture
async def town(room, tmp_path):
    town = Town(room, 7)
    await town.lay_grid(tmp_path)
    await town.add_units(40)
    return town


async def test_only_those_that_rank_a_unit_are_written_when_it_goes_and_comes(room, site, town, monkeypatch):
    configure(room, site, dispatch__mode="recommend")
    await town.open(60, ["medium"])
    await serve_waiting(room)
    unit_id, searches, search = town.units[1], [], Router.goals_in_reach
    monkeypatch.setattr(Router, "goals_in_reach", lambda *given: searches.append(given) or search(*given))
    near = {each for (each,) in await rows(room, "SELECT id FROM incidents WHERE horizon->'units' @> %s", str(unit_id))}
    assert 0 < len(near) < 20
    for status in ("maintenance", "available"):
        before = await town.versions()
        await town.set_status(unit_id, status)
        await serve_waiting(room)
        assert {each for each, version in (await town.versions()).items() if version != before[each]} == near
    assert len(searches) == 1


async def test_a_unit_that_comes_free_goes_to_the_first_in_a_pile_and_leaves_the_rest_alone(room, town):
    await rows(room, "UPDATE units SET status = 'maintenance'")
    await town.open(50, ["medium"])
    await town.open(50, ["high"])
    await serve_waiting(room)
    before = await town.versions()
    await town.set_status(town.units[0], "available")
    await town.open(1, ["high"])
    await serve_waiting(room)
    assert await rows(room, "SELECT incident_id FROM dispatches") == [(51,)]
    assert sum(version != before.get(each) for each, version in (await town.versions()).items()) <= 5


async def test_a_unit_that_goes_and_comes_between_two_rounds_is_not_missed(room, site, town):
    configure(room, site, dispatch__mode="recommend")
    await town.open(1, ["medium"])
    await serve_waiting(room)
    await rows(room, "UPDATE units SET status = 'maintenance'")
    await town.open(1, ["medium"])
    await serve_waiting(room)
    await rows(room, "UPDATE units SET status = 'available' WHERE id = ANY(%s)", town.units)
    await serve_waiting(room)
    assert await rows(room, "SELECT waiting_reason FROM incidents") == [("awaiting_operator",)] * 2


async def test_if_the_search_from_a_unit_fails_the_whole_pile_is_assessed(room, site, town, monkeypatch, caplog):
    configure(room, site, dispatch__mode="recommend")
    await rows(room, "UPDATE units SET status = 'maintenance' WHERE id <> ALL(%s)", town.units[:10])
    await town.open(10, ["medium"])
    await serve_waiting(room)
    monkeypatch.setattr(Router, "goals_in_reach", None)
    await rows(room, "UPDATE units SET status = 'available' WHERE id = ANY(%s)", town.units)
    await waiting.serve_briefly(room)
    assert "all who wait are assessed" in caplog.text
    assert await rows(room, "SELECT count(*) FROM history WHERE event = 'waiting'") == [(20,)]


async def test_one_that_cannot_be_assessed_does_not_keep_a_unit_from_the_rest(room, site, town):
    configure(room, site, dispatch__severities__medium__limit_minutes="99")
    await rows(room, "UPDATE units SET status = 'maintenance' WHERE type <> 'basic' OR id <> %s", town.units[1])
    await town.open(1, ["high"])  # It gets the basic unit, and still lacks its own.
    await serve_waiting(room)
    await rows(room, "ALTER TABLE history ADD CHECK (incident_id <> 1) NOT VALID")
    await town.set_status(town.units[0], "available")
    await town.open(1, ["medium"])
    assert not await serve_waiting(room, patience_s=20)
    assert await rows(room, "SELECT unit_id FROM dispatches WHERE incident_id = 2") == [(town.units[0],)]
    assert await rows(room, "SELECT subject FROM alarms WHERE kind = 'dispatch_failed'") == [("1",)]


async def test_a_far_unit_that_becomes_of_the_type_needed_is_offered(room, site, town):
    configure(room, site, dispatch__mode="recommend")
    await rows(room, "UPDATE units SET type = 'basic'")
    await town.open(1, ["high"])
    await serve_waiting(room)
    [(named,)] = await rows(room, "SELECT horizon->'units' FROM incidents")
    far = next(each for each in town.units[::4] if each not in named)
    await rows(room, "UPDATE units SET type = 'intensive_care' WHERE id = %s", far)
    await serve_waiting(room)
    assert far in [each.unit_id for each in (await reload(room, 1)).ranking]


async def test_a_unit_that_moves_into_range_goes_to_the_one_that_waited(room, site, town):
    configure(
        room, site, dispatch__severities__medium__limit_minutes="0.01", dispatch__severities__low__limit_minutes="99"
    )
    await rows(room, "UPDATE units SET status = 'maintenance' WHERE id <> %s", town.units[1])
    await town.open(1, ["medium"])
    await serve_waiting(room)
    await town.move(town.units[1], (await reload(room, 1)).location.point)
    await town.open(1, ["low"])
    await serve_waiting(room)
    assert await rows(room, "SELECT incident_id FROM dispatches") == [(1,)]


async def test_units_that_never_stop_moving_do_not_keep_the_serving_going(room, site, town, monkeypatch):
    configure(room, site, dispatch__mode="recommend")
    await town.open(20, ["medium"])
    look_ahead = waiting._look_ahead

    async def after_a_move(room):
        await town.move(town.units[1], town.somewhere())
        return await look_ahead(room)

    monkeypatch.setattr(waiting, "_look_ahead", after_a_move)
    assert not await serve_waiting(room, patience_s=20)
