import pytest

from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, SUPPORTED
from dispatchd.adapters.ucri2.link import Link
from dispatchd.adapters.ucri2.transport import open_broker
from dispatchd.site.layout import Site
from tests.adapters.ucri2.broker import BrokerDouble
from tests.adapters.ucri2.exchange import EAST, KEY, NORTH, US, Exchange


@pytest.fixture
async def exchange(api, room, site, tmp_path):
    with BrokerDouble(tmp_path) as broker:
        broker.enrol(site.folder, US, SUPPORTED)
        for peer in EAST, NORTH:
            broker.register(peer, [PLAIN, NOTIFICATION], KEY)
        enrolled = Site.load(site.folder)
        room.config = enrolled.config
        async with open_broker(enrolled) as client:
            yield Exchange(api, room, broker, Link(room, client))
