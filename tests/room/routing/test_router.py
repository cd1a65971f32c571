import pytest

from dispatchd.base.errors import NotFound, Refused
from dispatchd.base.store.connection import Connection
from dispatchd.config.roads import Roads
from dispatchd.room.routing.closures import close_road, list_closures, reopen_road
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.router import Router, store_city, store_map
from dispatchd.room.routing.surveys import Want
from tests.room.routing.maps import SQUARE, at, map_of

pytestmark = pytest.mark.anyio

CITY = City(
    centres=dict.fromkeys(["Linda-a-Velha", "Sé", "C"]),
    streets=[("Linda-a-Velha", "Sé", 1000), ("Sé", "C", 2000), ("C", "Linda-a-Velha", 2000)],
)


@pytest.fixture
async def connection(database_url):
    async with await Connection.connect(database_url, autocommit=True) as connection:
        yield connection


async def km(connection, router, origin, destination):
    return (await router.survey(connection, destination, [origin], [Want([0], 1)])).route(0).km


async def test_a_closure_between_neighbourhoods_reaches_another_router(connection):
    one, other = Router(Roads()), Router(Roads())
    versions = [await other.version(connection)]
    await store_city(connection, CITY)
    versions.append(await other.version(connection))
    assert (await close_road(connection, one, "se-linda-a-velha", "flood")).road == "Linda-a-Velha - Sé"
    assert await km(connection, other, "Sé", "Linda-a-Velha") == 4
    versions.append(await other.version(connection))
    with pytest.raises(Refused, match="already closed"):
        await close_road(connection, one, "Linda-a-Velha - Sé", "again")
    assert (await reopen_road(connection, one, "Linda-a-Velha - Sé")).reason == "flood"
    assert await km(connection, other, "Sé", "Linda-a-Velha") == 1
    assert versions[0] == 0 and len({*versions, await other.version(connection)}) == 4
    with pytest.raises(Refused, match="not closed"):
        await reopen_road(connection, one, "Sé - C")


@pytest.mark.parametrize("road", ["way/1", "rua do SUL"])
async def test_a_closure_on_a_map_lasts_as_long_as_its_road(connection, tmp_path, road):
    router = Router(Roads())
    await store_map(connection, map_of(tmp_path, SQUARE))
    for unknown in ("way/9", "", "Rua\0", "way/" + "9" * 30):
        with pytest.raises(NotFound):
            await close_road(connection, router, unknown, "works")
    closure = await close_road(connection, router, road, "works")
    await store_map(connection, map_of(tmp_path, SQUARE))
    assert await list_closures(connection) == [closure]
    assert await km(connection, router, at(11), at(13)) == 4.448
    assert await router.routes_to(connection, at(12), [at(11)]) == [None]
    await store_city(connection, CITY)
    assert await list_closures(connection) == []


async def test_an_import_that_is_rolled_back_leaves_the_old_network(connection, tmp_path):
    router = Router(Roads())
    await store_city(connection, CITY)
    async with connection.transaction(force_rollback=True):
        await store_map(connection, map_of(tmp_path, SQUARE))
        assert await router.covers(connection, at(11))
    assert await km(connection, router, "Sé", "C") == 2


async def test_the_old_network_answers_until_a_large_one_is_prepared(connection, tmp_path, monkeypatch):
    monkeypatch.setattr("dispatchd.room.routing.router._QUICKLY_LOADED_BYTES", 1000)
    router = Router(Roads())
    await store_city(connection, CITY)
    await router.prepare(connection)
    await store_map(connection, map_of(tmp_path, SQUARE))
    assert await km(connection, router, "Sé", "C") == 2
    version = await router.version(connection)
    await router.prepare(connection)
    assert await km(connection, router, at(11), at(13)) == 2.224
    assert await router.version(connection) != version
