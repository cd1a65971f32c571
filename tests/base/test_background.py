import asyncio
import contextlib

import psycopg
import pytest

from dispatchd.base.background import Job, in_background
from dispatchd.base.retrying import patiently


def test_a_job_that_swallows_its_cancellation_is_stopped_all_the_same():
    swallowed = []

    async def job():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        swallowed.append(True)
        await asyncio.Event().wait()

    async def start_and_stop():
        async with asyncio.timeout(30), in_background(Job("stubborn", job)):
            await asyncio.sleep(0)
        return len(asyncio.all_tasks())

    assert (asyncio.run(start_and_stop()), swallowed) == (1, [True])


def test_starting_ends_when_a_cancellation_comes_back_as_a_database_error():
    tries = []

    async def step():
        tries.append(True)
        if len(tries) == 1:
            asyncio.current_task().cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.sleep(0)
            raise psycopg.OperationalError("server closed the connection unexpectedly")

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(patiently(step))
    assert len(tries) == 1


def test_a_round_that_hangs_is_cut_off_counted_as_failing_and_tried_again():
    causes = []

    async def hang_once():
        causes.append(job.cause)
        if len(causes) == 1:
            await asyncio.Event().wait()

    async def run():
        async with asyncio.timeout(30), in_background(job):
            while len(causes) < 3:  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    job = Job("hanging", hang_once, every_s=0.01, deadline_s=0.1)
    asyncio.run(run())
    assert causes[:3] == [None, "it takes more than 0.1 s", None]
