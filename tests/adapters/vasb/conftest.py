import json

import httpx
import pytest

from dispatchd.adapters.vasb.app import build_vasb
from dispatchd.room.alarms.held import HeldAlarms


@pytest.fixture
def held():
    return HeldAlarms()


@pytest.fixture
def vasb(room, site, held):
    return build_vasb(room, site, held)


@pytest.fixture
async def app(vasb, site):
    """A client that holds the app's credential. Paths are under /SRVAPPCCB/api."""
    credential = json.loads(site.credentials.read_text())["vasb_app"]
    login, transport = (credential["name"], credential["password"]), httpx.ASGITransport(vasb)
    async with httpx.AsyncClient(transport=transport, base_url="https://site/SRVAPPCCB/api", auth=login) as client:
        yield client
