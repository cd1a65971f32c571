import asyncio

import pytest

from dispatchd.incidents.calls import take_call
from dispatchd.monitoring.news import telling_news
from tests.support import a_call

pytestmark = pytest.mark.anyio


async def test_a_call_committed_while_stopping_is_told(room):
    networks = []

    async def commit_and_stop():
        async with telling_news(room, networks.append):
            async with room.change() as change:
                await take_call(change, a_call(None))
            raise asyncio.CancelledError

    await asyncio.wait([asyncio.create_task(commit_and_stop())])
    assert networks == ["none"]
