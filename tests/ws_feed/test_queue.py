import asyncio
import json
import random

import psycopg
import pytest

from tests.support import progress
from ws_feed import queue

pytestmark = pytest.mark.anyio


async def rows(database, query, *parameters):
    return await (await database.execute(query, parameters or None)).fetchall()


async def test_numbers_have_no_gap_under_concurrent_and_rolled_back_transactions(pool, database):
    queues = [await queue.create_queue(database) for _ in range(3)]
    committed = {queue_id: [] for queue_id in queues}

    async def publish(seed):
        chance = random.Random(seed)
        for turn in range(40):
            chosen, name = chance.sample(queues, chance.randint(0, 3)), f"{seed}.{turn}"
            async with pool.connection() as connection, connection.transaction():
                await queue.enqueue(connection, chosen, "", f" {name}")
                if chance.random() < 0.3:
                    raise psycopg.Rollback
                for queue_id in chosen:
                    committed[queue_id].append(name)

    await asyncio.gather(*map(publish, range(4)))
    for queue_id, names in committed.items():
        stored = await rows(database, "SELECT number, body FROM feed_packets WHERE queue_id = %s ORDER BY 1", queue_id)
        assert stored == [(number, f"{number} {name}") for number, name in enumerate(names, 1)]


async def test_only_a_commit_notifies(pool, database):
    first, second = await queue.create_queue(database), await queue.create_queue(database)
    await database.execute(f"LISTEN {queue.CHANNEL}")
    async with pool.connection() as publisher:
        async with publisher.transaction(force_rollback=True):
            await queue.enqueue(publisher, [first], "", "")
        await queue.enqueue(publisher, [second], "", "")
    assert [each.payload async for each in database.notifies(timeout=20, stop_after=1)] == [f"{second} 1"]


async def test_delivery_does_not_wait_for_a_publisher(pool, database):
    queue_id = await queue.create_queue(database)
    for _ in range(2):
        await queue.enqueue(database, [queue_id], "'%s", "\\")
    await database.execute("SET lock_timeout = '1ms'")
    async with pool.connection() as publisher, publisher.transaction():
        await queue.enqueue(publisher, [queue_id], "", "")
        assert await queue.upcoming(database, queue_id, 0, 9) == ([(1, "'%s1\\", ""), (2, "'%s2\\", "")], 2)
        await queue.record(database, queue_id, {1: progress(answered=True), 2: progress(answered=True)})
        assert await queue.upcoming(database, queue_id, 0, 9) == ([], 2)
    assert await queue.upcoming(database, queue_id, 0, 9) == ([(3, "3", "")], 3)


async def test_what_is_handed_over_is_what_was_stored(database):
    queues = [await queue.create_queue(database) for _ in range(3)]
    await queue.enqueue(database, queues[1:], "", "")
    await queue.set_form(database, queues[2], "flat")
    given = [{"queues": chosen, "head": "{", "tail": f'é"{chosen}'} for chosen in (queues, queues[:1], queues[::-2])]
    [(receipt,)] = await rows(database, f"WITH {queue.ENQUEUE_STEPS} {queue.ENQUEUE_RECEIPT}", json.dumps(given))
    stored = [
        (queue_id, packet)
        for queue_id, after in zip(queues, (0, 1, 1), strict=True)
        for packet in (await queue.upcoming(database, queue_id, after, 9))[0]
    ]
    assert len(stored) == 6
    assert sorted(queue.as_queued(given, receipt)) == stored


async def test_the_log_keeps_each_step(database):
    queue_id = await queue.create_queue(database)
    await queue.enqueue(database, [queue_id], "", "")
    for step in ({}, {}, {"sent": False, "answered": True}):
        await queue.record(database, queue_id, {1: progress(**step)})
    query = "SELECT sends, queued_at, first_sent_at, last_sent_at, acknowledged_at FROM feed_packets"
    [(sends, *times)] = await rows(database, query)
    assert sends == 2
    assert times == sorted(set(times))


@pytest.mark.parametrize("acknowledged", [0, 25_000, 50_000])
async def test_the_next_packet_is_found_without_reading_the_others(database, acknowledged):
    queue_id = await queue.create_queue(database)
    await database.execute(
        "INSERT INTO feed_packets (queue_id, number, body, acknowledged_at)"
        " SELECT %s, n, '', CASE WHEN n <= %s THEN now() END FROM generate_series(1, 50001) n",
        [queue_id, acknowledged],
    )
    await database.execute("ANALYZE feed_packets")
    rows_read = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'feed_packets'"
    async with database.transaction():
        [(before,)] = await rows(database, rows_read)
        assert (await queue.upcoming(database, queue_id, 0, 1))[0][0].number == acknowledged + 1
        [(after,)] = await rows(database, rows_read)
    assert 0 < after - before < 10


async def test_a_packet_keeps_the_form_of_its_first_send(database):
    queue_id = await queue.create_queue(database)
    for _ in range(2):
        await queue.enqueue(database, [queue_id], "", "")
    forms = []
    for form, acknowledged in (("one", 0), ("other", 0), ("other", 1)):
        await queue.set_form(database, queue_id, form)
        [packet], _ = await queue.upcoming(database, queue_id, acknowledged, 1)
        await queue.record(database, queue_id, {packet.number: progress(packet.form)})
        forms.append(packet.form)
    assert forms == ["one", "one", "other"]
