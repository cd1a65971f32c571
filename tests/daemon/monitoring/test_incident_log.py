import asyncio

import pytest

from dispatchd.daemon.monitoring.incident_log import logging_incidents
from dispatchd.room.incidents.calls import take_call
from tests.support import a_call

pytestmark = pytest.mark.anyio


async def test_a_call_committed_while_stopping_is_told(room):
    networks = []

    async def commit_and_stop():
        async with logging_incidents(room, networks.append):
            async with room.change() as change:
                await take_call(change, a_call(None))
            raise asyncio.CancelledError

    await asyncio.wait([asyncio.create_task(commit_and_stop())])
    assert networks == ["none"]
