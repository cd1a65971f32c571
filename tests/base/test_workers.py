import asyncio
import threading

import pytest

from dispatchd.base.workers import Busy, Workers

pytestmark = pytest.mark.anyio


async def test_nobody_waits_without_end_for_a_stuck_thread_and_nothing_queues_behind_it():
    workers, gate, done = Workers("work", 1, start_within_s=0.2, end_within_s=0.4), threading.Event(), []
    try:
        outcomes = await asyncio.gather(workers.run(gate.wait), workers.run(done.clear), return_exceptions=True)
        assert [type(each) for each in outcomes] == [Busy, Busy]
        with pytest.raises(Busy, match="work is taking too long"):
            await workers.run(done.clear)
    finally:
        done.append("kept")
        gate.set()
    await asyncio.to_thread(workers._executor.submit(int).result)
    assert await workers.run(done.copy) == ["kept"]
    with pytest.raises(ZeroDivisionError):
        await workers.run(lambda: 1 / 0)
